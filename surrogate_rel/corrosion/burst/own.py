"""A user's own burst model: an object, a class, or a function that returns one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.errors import InputError
from surrogate_rel.plugins import call_factory, load_object
from surrogate_rel.reliability.execution.point_worker import describe_exception

# Two ordinary defects, on which a fault of the model's code shows before any work is done.
_TRIAL_DEFECTS = {
    "diameter": [610.0, 762.0],
    "wall": [10.0, 12.0],
    "depth": [3.0, 5.0],
    "length": [100.0, 200.0],
    "width": [100.0, 100.0],
    "yield_strength": [420.0, 450.0],
    "tensile_strength": [530.0, 560.0],
}


def is_own(given: Any) -> bool:
    """Say whether `given` is an object or "module:factory", and not a name or a saved model."""
    if isinstance(given, str):
        return ":" in given and not given.lower().endswith(".json")
    return not isinstance(given, Path)


def own_burst_model(
    given: Any, options: Mapping[str, Any] | None = None, folder: Path | None = None
) -> BurstModel:
    """Return the model that `given` is, or makes with `options` as its keywords."""
    source = load_object(given, folder) if isinstance(given, str) else given
    if isinstance(source, BurstModel):
        if options:
            raise InputError("options do not reach a model that is already made. Leave them out.")
        model: Any = source
    else:
        model = call_factory(source, options or {}) if callable(source) else source
    if not isinstance(model, BurstModel):
        raise InputError(
            f"{given!r:.60} gives a {type(model).__name__}. Give the name of a burst model, a "
            "subclass of BurstModel, or a function that returns one."
        )
    if not isinstance(getattr(model, "name", None), str):
        raise InputError(f"{type(model).__name__} has no name. Give the class one, as text.")
    _try_out(model)
    return model


def _try_out(model: BurstModel) -> None:
    try:
        if model.expensive or not set(model.inputs) <= set(_TRIAL_DEFECTS):
            return
        defects = {name: np.array(_TRIAL_DEFECTS[name]) for name in model.inputs}
        pressures = model.pressure(**defects)
        model.valid(**defects)
    except Exception as error:
        raise InputError(
            f"the burst model '{model.name}' {describe_exception(error)}. Its pressure and valid "
            "must take its inputs as keywords, each an array."
        ) from None
    if np.shape(pressures) != (2,) or np.asarray(pressures).dtype.kind not in "fiu":
        raise InputError(
            f"the burst model '{model.name}' gave {pressures!r:.60} for two defects. Its pressure "
            "must return a number for each, in MPa."
        )
