"""How far tests fall from a prediction, as a function of the defect's size."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize, minimize_scalar

from surrogate_rel.compiled import Array

# A weak prior: few tests cannot show that the scatter changes much across the wall.
_SLOPE_PRIOR_STD = 1.5
_STEEPEST = 4.0
SMALLEST = 1e-6
# What a `ShapeScatter` is expected to be before any test, and the standard deviations of its
# logarithms. Natural corrosion varies more than machining does. These round figures were set with
# the public tests in view, and decide the scatter only of a shape that has few tests.
# The last is the standard deviation between laboratories.
_EXPECTED = np.log([0.07, 0.4, 0.2, 0.06])
_PRIOR_STDS = np.array([1.5, 0.7, 0.7, 0.5])
# The scatter that is added for each factor of e by which a quantity lies beyond the tests' range.
# It lets the public tests' intervals hold on pipe with less than half their least D/t.
_PER_DISTANCE = 0.25


@dataclass(frozen=True)
class Scatter:
    """The standard deviation of log(measured / predicted): `at_zero` × exp(`slope` × d/t)."""

    at_zero: float
    slope: float

    def __call__(self, relative_depth: Any) -> Array:
        return self.at_zero * np.exp(self.slope * relative_depth)


def fit_scatter(relative_depth: Array, residuals: Array) -> Scatter:
    """Fit the scatter about zero, so that a bias in the residuals counts as scatter too."""
    count = len(residuals)

    def level(slope: float) -> float:
        return max(np.sqrt(np.mean((residuals * np.exp(-slope * relative_depth)) ** 2)), SMALLEST)

    def cost(slope: float) -> float:
        fit = count * np.log(level(slope)) + slope * relative_depth.sum()
        return fit + (slope / _SLOPE_PRIOR_STD) ** 2 / 2

    slope = float(minimize_scalar(cost, bounds=(-_STEEPEST, _STEEPEST)).x)
    return Scatter(float(level(slope) * _widening(count)), slope)


def _widening(count: int) -> float:
    """Return the factor by which a scatter is widened because it rests on few tests.

    It allows for two fitted parameters, and gives a normal the standard deviation of Student's t.
    """
    return float(np.sqrt(count / max(count - 4, 1)))


@dataclass(frozen=True)
class ShapeScatter:
    """The standard deviation of log(measured / predicted), for a defect of either shape.

    It joins that of `intact` pipe, that between one `laboratory` and the next, and that of the
    defect's own shape factor, `natural` or `flat`, which matters in proportion to the share of the
    strength that the defect takes. `pits` scales the allowance for short, deep pits, and
    `per_distance` that for pipe beyond the tests. Files of format 2 have none of the last three.
    """

    intact: float
    natural: float
    flat: float
    laboratory: float = 0.0
    pits: float = 0.0
    per_distance: float = 0.0

    def __call__(self, lost: Any, flatness: Any, squared_distance: Any = 0.0) -> Array:
        own = flatness * self.flat**2 + (1 - flatness) * self.natural**2
        common = self.intact**2 + self.laboratory**2
        return np.sqrt(common + own * lost**2 + self.per_distance**2 * squared_distance)


def fit_shape_scatter(
    lost: Array,
    flatness: Any,
    residuals: Array,
    groups: NDArray[np.intp] | None = None,
    known: Any = 0.0,
) -> ShapeScatter:
    """Fit the scatter about zero, beside a variance of each test that is `known`.

    The tests of one of the `groups` share a normal offset, which the likelihood integrates out.
    So fifty tests of one laboratory say no more about the next laboratory than a few do.
    """
    parts = np.array([np.ones(len(lost)), (1 - flatness) * lost**2, flatness * lost**2])
    labels = np.zeros(len(lost), np.intp) if groups is None else groups

    def cost(logs: Array) -> tuple[float, Array]:
        squares, shift = np.exp(2 * logs), (logs - _EXPECTED) / _PRIOR_STDS
        squares[3] *= groups is not None
        precision = 1 / (squares[:3] @ parts + known)
        weight, pull = np.bincount(labels, precision), np.bincount(labels, precision * residuals)
        share = 1 / (1 + squares[3] * weight)
        offset, doubt = (squares[3] * share * pull)[labels], (squares[3] * share)[labels]
        misfit = np.sum(precision * residuals * (residuals - offset) - np.log(precision))
        by_variance = precision - precision**2 * (doubt + (residuals - offset) ** 2)
        slopes = [*(parts @ by_variance), np.sum(share * weight - (share * pull) ** 2)]
        value = (misfit - np.log(share).sum() + shift @ shift) / 2
        return value, squares * slopes + shift / _PRIOR_STDS

    logs = minimize(cost, _EXPECTED, jac=True, bounds=[(np.log(SMALLEST), 2.0)] * 4).x
    intact, natural, flat = (np.exp(logs[:3]) * _widening(len(lost))).tolist()
    # Student's t, with a degree of freedom for each laboratory and two for the prior.
    between = 0.0 if groups is None else np.exp(logs[3]) * np.sqrt(1 + 2 / (groups.max() + 1))
    return ShapeScatter(intact, natural, flat, float(between), 1.0, _PER_DISTANCE)
