"""A validation as the content of results.json, predictions.csv and the saved models."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import pandas as pd

from surrogate_rel.corrosion.learning.models.fitted import FittedModel
from surrogate_rel.corrosion.learning.models.storage import can_save, model_bytes, model_file
from surrogate_rel.corrosion.learning.validation.cross_validation import Predictions
from surrogate_rel.corrosion.learning.validation.recommendation import recommend
from surrogate_rel.files import csv_bytes, json_bytes, plain_data
from surrogate_rel.output.writable import FORMAT

if TYPE_CHECKING:
    from surrogate_rel.corrosion.learning.validation.result import Validation

TABLE_NAMES: tuple[str, ...] = ("predictions.csv", "model_errors.json")


def validation_tables(validation: "Validation") -> Iterator[tuple[str, bytes]]:
    """Yield predictions.csv, model_errors.json and models/NAME.json."""
    yield "predictions.csv", csv_bytes(predictions_frame(validation))
    if not validation.is_of_a_model:
        yield "model_errors.json", json_bytes(_model_errors(validation))
    for model in validation.models.values():
        if isinstance(model, FittedModel) and can_save(model):
            yield model_file(model.name).as_posix(), model_bytes(model)


def predictions_frame(validation: "Validation") -> pd.DataFrame:
    """Return each held-out prediction with its 90 % interval; 10-fold has one for each repeat."""
    frames = [
        pd.DataFrame(
            {
                "row": validation.tests.rows,
                "name": each.name,
                "scheme": each.scheme,
                "measured_mpa": each.measured,
                "predicted_mpa": each.predicted[repeat],
                "repeat": repeat + 1,
                "low_90_mpa": low[repeat],
                "high_90_mpa": high[repeat],
                "centre_mpa": each.centre[repeat],
            }
            | ({} if validation.tests.shapes is None else {"shape": validation.tests.shapes})
        )
        for each in validation.predictions
        for low, high in [each.interval]
        for repeat in range(len(each.predicted))
    ]
    return pd.concat(frames, ignore_index=True)


def _header(validation: "Validation") -> dict[str, Any]:
    tests = validation.tests
    return {"format": FORMAT, "source": tests.source, "synthetic": tests.synthetic, "n": len(tests)}


def figures(predictions: Predictions) -> dict[str, object]:
    """Return a model's scores under the keys of results.json."""
    return {
        "name": predictions.name,
        "model": predictions.learner,
        "base": predictions.base,
        "scheme": predictions.scheme,
        **_scores(predictions),
    }


def _scores(predictions: Predictions) -> dict[str, object]:
    score = predictions.score
    return {
        "n": score.n,
        "bias": score.bias,
        "cov": score.cov,
        "r2": score.r2,
        "rmse": score.rmse,
        "mae": score.mae,
        "unsafe_share": score.unsafe_share,
        "coverage_90": predictions.coverage,
        "below_90": predictions.below,
        "log_error": predictions.log_error,
    }


def _by_shape(validation: "Validation", predictions: Predictions) -> dict[str, Any]:
    shapes = validation.tests.by_shape()
    parts = {shape: predictions.among(chosen) for shape, chosen in shapes.items()}
    return {
        shape: _scores(part) | {"model_error": part.score.model_error}
        for shape, part in parts.items()
    }


def _tests(validation: "Validation") -> dict[str, Any]:
    """Return what predictions.csv does not say of each test, in the order of its rows."""
    tests = validation.tests
    return {"defects": tests.defects, "groups": tests.groups, "defect_types": tests.defect_types}


def validation_record(validation: "Validation") -> dict[str, Any]:
    """Return a validation's keys of results.json."""
    return _header(validation) | {
        "group": validation.tests.group_column,
        "columns": validation.tests.headers,
        "seed": validation.seed,
        "rows_left_out": validation.tests.left_out,
        "messages": [*validation.messages, *validation.failures],
        "failures": validation.failures,
        "outside_validity": validation.outside_validity,
        "models": [
            figures(each)
            | {"model_error": each.score.model_error, "by_shape": _by_shape(validation, each)}
            for each in validation.predictions
        ],
        "rises": {
            name: {size: asdict(rise) for size, rise in rises.items()}
            for name, rises in validation.rises.items()
        },
        "outliers": [{"row": row, "ratio": ratio} for row, ratio in validation.outliers.items()],
        "duplicates": [asdict(each) for each in validation.twins],
        "recommendation": recommend(validation),
        "tests": plain_data(_tests(validation)),
    }


def _model_errors(validation: "Validation") -> dict[str, Any]:
    equations = {
        each.name: {
            "bias": each.score.bias,
            "cov": each.score.cov,
            "model_error": each.score.model_error,
        }
        for each in validation.predictions
        if each.scheme == "equation"
    }
    return _header(validation) | {"equations": equations}
