"""Rigorous bounds on the built-in regressors' predictions over boxes of inputs.

They enclose what `predict_columns` computes, rounding included. docs/theory/monte-carlo.md derives
them. Boxes are an `Interval` with a row for each input and a column for each box.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from surrogate_rel.compiled import Array, formula, kernel
from surrogate_rel.intervals import Interval
from surrogate_rel.surrogates.regressors.boosting import BoostingRegressor
from surrogate_rel.surrogates.regressors.chaos_kriging import ChaosKrigingRegressor
from surrogate_rel.surrogates.regressors.kriging import (
    GaussianProcess,
    KrigingRegressor,
    correlations_and_decays,
)
from surrogate_rel.surrogates.regressors.m5 import M5Regressor
from surrogate_rel.surrogates.regressors.m5_published import PublishedM5Regressor
from surrogate_rel.surrogates.regressors.polynomial import Plan
from surrogate_rel.surrogates.regressors.polynomial_chaos import PolynomialChaosRegressor
from surrogate_rel.surrogates.regressors.response_surface import ResponseSurfaceRegressor

# The share of the size of a sum's terms that is allowed for rounding. It covers 10,000 terms, and
# the error of the series for Kriging's correlation, which is below 1e-13.
_ROUNDING = 4e-12
# A function of norm 1 in the space of the Matérn 5/2 correlation differs from its second-order
# Taylor polynomial by at most this times (√5 × distance)**2.5. It is √(16/3) × 4/15, rounded up.
_REMAINDER = 0.62
# Boxes are bounded so many at a time, to keep the tables of intermediate values in the cache.
_BATCH = 512


class _Boxes(NamedTuple):
    """Boxes of standardised inputs, as their middles and half widths."""

    middle: Array
    half: Array

    @classmethod
    def of(cls, model: Any, boxes: Interval) -> "_Boxes":
        scaled = (boxes - model.centre_[:, None]) / model.spread_[:, None]
        middle, half = (scaled.low + scaled.high) / 2, (scaled.high - scaled.low) / 2
        return cls(middle, half + _ROUNDING * (np.abs(middle) + half))


class _Plane(NamedTuple):
    """A function over boxes, as a plane from which it differs by at most `rest`.

    The plane has a `value` at the middle, and `rises` from there to each input's upper end.
    """

    value: Array
    rises: Array
    rest: Array

    def plus(self, other: "_Plane") -> "_Plane":
        return _Plane(self.value + other.value, self.rises + other.rises, self.rest + other.rest)

    def interval(self) -> Interval:
        reach = np.abs(self.rises).sum(axis=0) + self.rest
        return Interval.of(self.value).widened(reach + _ROUNDING * (np.abs(self.value) + reach))


def _polynomial(intercept: float, plan: Plan, boxes: _Boxes) -> _Plane:
    """Expand a polynomial about each box's middle, one monomial of its plan at a time."""
    inputs, count = boxes.middle.shape
    rows = 1 + inputs + len(plan.products)
    values, rises = np.ones((rows, count)), np.zeros((rows, inputs, count))
    # How far a monomial can be from its value at the middle, and how far from its plane.
    reaches, rests = np.zeros((rows, count)), np.zeros((rows, count))
    values[1 : 1 + inputs], reaches[1 : 1 + inputs] = boxes
    rises[1 + np.arange(inputs), np.arange(inputs)] = boxes.half
    for row, (a, b) in enumerate(plan.products.tolist(), 1 + inputs):
        size_a, size_b, both = np.abs(values[a]), np.abs(values[b]), reaches[a] * reaches[b]
        values[row] = values[a] * values[b]
        rises[row] = values[a] * rises[b] + values[b] * rises[a]
        reaches[row] = size_a * reaches[b] + size_b * reaches[a] + both
        rests[row] = size_a * rests[b] + size_b * rests[a] + both
    # The polynomial is a quadratic form in those monomials.
    form = np.zeros((rows, rows))
    np.add.at(form, (plan.groups[:, :1], plan.groups[:, 1:]), plan.weights)
    slopes, sizes = (form + form.T) @ values, np.abs(values) + reaches
    rounding = _ROUNDING * (abs(intercept) + (sizes * (np.abs(form) @ sizes)).sum(axis=0))
    return _Plane(
        intercept + (values * slopes).sum(axis=0) / 2,
        np.einsum("rn,rdn->dn", slopes, rises),
        (np.abs(slopes) * rests + reaches * (np.abs(form) @ reaches)).sum(axis=0) + rounding,
    )


