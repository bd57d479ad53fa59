"""A validation read back from the folder that it was written to."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surrogate_rel import limits
from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.corrosion.burst.registry import EQUATIONS, make_equation
from surrogate_rel.corrosion.learning.data.burst_tests import BurstTests
from surrogate_rel.corrosion.learning.models.checks import Rise
from surrogate_rel.corrosion.learning.models.storage import load_model, model_file
from surrogate_rel.corrosion.learning.validation.cross_validation import Predictions
from surrogate_rel.corrosion.learning.validation.result import Validation
from surrogate_rel.errors import InputError
from surrogate_rel.files import read_text


def read_validation(stored: Mapping[str, Any], folder: Path) -> Validation:
    """Return the validation whose results.json is `stored`, and whose other files are in `folder`.

    Its `models` are the built-in equations and those learned models whose files are there.
    """
    file = folder / "predictions.csv"
    text = read_text(file, limits.TABLE_FILE_BYTES)
    try:
        frame = pd.read_csv(io.StringIO(text))
        predictions = tuple(_predictions(stored, frame))
        tests = _tests(stored, frame.iloc[: stored["n"]])
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{file}: does not match the results.json beside it. Restore the files that were "
            "written together, or validate again."
        ) from None
    failures = tuple(stored.get("failures", ()))
    return Validation(
        tests=tests,
        predictions=predictions,
        models=dict(_models(predictions, folder)),
        rises={
            name: {size: _rise(rise) for size, rise in rises.items()}
            for name, rises in stored["rises"].items()
        },
        outside_validity=stored.get("outside_validity", {}),
        messages=tuple(each for each in stored["messages"] if each not in failures),
        failures=failures,
        seed=stored["seed"],
        stored=stored,
    )


def _rise(stored: Mapping[str, Any]) -> Rise:
    values: dict[str, Any] = {k: np.nan if v is None else v for k, v in stored.items()}
    return Rise(**values)


def _predictions(stored: Mapping[str, Any], frame: pd.DataFrame) -> Iterator[Predictions]:
    """The table has the models in the order of results.json, each in rounds of all the tests."""
    if "centre_mpa" not in frame:  # up to release 0.2, every interval was symmetric
        frame = frame.assign(centre_mpa=np.sqrt(frame["low_90_mpa"] * frame["high_90_mpa"]))
    names = ("measured_mpa", "predicted_mpa", "low_90_mpa", "centre_mpa", "high_90_mpa", "repeat")
    rounds = np.array([frame[name].to_numpy(float).reshape(-1, stored["n"]) for name in names])
    blocks = np.split(rounds, np.flatnonzero(rounds[-1, :, 0] == 1)[1:], axis=1)
    for model, block in zip(stored["models"], blocks, strict=True):
        measured, predicted, low, centre, high, _ = block
        found = Predictions(
            name=model["name"],
            learner=model["model"],
            base=model["base"],
            scheme=model["scheme"],
            measured=measured[0],
            predicted=predicted,
            centre=centre,
            half_width=np.log(centre / low),
            half_width_above=np.log(high / centre),
        )
        if not np.isclose(found.score.bias, model["bias"], rtol=1e-6):
            raise ValueError("the predictions do not give the stored score")
        yield found


def _tests(stored: Mapping[str, Any], frame: pd.DataFrame) -> BurstTests:
    """Folders of the releases up to 0.2 hold only each test's row, pressure and shape."""
    rest = stored.get("tests", {})

    def labels(given: Any) -> Any:
        return None if given is None else np.array(given, object)

    return BurstTests(
        source=stored["source"],
        rows=frame["row"].to_numpy(np.int64),
        defects={name: np.array(each, float) for name, each in rest.get("defects", {}).items()},
        pressure=frame["measured_mpa"].to_numpy(float),
        groups=labels(rest.get("groups")),
        defect_types=labels(rest.get("defect_types")),
        shapes=labels(frame.get("shape")),
        left_out={reason: tuple(rows) for reason, rows in stored["rows_left_out"].items()},
        headers=stored["columns"],
        synthetic=stored["synthetic"],
    )


def _models(predictions: tuple[Predictions, ...], folder: Path) -> Iterator[tuple[str, BurstModel]]:
    saved = {path.relative_to(folder) for path in folder.glob("models/*.json")}
    for each in predictions:
        if each.scheme == "equation" and each.name in EQUATIONS:
            yield each.name, make_equation(each.name)
        elif each.learner and each.scheme != "group" and model_file(each.name) in saved:
            yield each.name, load_model(folder / model_file(each.name))
