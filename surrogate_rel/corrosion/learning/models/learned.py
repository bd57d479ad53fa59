"""A burst model that is one regressor, with nothing to keep it physical."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import numpy as np

from surrogate_rel.compiled import Array, elementwise
from surrogate_rel.corrosion.burst.formulas import guarded
from surrogate_rel.corrosion.burst.model import GEOMETRY, STRENGTHS, BurstModel
from surrogate_rel.corrosion.learning.data.burst_tests import BurstTests
from surrogate_rel.corrosion.learning.data.features import (
    FLATNESS,
    Defects,
    feature,
    measure,
    relative_depth,
)
from surrogate_rel.corrosion.learning.models.fitted import FittedModel, Law, Range
from surrogate_rel.corrosion.learning.models.scatter import Scatter, fit_scatter
from surrogate_rel.errors import MethodError
from surrogate_rel.surrogates.regressors.m5 import M5Regressor
from surrogate_rel.surrogates.regressors.registry import predict_columns

_LARGEST_INPUT = 1e9


@dataclass(frozen=True, kw_only=True, eq=False)
class LearnedModel(FittedModel):
    """exp(regressor of `features`). In files of formats 1 and 2 that may multiply a `base`.

    Beyond the tests' range a correction keeps its value at the edge and the equation alone
    extrapolates; the scatter keeps its value too. The regressor's output is held within `bounds`,
    so that a wild extrapolation stays a finite number.
    """

    features: tuple[str, ...]
    regressor: Any
    bounds: Range
    scatter: Scatter

    @property
    def inputs(self) -> tuple[str, ...]:
        needs = [feature(name).needs for name in self.features]
        needed = set().union(*needs, self.base.inputs if self.base else ())
        return (*GEOMETRY, *(name for name in STRENGTHS if name in needed))

    def with_scatter_of(self, tests: BurstTests, residuals: Array) -> Self:
        return replace(self, scatter=fit_scatter(relative_depth(tests.defects), residuals))

    def rules(self) -> str:
        target = f"log(P / {self.base.name})" if self.base else "log(P)"
        return tree_rules(self.regressor, self.features, target)

    def _median(self, values: Mapping[str, Any], flat: Any) -> Array:
        shaped = {**values, FLATNESS: flat}
        columns = regressor_columns(shaped, self.features, self.base, self.ranges)
        logs = np.clip(predict(self.name, self.regressor, columns), *self.bounds)
        factor = np.exp(logs).reshape(np.broadcast(*shaped.values()).shape)
        return guard(factor * (self.base.pressure(**values) if self.base else 1.0), values)

    def _law(self, values: Mapping[str, Any], flat: Any) -> Law:
        depth = np.nan_to_num(measure(("d/t",), values, None)["d/t"])
        scatter = self.scatter(np.clip(depth, *self.ranges["d/t"]))
        return Law(self._median(values, flat), scatter, scatter)


def predict(name: str, regressor: Any, columns: Array) -> Array:
    """Return the output of the regressor of the model called `name`."""
    try:
        return predict_columns(regressor, columns)
    except Exception as error:  # a user's regressor may raise anything
        raise MethodError(
            f"{name} cannot predict ({type(error).__name__}: {error}). Correct its "
            "settings, or choose another model."
        ) from None


def guard(pressure: Array, values: Mapping[str, Any]) -> Array:
    """Return the pressures, but 0 for a hole or for what is no pipe, and NaN for a NaN input."""
    weakest = reduce(np.minimum, (values[name] for name in STRENGTHS if name in values))
    return elementwise(guarded)(pressure, *(values[name] for name in GEOMETRY), weakest)


def tree_rules(regressor: Any, features: tuple[str, ...], target: str) -> str:
    """Return the rules of an M5 tree on these features; "" for any other regressor."""
    if not isinstance(regressor, M5Regressor):
        return ""
    return regressor.rules([feature(name).term or name for name in features], target)


def regressor_columns(
    defects: Defects, names: tuple[str, ...], base: BurstModel | None, ranges: Mapping[str, Range]
) -> Array:
    """Return a regressor's inputs, (features, samples). They are finite whatever the defect."""
    shape = np.broadcast(*defects.values()).shape
    columns = np.empty((len(names), *shape))
    for index, (name, values) in enumerate(measure(names, defects, base).items()):
        low, high = ranges[name] if base else (0.0, _LARGEST_INPUT)
        columns[index] = feature(name).transform(np.fmin(np.fmax(values, low), high))
    return columns.reshape(len(names), -1)
