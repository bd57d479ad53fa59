"""A quick stand-in for any burst model: a regressor that is fitted to that model's own values.

It learns the ratio of the burst pressure to Barlow's pressure for the intact pipe, from
dimensionless inputs. One model therefore serves pipe of any size and grade.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.model import STRENGTHS
from surrogate_rel.corrosion.learning.data.burst_tests import BurstTests
from surrogate_rel.corrosion.learning.data.features import (
    feature,
    measure,
)
from surrogate_rel.corrosion.learning.models.fitted import FittedModel, Law, Range
from surrogate_rel.corrosion.learning.models.learned import guard, predict, tree_rules

YIELD, TENSILE = STRENGTHS
LENGTH, WIDTH = "L/sqrt(Dt)", "w/sqrt(Dt)"
#: Each size or strength, and the ratio that gives it unless it has a range of its own.
RATIOS = {"wall": "D/t", "depth": "d/t", "length": LENGTH, "width": WIDTH, YIELD: "fy/fu"}
# Beyond this held-out CoV, Pf can be off by a factor of two.
_ROUGH_COV = 0.015


@dataclass(frozen=True, kw_only=True, eq=False)
class Emulator(FittedModel):
    """Barlow's pressure × exp(`regressor` of `features`), fitted to values of the model `source`.

    A defect beyond the `ranges` gets the ratio at their edge. Past the greatest depth, the pressure
    falls along a straight line to 0 at the full wall. If the source has a scatter, `spread` is a
    regressor of that. One that `takes_tensile` does not need that strength, but is capped by it.
    """

    needs: tuple[str, ...]
    takes_tensile: bool
    features: tuple[str, ...]
    regressor: Any
    bounds: Range
    spread: Any = None
    source_cautions: tuple[str, ...] = ()

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.needs

    @property
    def optional_inputs(self) -> tuple[str, ...]:
        return (TENSILE,) * self.takes_tensile

    def take(self, defect: Mapping[str, Any]) -> dict[str, Any]:
        values = super().take(defect)
        if self.takes_tensile and TENSILE not in values:
            values[TENSILE] = values[YIELD] / self.ranges["fy/fu"][0]
        return values

    @property
    def has_scatter(self) -> bool:  # type: ignore[override]
        return self.spread is not None

    @property
    def taught_by(self) -> str:
        return f"{self.test_count:,} values of '{self.source}'"

    def cautions_for(self, subject: str, defect: Mapping[str, Any]) -> tuple[str, ...]:
        own = super().cautions_for(subject, defect)
        if self.held_out and self.held_out.cov > _ROUGH_COV:
            own += (
                f"'{self.name}' misses '{self.source}' with a CoV of {self.held_out.cov:.3f}, "
                "which is not in its Pf. Train it on more samples, or on narrower ranges.",
            )
        return (*own, *self.source_cautions)

    def is_whole(self) -> bool:
        """Tell whether the ranges describe a defect that has every input and feature."""
        try:
            pipe = defects_from({name: high for name, (_, high) in self._quantities().items()})
            has_all = {*self.inputs, *self.optional_inputs} <= set(pipe)
            return has_all and self.ranges["d/t"][1] < 1 and bool(self.pressure(**pipe) > 0)
        except KeyError:
            return False

    def _quantities(self) -> dict[str, Range]:
        """Return the ranges that describe a defect. A ratio comes before the size that it gives."""
        sizes = {name for name, ratio in RATIOS.items() if ratio in self.ranges}
        sizes -= set() if TENSILE in self.ranges else {YIELD}
        return {name: span for name, span in self.ranges.items() if name not in sizes}

    def with_scatter_of(self, tests: BurstTests, residuals: Array) -> Self:
        return self

    def rules(self) -> str:
        return tree_rules(self.regressor, self.features, "log(P / Barlow)")

    def _median(self, values: Mapping[str, Any], flat: Any) -> Array:
        logs = np.clip(self._output(self.regressor, values), *self.bounds)
        with np.errstate(all="ignore"):  # an impossible pipe gets 0 or NaN from the guard
            left = 1 - np.divide(values["depth"], values["wall"])
            ligament = np.minimum(left / (1 - self.ranges["d/t"][1]), 1.0)
            return guard(barlow(values, self.needs) * np.exp(logs) * ligament, values)

    def _law(self, values: Mapping[str, Any], flat: Any) -> Law:
        spread = np.maximum(self._output(self.spread, values), 0.0) if self.has_scatter else 0.0
        return Law(self._median(values, flat), spread, spread)

    def _output(self, regressor: Any, values: Mapping[str, Any]) -> Array:
        ranges = self._quantities()
        held = {
            name: np.fmin(np.fmax(each, ranges[name][0]), ranges[name][1])
            for name, each in measure(tuple(ranges), values, None).items()
        }
        columns = feature_columns(self.features, defects_from(held))
        flat = predict(self.name, regressor, columns.reshape(len(columns), -1))
        return flat.reshape(columns.shape[1:])


def barlow(values: Mapping[str, Any], needs: tuple[str, ...]) -> Array:
    """Return the intact pipe's pressure at the higher of the strengths that a model `needs`."""
    strength = values[leading_strength(needs)]
    return np.divide(2 * strength * values["wall"], values["diameter"] - values["wall"])


def leading_strength(needs: tuple[str, ...]) -> str:
    return TENSILE if TENSILE in needs else YIELD


def feature_columns(features: tuple[str, ...], defects: Mapping[str, Any]) -> Array:
    found = (
        feature(name).transform(each) for name, each in measure(features, defects, None).items()
    )
    return np.array(np.broadcast_arrays(*defects.values(), *found)[len(defects) :])


def defects_from(quantities: Mapping[str, Any]) -> dict[str, Any]:
    """Return the sizes and strengths that some of them and the `RATIOS` of the rest describe."""
    defects = {name: each for name, each in quantities.items() if name not in RATIOS.values()}
    if "D/t" in quantities:
        defects["wall"] = defects["diameter"] / quantities["D/t"]
    root = np.sqrt(defects["diameter"] * defects["wall"])
    scales = {"depth": defects["wall"], "length": root, "width": root}
    for name, scale in scales.items():
        if RATIOS[name] in quantities:
            defects[name] = quantities[RATIOS[name]] * scale
    if "fy/fu" in quantities and YIELD in defects:
        defects[TENSILE] = defects[YIELD] / quantities["fy/fu"]
    elif "fy/fu" in quantities:
        defects[YIELD] = defects[TENSILE] * quantities["fy/fu"]
    return defects
