"""A correction to an equation, learned from tests, in a form that physics suggests.

An equation says by how much a defect weakens the pipe: w = intact pressure / burst pressure − 1.
Natural corrosion is mostly shallower than its deepest point, so it weakens the pipe by a share of
that, the shape factor a. The model is

    burst pressure = intact pressure × exp(−level − Σ terms(loss, depth, area)).

The three inputs grow with the defect's depth and length, and vanish if either does. So do the
terms, which come from `monotone`: the model cannot gain strength from a larger defect. Any other
regressor multiplies the simplest such model by a factor of its own, and gives up that guarantee.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.optimize import minimize_scalar

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.model import GEOMETRY, STRENGTHS, BurstModel
from surrogate_rel.corrosion.learning.data.burst_tests import BurstTests
from surrogate_rel.corrosion.learning.data.features import (
    FLATNESS,
    feature,
    measure,
    relative_depth,
    relative_length,
)
from surrogate_rel.corrosion.learning.data.folds import group_labels
from surrogate_rel.corrosion.learning.data.shapes import flatness
from surrogate_rel.corrosion.learning.models import monotone
from surrogate_rel.corrosion.learning.models.fitted import FittedModel, Law, Range
from surrogate_rel.corrosion.learning.models.learned import predict, tree_rules
from surrogate_rel.corrosion.learning.models.monotone import Ramp, Term
from surrogate_rel.corrosion.learning.models.scatter import ShapeScatter, fit_shape_scatter

INPUTS = ("loss", "depth", "area")
#: The same, as a user names them among a regressor's inputs, where "depth" is the depth in mm.
PHYSICAL: tuple[str, ...] = ("loss", "effective_depth", "area")
#: A loss so large that the burst pressure is 0 for every purpose.
TOTAL_LOSS = 50.0
# Before any test, natural corrosion has the shape factor that makes a defect of half the wall two
# thirds as deep, as B31G's parabola does. The tests may move it by about a quarter: the stiffness
# is their scatter, 0.12, over that. It decides the answer only where natural tests are few.
_EXPECTED_SHAPE_FACTOR = 0.5
_SHAPE_STIFFNESS = 0.5
_SHAPE_FACTORS = (0.05, 4.0)
# A pit has most of its allowance from this L/√(D t) on. The shortest deep pit tested has 0.44.
_PIT_LENGTH = 1 / 3
# The distance from the tests counts up to this logarithm, so that the scatter stays finite.
_FARTHEST = 2.0


@dataclass(frozen=True, kw_only=True, eq=False)
class PhysicalModel(FittedModel):
    """The form above, for the equation `base`. `shape_factor` is that of natural corrosion.

    Beyond the tests, the terms in depth and area keep their value at the edge, and the pressure
    falls with the loss as the equation's does. `is_tree` says that the terms are an M5 tree's.
    A `regressor` adds to the log pressure. Its `features` are held within their `spans`, and its
    output within `bounds`.
    """

    base: BurstModel
    shape_factor: float
    level: float
    terms: tuple[Term, ...]
    scatter: ShapeScatter
    is_tree: bool = False
    regressor: Any = None
    features: tuple[str, ...] = ()
    spans: tuple[Range, ...] = ()
    bounds: Range = (0.0, 0.0)

    @property
    def inputs(self) -> tuple[str, ...]:
        needs = (feature(name).needs for name in self.features)
        needed = set(self.base.inputs).union(*needs)
        return (*GEOMETRY, *(name for name in STRENGTHS if name in needed))

    @property
    def optional_inputs(self) -> tuple[str, ...]:
        # The base saw such a strength in the tests, and must see it in use as well.
        optional = set(self.base.optional_inputs) - set(self.inputs)
        return tuple(name for name in STRENGTHS if name in optional)

    @property
    def is_single_leaf(self) -> bool:
        # The one further term is that beyond the tests.
        return (self.is_tree and len(self.terms) == len(INPUTS) + 1) or super().is_single_leaf

    def with_scatter_of(self, tests: BurstTests, residuals: Array) -> Self:
        values, flat = self.take(tests.defects), self._flatness(tests.inputs)
        lost = -np.expm1(-self._predict(values, flat)[1])
        known = self._shape_gap(values, flat) ** 2
        scatter = fit_shape_scatter(lost, flat, residuals, group_labels(tests), known)
        return replace(self, scatter=scatter)

    def with_regressor(self, regressor: Any, features: tuple[str, ...], tests: BurstTests) -> Self:
        """Return the model with a regressor that is fitted to what it leaves of these tests."""
        columns = self._columns(features, tests.defects, self._flatness(tests.inputs))
        target = np.log(tests.pressure / self.pressure(**tests.inputs))
        regressor.fit(columns.T, target)
        spans = tuple((float(each.min()), float(each.max())) for each in columns)
        bounds = (float(target.min()), float(target.max()))
        return replace(self, regressor=regressor, features=features, spans=spans, bounds=bounds)

    def rules(self) -> str:
        if not self.is_tree:
            return tree_rules(self.regressor, self.features, "log(P / power law)")
        learned = [term for term in self.terms if term.ramps[0].high < TOTAL_LOSS]
        lines = []
        for ramps, intercept, slopes in monotone.leaves(learned):
            spans = (f"{INPUTS[at]} {low:.3g} to {high:.3g}" for at, low, high in ramps)
            terms = (
                f" - {slope:.4g} * {INPUTS[ramp.input]}"
                for ramp, slope in zip(ramps, slopes, strict=True)
                if slope
            )
            lines.append(f"for {', '.join(spans)}:")
            lines.append(f"    log(P / intact) = {-self.level - intercept:.4g}{''.join(terms)}")
        factor = f"{self.shape_factor:.3g} if natural and 1 if flat" if self.shape else "1"
        return "\n".join(
            [
                *lines,
                f"where intact is {self.base.name} without the defect, a = {factor},",
                f"    loss = log(1 + a (intact / {self.base.name} - 1)), r = a d / (t - d + a d),",
                "    depth = r tanh(sqrt(z)) and area = log(1 + r sqrt(z))",
            ]
        )

    def _median(self, values: Mapping[str, Any], flat: Any) -> Array:
        return self._predict(values, flat)[0]

    def _predict(self, values: Mapping[str, Any], flat: Any) -> tuple[Array, Array]:
        """Return the median pressure and the loss."""
        intact, burst = _pressures(self.base, values)
        terms = [term for term in self.terms if term.weight]
        used = {0, *(ramp.input for term in terms for ramp in term.ramps)}
        with np.errstate(all="ignore"):  # an impossible pipe gets the equation's 0 or NaN below
            inputs = _inputs(values, intact / burst - 1, self.shape_factor ** (1 - flat), used)
            drop = monotone.add_terms(terms, inputs)
            if self.regressor is not None:
                drop = drop - self._correction(values, flat)
            return np.where(burst > 0, intact * np.exp(-self.level - drop), burst), inputs[0]

    def _shape_gap(self, values: Mapping[str, Any], flat: Any) -> Array:
        # That of the losses stands in, since it alone is sure to grow with the defect.
        intact, burst = _pressures(self.base, values)
        with np.errstate(all="ignore"):
            gap = np.log(intact / (burst + self.shape_factor * np.maximum(intact - burst, 0)))
        return np.where((burst > 0) & (flat % 1 > 0), np.abs(gap) / 2, 0.0)

    def _columns(self, features: tuple[str, ...], values: Mapping[str, Any], flat: Any) -> Array:
        """Return a regressor's inputs: the features first, and then the shape of the defects."""
        intact, burst = _pressures(self.base, values)
        own = _inputs(values, intact / burst - 1, self.shape_factor ** (1 - flat), range(3))
        others = tuple(name for name in features if name not in PHYSICAL)
        measured = measure(others, {**values, FLATNESS: flat}, None)
        found = dict(zip(PHYSICAL, own.values(), strict=True))
        found |= {name: feature(name).transform(each) for name, each in measured.items()}
        every = np.broadcast_arrays(flat, *values.values(), *(found[name] for name in features))
        return np.array(every[-len(features) :])

    def _correction(self, values: Mapping[str, Any], flat: Any) -> Array:
        columns = self._columns(self.features, values, flat)
        low, high = np.array(self.spans).T[..., None]
        held = np.fmin(np.fmax(columns.reshape(len(columns), -1), low), high)
        logs = np.clip(predict(self.name, self.regressor, held), *self.bounds)
        return logs.reshape(columns.shape[1:])

    def _law(self, values: Mapping[str, Any], flat: Any) -> Law:
        """Widen the weak side alone for a pit or a large defect: neither can strengthen a pipe.

        Both allowances grow with depth and length, so that every low quantile falls with them.
        """
        median, loss = self._predict(values, flat)
        lost = -np.expm1(-np.fmin(loss, TOTAL_LOSS))
        if not (self.scatter.pits or self.scatter.per_distance):
            return Law(median, *[self.scatter(lost, flat)] * 2)
        names = ("d/t", "L/sqrt(Dt)", "D/t", *(name for name in STRENGTHS if name in self.inputs))
        measured = measure(names, values, None)
        depth, length = np.fmin(measured.pop("d/t"), 1.0), measured.pop("L/sqrt(Dt)")
        pit = self.scatter.pits * depth**2 * np.tanh(length / _PIT_LENGTH)
        at_risk = np.fmax(lost, pit)
        with np.errstate(all="ignore"):
            pipe = sum(
                _beyond(np.maximum(self.ranges[name][0] / each, each / self.ranges[name][1]))
                for name, each in measured.items()
            )
            deep = _beyond((1 - self.ranges["d/t"][1]) / (1 - depth))
            long = _beyond(length / self.ranges["L/sqrt(Dt)"][1])
        below = self.scatter(at_risk, flat, pipe + at_risk**2 * deep + lost**2 * long)
        return Law(median, below, self.scatter(lost, flat, pipe))


