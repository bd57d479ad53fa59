"""Regressors by name: the built-in ones, other packages' entry points and users' factories."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError, suggest
from surrogate_rel.plugins import load_object, registered
from surrogate_rel.surrogates.regressors.base import ColumnRegressor
from surrogate_rel.surrogates.regressors.boosting import BoostingRegressor
from surrogate_rel.surrogates.regressors.chaos_kriging import ChaosKrigingRegressor
from surrogate_rel.surrogates.regressors.kriging import KrigingRegressor, OrdinaryKrigingRegressor
from surrogate_rel.surrogates.regressors.m5 import M5Regressor
from surrogate_rel.surrogates.regressors.m5_published import PublishedM5Regressor
from surrogate_rel.surrogates.regressors.noisy_kriging import NoisyKrigingRegressor
from surrogate_rel.surrogates.regressors.polynomial_chaos import PolynomialChaosRegressor
from surrogate_rel.surrogates.regressors.response_surface import ResponseSurfaceRegressor

ENTRY_POINTS = "surrogate_rel.surrogates"
REGRESSORS: Mapping[str, type[ColumnRegressor]] = {
    "m5": M5Regressor,
    "gradient_boosting": BoostingRegressor,
    "response_surface": ResponseSurfaceRegressor,
    "kriging": KrigingRegressor,
    "polynomial_chaos": PolynomialChaosRegressor,
    "pc_kriging": ChaosKrigingRegressor,
    "m5_published": PublishedM5Regressor,
}
_BUILT_IN: tuple[type[ColumnRegressor], ...] = (
    *REGRESSORS.values(),
    NoisyKrigingRegressor,
    OrdinaryKrigingRegressor,
)
#: The model with which a surrogate method chooses among regressors as the calls come in.
AUTO = "auto"


def make_regressor(model: Any, seed: int = 0, folder: Path | None = None) -> Any:
    """Return a new, unfitted regressor in which every unset `random_state` comes from `seed`.

    `model` is a name, "module:factory" (looked for in `folder` first), a factory or an estimator.
    """
    source = _find(model, folder) if isinstance(model, str) else model
    if isinstance(source, type) or (callable(source) and not hasattr(source, "fit")):
        try:
            source = source()
        except Exception as error:
            raise InputError(
                f"model '{regressor_name(model)}' raised {type(error).__name__}: {error}. "
                "A factory takes no argument and returns a scikit-learn regressor."
            ) from None
    if not (hasattr(source, "fit") and hasattr(source, "predict")):
        raise InputError(
            f"model '{regressor_name(model)}' gives a {type(source).__name__}, which has no fit "
            "and predict. Give a scikit-learn regressor, or a function that returns one."
        )
    regressor = clone(source, safe=False)
    settings = regressor.get_params() if hasattr(regressor, "get_params") else {}
    for name, value in settings.items():
        if name.rpartition("__")[2] == "random_state" and value is None:
            regressor.set_params(**{name: seed % 2**32})
    return regressor


def _find(name: str, folder: Path | None) -> Any:
    if name in REGRESSORS:
        return REGRESSORS[name]
    if ":" in name:
        return load_object(name, folder)
    offered = registered(ENTRY_POINTS)
    if name not in offered:
        raise InputError(
            f"there is no model '{name}'. {suggest(name, [*REGRESSORS, AUTO, *offered])} "
            "Name a regressor of your own as 'module:factory'."
        )
    return load_object(offered[name].value)


def regressor_name(model: Any) -> str:
    """Return what to call `model` in results."""
    if isinstance(model, str):
        return model
    built_in = {kind: name for name, kind in REGRESSORS.items()}
    return built_in.get(type(model)) or getattr(model, "__name__", type(model).__name__)


def predict_columns(regressor: Any, columns: Array) -> Array:
    """Predict from an array of shape (inputs, samples), by a fast path if there is one."""
    if hasattr(regressor, "predict_columns"):
        return regressor.predict_columns(np.ascontiguousarray(columns, dtype=np.float64))
    return np.asarray(regressor.predict(columns.T), dtype=np.float64).reshape(columns.shape[1])


def is_built_in(regressor: Any) -> bool:
    """Say whether `regressor_from_dict` can restore a regressor."""
    return type(regressor) in _BUILT_IN


def regressor_from_dict(content: Any) -> ColumnRegressor:
    """Return the fitted built-in regressor whose `to_dict` gave `content`."""
    for kind in _BUILT_IN:
        if isinstance(content, Mapping) and content.get("class") == kind.__name__:
            return kind.from_dict(content)
    raise InputError("the stored regressor is of no known class. Fit and save it again.")