def _process(model: GaussianProcess, stretch: Array, boxes: _Boxes) -> _Plane:
    """Expand Kriging's weighted sum of correlations. `stretch` turns inputs into length scales.

    The weights are huge and cancel, so bounding the terms one by one would be useless. Their sum
    is expanded to second order instead, and its norm limits what is left.
    """
    (middle, half), weights = boxes, model.weights_
    inputs = len(middle)
    metric, points = stretch.T @ stretch, model.points_ @ stretch
    correlations, slopes, decays = correlations_and_decays(model.points_, stretch @ middle)
    # Each point pulls along y − q, for its own q among `points`. Sums over the points of powers of
    # q are matrix products.
    y, weighted = metric @ middle, weights[:, None] * points
    outer = (weighted[:, :, None] * points[:, None]).reshape(len(points), -1)
    pull = weights @ slopes
    gradient = weighted.T @ slopes - pull * y
    mixed = y[:, None] * (weighted.T @ decays - (weights @ decays) * y / 2)
    bends = (outer.T @ decays).reshape(inputs, inputs, -1) - mixed - mixed.transpose(1, 0, 2)
    hessian = 25 / 3 * bends - metric[:, :, None] * pull
    curvature = np.einsum("in,ijn,jn->n", half, np.abs(hessian), half) / 2
    radius = np.sqrt((half * (np.abs(metric) @ half)).sum(axis=0))
    # Rounding also moves the distances, by a share of the size of the coordinates.
    extent = np.abs(model.points_).max() + (np.abs(stretch) @ (np.abs(middle) + half)).max(axis=0)
    rounding = _ROUNDING * np.abs(weights).sum() * (1 + extent * radius) ** 2 * (1 + extent / 100)
    remainder = _REMAINDER * model.norm_bound() * (5**0.5 * radius) ** 2.5
    return _Plane(weights @ correlations, gradient * half, curvature + remainder + rounding)


def _bound_polynomial(model: Any, boxes: Interval) -> Interval:
    return _polynomial(model.intercept_, model.plan_, _Boxes.of(model, boxes)).interval()


def _bound_kriging(model: KrigingRegressor, boxes: Interval) -> Interval:
    scaled, slopes = _Boxes.of(model, boxes), model.slopes_ / model.lengths_
    size = abs(model.intercept_) + np.abs(slopes) @ (np.abs(scaled.middle) + scaled.half)
    trend = _Plane(
        model.intercept_ + slopes @ scaled.middle, slopes[:, None] * scaled.half, _ROUNDING * size
    )
    return trend.plus(_process(model, np.diag(1 / model.lengths_), scaled)).interval()


def _bound_chaos_kriging(model: ChaosKrigingRegressor, boxes: Interval) -> Interval:
    scaled = _Boxes.of(model, boxes)
    trend = _polynomial(model.intercept_, model.plan_, scaled)
    return trend.plus(_process(model, model.stretch_, scaled)).interval()


@formula
def _least_reached(low: float, high: float, threshold: float, below: int, above: int) -> int:
    """Return the lesser value of those sides of a split that a range of its input reaches."""
    return min(above if low > threshold else below, below if high <= threshold else above)


@kernel
def _least_leaves(
    low: NDArray[np.float32],
    high: NDArray[np.float32],
    features: NDArray[np.uint32],
    thresholds: NDArray[np.float32],
    leaves: NDArray[np.int32],
) -> NDArray[np.int32]:
    """Return, for each box, the sum over the trees of the least leaf that it reaches."""
    totals = np.zeros(low.shape[1], np.int32)
    for tree in range(len(leaves)):
        f0, f1, f2, f3, f4, f5, f6 = features[tree]
        t0, t1, t2, t3, t4, t5, t6 = thresholds[tree]
        v0, v1, v2, v3, v4, v5, v6, v7 = leaves[tree]
        for box in range(len(totals)):
            first = _least_reached(low[f3, box], high[f3, box], t3, v0, v1)
            second = _least_reached(low[f4, box], high[f4, box], t4, v2, v3)
            third = _least_reached(low[f5, box], high[f5, box], t5, v4, v5)
            fourth = _least_reached(low[f6, box], high[f6, box], t6, v6, v7)
            left = _least_reached(low[f1, box], high[f1, box], t1, first, second)
            right = _least_reached(low[f2, box], high[f2, box], t2, third, fourth)
            totals[box] += _least_reached(low[f0, box], high[f0, box], t0, left, right)
    return totals