def _beyond(factor: Any) -> Any:
    """Return the squared distance of a quantity that lies this factor beyond the tests."""
    return np.fmin(np.log(np.fmax(factor, 1.0)), _FARTHEST) ** 2


def _pressures(base: BurstModel, values: Mapping[str, Any]) -> tuple[Array, Array]:
    """Return the equation's pressure without the defect, and with it."""
    return base.pressure(**{**values, "depth": 0.0, "length": 0.0}), base.pressure(**values)


def _inputs(
    values: Mapping[str, Any], weakening: Array, factor: Any, used: Iterable[int]
) -> dict[int, Any]:
    """Return those of `INPUTS` that are used, by their number."""
    inputs = {0: np.log1p(factor * np.maximum(weakening, 0))}
    if set(used) - {0}:
        share = relative_depth(values)
        # The d/t of a flat defect that, by DNV's equation, would weaken the pipe as much.
        share = factor * share / (1 - share + factor * share)
        length = np.minimum(relative_length(values), 1e30)
        inputs |= {1: share * np.tanh(length), 2: np.log1p(share * length)}
    return inputs


def fit_form(
    learner: monotone.MonotoneLearner, base: BurstModel, tests: BurstTests
) -> tuple[float, monotone.Fit]:
    """Return the shape factor, and the level and the terms that `learner` finds with it."""
    intact, burst = _pressures(base, tests.defects)
    if not (burst > 0).all():
        raise ValueError(f"{base.name} gives no pressure for some of them")
    weakening, drop = intact / burst - 1, np.log(intact / tests.pressure)
    naturalness = 0.0 if tests.shapes is None else 1 - flatness(tests.shapes)

    def line(log_factor: float) -> tuple[float, float]:
        """Return the slope of the drop on the loss, and what that line costs."""
        loss = np.log1p(np.exp(log_factor * naturalness) * np.maximum(weakening, 0))
        x, y, weight = loss - loss.mean(), drop - drop.mean(), monotone.STIFFNESS**2
        slope = max((x @ y + weight) / (x @ x + weight), 0.0)
        shift = _SHAPE_STIFFNESS * (log_factor - np.log(_EXPECTED_SHAPE_FACTOR))
        return slope, np.sum((y - slope * x) ** 2) + weight * (slope - 1) ** 2 + shift**2

    log_factor = 0.0
    if tests.shapes is not None:
        log_factor = minimize_scalar(lambda at: line(at)[1], bounds=np.log(_SHAPE_FACTORS)).x
    factors = np.exp(log_factor * naturalness)
    inputs = np.array([*_inputs(tests.defects, weakening, factors, range(len(INPUTS))).values()])
    level, terms = learner(inputs, drop, float(line(log_factor)[0]))
    # A tree's rules need the range of every leaf, even of one whose slope is zero.
    kept = [term for term in terms if term.weight or learner is monotone.model_tree]
    beyond = Term(1.0, (Ramp(0, float(inputs[0].max()), TOTAL_LOSS),))
    return float(np.exp(log_factor)), monotone.Fit(level, (*kept, beyond))
