"""Burst models that are scored as they stand: saved ones, shipped ones and the user's own."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.corrosion.learning.data.burst_tests import BurstTests
from surrogate_rel.corrosion.learning.data.folds import Split
from surrogate_rel.corrosion.learning.models.checks import Rise, find_rises
from surrogate_rel.corrosion.learning.models.fitted import FittedModel
from surrogate_rel.corrosion.learning.models.from_source import LEARNED, as_burst_model
from surrogate_rel.corrosion.learning.models.training import CONSTRAINED
from surrogate_rel.corrosion.learning.validation.cross_validation import (
    Predictions,
    as_it_stands,
    half_widths,
    with_model_error,
)
from surrogate_rel.errors import InputError, MethodError
from surrogate_rel.tables.table import name_rows

Given: TypeAlias = str | Path | BurstModel


def named_models(given: Iterable[Given] | Mapping[str, Given] | Given) -> dict[str, BurstModel]:
    """Load some models, and return them by name. A file's stem is its name."""
    if isinstance(given, Mapping):
        return {str(name): _load(each) for name, each in given.items()}
    models: dict[str, BurstModel] = {}
    for each in [given] if isinstance(given, str) or not isinstance(given, Iterable) else given:
        model = _load(each)
        is_file = isinstance(each, str | Path) and str(each).lower().endswith(".json")
        name = Path(str(each)).stem if is_file else model.name
        if models.setdefault(name, model) != model:
            raise InputError(
                f"two models are called '{name}'. Rename one, or in Python give a dictionary of "
                "names and models."
            )
    return models


def _load(given: Any) -> BurstModel:
    if isinstance(given, BurstModel):
        return given
    if not isinstance(given, str | Path):
        raise InputError(
            f"a {type(given).__name__} is not a burst model. Give a saved file, a name or an "
            "instance of a subclass of BurstModel. A regressor belongs among the learners."
        )
    if given in CONSTRAINED:
        return as_burst_model(LEARNED, {"model": given})
    return as_burst_model(given)


def require_inputs(name: str, model: BurstModel, tests: BurstTests) -> None:
    """Refuse a model that needs more than the table gives."""
    if lacking := [each for each in model.inputs if each not in tests.defects]:
        raise InputError(
            f"'{name}' needs the {' and the '.join(lacking)}, and {tests.source} gives only "
            f"{', '.join(tests.defects)}. Add or map the column if it is a strength, or leave this "
            "model out."
        )


def score_finished(
    name: str, model: BurstModel, tests: BurstTests, held_out: Sequence[Split]
) -> tuple[Predictions, dict[str, Rise], int]:
    """Return a model's predictions, its rises, and the number of tests beyond its range.

    A model that has no scatter of its own gets an interval as an equation does.
    """
    inputs = tests.inputs if isinstance(model, FittedModel) else tests.defects
    try:
        predicted, valid = (
            np.broadcast_to(method(**inputs), len(tests)).astype(float)
            for method in (model.pressure, model.valid)
        )
        with np.errstate(all="ignore"):
            widths, rises = half_widths(model, inputs), find_rises(model, tests)
    except Exception as error:  # a user's model may raise anything
        raise MethodError(
            f"{name} cannot be scored ({type(error).__name__}: {error}). It must take arrays of "
            "any shape, as keywords."
        ) from None
    is_sound = (predicted > 0) & ((widths >= 0) & (widths < np.inf)).all(axis=0)
    if not is_sound.all():
        raise MethodError(
            f"{name} gives no pressure or no scatter for {name_rows(tests.rows[~is_sound], 5)}. "
            "Correct it, or leave those tests out."
        )
    if widths.any():
        found = as_it_stands(name, "finished", tests.pressure, predicted, widths)
    else:
        found = with_model_error(name, "finished", tests.pressure, predicted, held_out)
    return found, rises, int(np.sum(valid == 0))


def label(name: str) -> str:
    """Return the key of a finished model, which may share its name with one that is learned."""
    return f"{name} (finished)"