def _bound_boosting(model: BoostingRegressor, boxes: Interval) -> Interval:
    """Add to the base's bounds the least and the greatest leaf that each tree can reach."""
    base = model.base_
    scaled = (boxes - base.centre_[:, None]) / base.spread_[:, None]
    low, high = (np.ascontiguousarray(end, np.float32) for end in (scaled.low, scaled.high))
    # The greatest leaf is minus the least of the negated leaves.
    totals: Any = [
        _least_leaves(low, high, model.features_, model.thresholds_, leaves).astype(float)
        for leaves in (model.leaves_, -model.leaves_)
    ]
    # A stored model's leaves could be so large that the kernels' sums wrap around.
    largest_sum = np.abs(model.leaves_.astype(float)).max(axis=1).sum()
    totals = np.where(largest_sum < np.iinfo(np.int32).max, totals, np.nan)
    return _bound_polynomial(base, boxes) + model.step_ * Interval(totals[0], -totals[1])


def _bound_tree(model: M5Regressor, boxes: Interval) -> Interval:
    """Cut the boxes along the tree's splits, and bound each part by the plane of its leaf."""
    count = boxes.shape[1]
    owners, nodes = np.arange(count), np.zeros(count, np.intp)
    low, high = boxes.low.T.copy(), boxes.high.T.copy()
    for _ in range(model.depth_):
        parts, features = np.arange(len(nodes)), model.features_[nodes]
        thresholds, (left, right) = model.thresholds_[nodes], model.children_[nodes].T
        all_above = low[parts, features] > thresholds
        cut = np.flatnonzero(~all_above & (high[parts, features] > thresholds) & (left != right))
        upper_low, upper_high = low[cut], high[cut]
        upper_low[np.arange(len(cut)), features[cut]] = high[cut, features[cut]] = thresholds[cut]
        low, high = np.concatenate([low, upper_low]), np.concatenate([high, upper_high])
        nodes = np.concatenate([np.where(all_above, right, left), right[cut]])
        owners = np.concatenate([owners, owners[cut]])
    slopes, intercepts = model.slopes_[nodes], model.intercepts_[nodes]
    ends = slopes * low, slopes * high
    error = _ROUNDING * (np.abs(intercepts) + np.maximum(*np.abs(ends)).sum(axis=1))
    least, greatest = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(least, owners, intercepts + np.minimum(*ends).sum(axis=1) - error)
    np.maximum.at(greatest, owners, intercepts + np.maximum(*ends).sum(axis=1) + error)
    return Interval(least, greatest)


# These are looked up by exact type, since a subclass may predict in another way.
_BOUNDS: Mapping[type, Callable[[Any, Interval], Interval]] = {
    M5Regressor: _bound_tree,
    PublishedM5Regressor: _bound_tree,
    BoostingRegressor: _bound_boosting,
    ResponseSurfaceRegressor: _bound_polynomial,
    PolynomialChaosRegressor: _bound_polynomial,
    KrigingRegressor: _bound_kriging,
    ChaosKrigingRegressor: _bound_chaos_kriging,
}


def bound_predictions(regressor: Any, boxes: Interval) -> Interval:
    """Return bounds on a built-in regressor's prediction over each box."""
    bound, starts = _BOUNDS[type(regressor)], range(0, boxes.shape[1], _BATCH)
    with np.errstate(all="ignore"):
        parts = [bound(regressor, boxes[:, start : start + _BATCH]) for start in starts]
    low, high = zip(*((part.low, part.high) for part in parts), strict=True)
    return Interval(np.concatenate(low), np.concatenate(high))


def regressor_costs(regressor: Any) -> tuple[float, float] | None:
    """Return the rough nanoseconds of a prediction and of a bound, or None if there is no bound."""
    if type(regressor) not in _BOUNDS:
        return None
    inputs = regressor.n_features_in_
    if isinstance(regressor, M5Regressor):
        return 1.0 * regressor.depth_ + 0.5 * inputs, 1500.0 + 5.0 * len(regressor.features_)
    trees, points = len(getattr(regressor, "leaves_", ())), len(getattr(regressor, "points_", ()))
    plan = getattr(getattr(regressor, "base_", regressor), "plan_", None)
    terms = inputs if plan is None else inputs + len(plan.products) + len(plan.groups)
    point_cost = 0.2 * terms + 0.4 * trees + 3.0 * points
    return point_cost, (10.0 + inputs) * terms + 6.0 * trees + (6.0 + 0.05 * inputs**2) * points
