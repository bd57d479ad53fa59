"""The tables of a validation, formatted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from surrogate_rel.corrosion.learning.data.folds import positions_by_label
from surrogate_rel.corrosion.learning.models.checks import NOTABLE_RISE, Rise
from surrogate_rel.corrosion.learning.validation.cross_validation import (
    SHAPE_SCHEMES,
    Predictions,
    Scheme,
)
from surrogate_rel.corrosion.learning.validation.finished import label
from surrogate_rel.corrosion.learning.validation.result import Validation
from surrogate_rel.report.common.numbers import MISSING, number, percent


def score_table(predictions: Sequence[Predictions]) -> pd.DataFrame:
    """Return one row of figures for each model, without the columns that none of them has."""
    frame = pd.DataFrame(
        {
            "Model": each.name,
            "Bias": number(each.score.bias, ".3f"),
            "CoV": number(each.score.cov, ".3f"),
            "R²": number(each.score.r2, ".3f"),
            "RMSE (MPa)": number(each.score.rmse, ".2f"),
            "MAE (MPa)": number(each.score.mae, ".2f"),
            "Unsafe": percent(each.score.unsafe_share, ".0f"),
            "Typical error": percent(each.log_error),
            "In 90 % interval": percent(each.coverage, ".0f"),
            "Below it": percent(each.below, ".0f"),
        }
        for each in predictions
    )
    return frame.loc[:, (frame != MISSING).any()]


def model_error_table(predictions: Sequence[Predictions]) -> pd.DataFrame:
    """Return the lognormal fitted to each model's error, and how well it fits."""
    return pd.DataFrame(
        {
            "Model": each.name,
            "Mean": number(each.score.model_error["mean"], ".3f"),
            "Std": number(each.score.model_error["std"], ".3f"),
            "5 % point, fitted": number(each.score.fitted_low, ".2f"),
            "5 % point, observed": number(each.score.observed_low, ".2f"),
            "Lowest": number(each.score.lowest, ".2f"),
        }
        for each in predictions
    )


def label_table(title: str, labels: np.ndarray, predictions: Sequence[Predictions]) -> pd.DataFrame:
    """Return bias, CoV and coverage of a few models, for the tests of each label."""
    rows = []
    for value, positions in positions_by_label(labels).items():
        row = {title: value, "Tests": str(len(positions))}
        for each in predictions:
            row[_name(each)] = _in_brief(each.among(positions))
        rows.append(row)
    return pd.DataFrame(rows)


def shape_table(validation: Validation, scheme: Scheme | None = None) -> pd.DataFrame:
    """Return each model's figures for each shape; for those that are fitted, under a scheme.

    Of the equations with a bias for each shape, only the best is shown.
    """
    scheme = scheme or validation.strictest
    learned = [] if scheme == "equation" else validation.under(scheme)
    by_shape = validation.under(SHAPE_SCHEMES.get(scheme, "shape_kfold"))[:1]
    shown = (*validation.under("finished"), *learned, *by_shape, *validation.under("equation"))
    return pd.DataFrame(
        {"Model": _name(each)}
        | {
            f"{shape.capitalize()} ({chosen.sum()})": _in_brief(each.among(chosen))
            for shape, chosen in validation.tests.by_shape().items()
        }
        for each in shown
    )


def _name(predictions: Predictions) -> str:
    return label(predictions.name) if predictions.scheme == "finished" else predictions.name


def _in_brief(part: Predictions) -> str:
    score = part.score
    return f"{score.bias:.2f} · {number(score.cov, '.2f')} · {percent(part.coverage, '.0f')}"


def rise_table(validation: Validation) -> pd.DataFrame:
    """Return the models that gain strength from a larger defect, and where they gain most."""

    def worst(rise: Rise, size: str) -> str:
        where = f"row {rise.row}, {size} {rise.start:.2g} to {rise.end:.2g}"
        return f"+{percent(rise.worst, '.0f')} ({where})" if rise.worst > NOTABLE_RISE else MISSING

    return pd.DataFrame(
        {
            "Model": name,
            "Deeper": percent(rises["depth"].share, ".0f"),
            "Largest gain with depth": worst(rises["depth"], "d/t"),
            "Longer": percent(rises["length"].share, ".0f"),
            "Largest gain with length": worst(rises["length"], "L/√(Dt)"),
        }
        for name, rises in validation.rises.items()
        if any(rise.share for rise in rises.values())
    )


def outlier_table(validation: Validation) -> pd.DataFrame:
    """Return the tests that even the best model is far from."""
    tests, rows = validation.tests, []
    for row, ratio in validation.outliers.items():
        at = int(np.searchsorted(tests.rows, row))
        labels = {"Group": tests.groups, "Defect": tests.defect_types, "Shape": tests.shapes}
        rows.append(
            {
                "Row": str(row),
                **{name: values[at] for name, values in labels.items() if values is not None},
                "Measured / predicted": f"{ratio:.2f}",
                "Prediction": "too high (unsafe)" if ratio < 1 else "too low",
            }
        )
    return pd.DataFrame(rows)
