"""What every fitted burst model has: a range, an error, and perhaps a scatter and a shape."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.corrosion.learning.data.burst_tests import BurstTests
from surrogate_rel.corrosion.learning.data.features import REMAINING, feature, measure
from surrogate_rel.corrosion.learning.data.shapes import (
    FLAT,
    NATURAL,
    SHAPES,
    UNKNOWN,
    flatness,
    require_shape,
)
from surrogate_rel.errors import InputError

Range = tuple[float, float]
# A test must not fall outside the tests' range by rounding.
_MARGIN = 1e-9
_SHAPE_WORDS = {
    NATURAL: "natural corrosion",
    FLAT: "a flat-bottomed defect",
    UNKNOWN: "that either shape may be the true one",
}
# The defect on which a caution compares the shapes: half the wall deep and 4 √(D t) long.
_EXAMPLE = {"diameter": 640.0, "wall": 10.0, "depth": 5.0, "length": 320.0}
_EXAMPLE |= {"yield_strength": 420.0, "tensile_strength": 530.0}
# A learner adds nothing unless it cuts the power law's held-out CoV to this share.
_WORTHWHILE = 0.98


@dataclass(frozen=True)
class HeldOut:
    """True over predicted pressure, on `n` values that the fit had not seen.

    By the `scheme`, whole groups were held out, or each of ten folds, or one sample. `by_shape` has
    the n, bias and cov of each shape, and `power_law_cov` is the power law's on the same folds.
    """

    n: int
    bias: float
    cov: float
    r2: float | None
    scheme: Literal["group", "kfold", "sample"]
    by_shape: dict[str, dict[str, int | float | None]]
    power_law_cov: float | None


class Law(NamedTuple):
    """A median pressure, and the standard deviations of its logarithm `below` and `above` it."""

    median: Array
    below: Any
    above: Any

    def at(self, deviate: Array) -> Array:
        """Return the pressure at a standard normal deviate."""
        return self.median * np.exp(np.where(deviate < 0, self.below, self.above) * deviate)


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedModel(BurstModel):
    """A median burst pressure with a lognormal scatter, both fitted to `test_count` tests.

    `ranges` are those of the tests. A model that is not `physical` was seen to gain strength from
    a larger defect. If the tests had shapes, `tested_shapes` lists them, and the model assumes
    `shape` unless a call gives the keyword `shape`. With `median_only` the scatter is left out.
    `refits` are the like models of resampled tests. Files of formats 1 and 2 have no `held_out`.
    `notes` are further cautions, which are given as the model is loaded and are not saved.
    """

    name: str
    base: BurstModel | None
    ranges: Mapping[str, Range]
    source: str
    test_count: int
    synthetic: bool = False
    physical: bool = True
    tested_shapes: tuple[str, ...] = ()
    shape: str | None = None
    median_only: bool = False
    notes: tuple[str, ...] = ()
    held_out: HeldOut | None = None
    refits: tuple["FittedModel", ...] = field(default=(), repr=False)
    has_scatter = True

    @abstractmethod
    def _median(self, values: Mapping[str, Any], flat: Any) -> Array:
        """Return the median pressure of defects with this flatness."""

    @abstractmethod
    def _law(self, values: Mapping[str, Any], flat: Any) -> Law:
        """Return that median with its scatter."""

    @abstractmethod
    def rules(self) -> str:
        """Return a model tree's rules as text; "" for any other model."""

    @abstractmethod
    def with_scatter_of(self, tests: BurstTests, residuals: Array) -> Self:
        """Return the model with its scatter fitted to these tests' log(measured / predicted)."""

    def pressure(self, **defect: ArrayLike) -> Array:
        return self._median(self.take(defect), self._flatness(defect))

    def log_scatter(self, **defect: ArrayLike) -> Array:
        """Return the standard deviation of log(true / predicted), on the weak side."""
        law = self._laws(defect)[0]
        return np.broadcast_to(law.below * (not self.median_only), np.shape(law.median)).copy()

    def scattered_pressure(self, deviate: ArrayLike, **defect: ArrayLike) -> Array:
        if self.median_only:
            return self.pressure(**defect) * np.ones(np.shape(deviate))
        own, *shapes = (law.at(np.asarray(deviate)) for law in self._laws(defect))
        # Whichever shape is the true one, a quantile lies between those of the two shapes.
        return np.clip(own, np.minimum(*shapes), np.maximum(*shapes)) if shapes else own

    def _laws(self, defect: Mapping[str, Any]) -> list[Law]:
        """Return the defects' law and, if some have an unknown shape, that of either shape."""
        values, flat = self.take(defect), self._flatness(defect)
        law = self._law(values, flat)
        if not np.any(flat == flatness(UNKNOWN)):
            return [law]
        shapes = [self._law(values, each(flat)) for each in (np.floor, np.ceil)]
        gap = self._shape_gap(values, flat)
        return [Law(law.median, np.hypot(law.below, gap), np.hypot(law.above, gap)), *shapes]

    def _shape_gap(self, values: Mapping[str, Any], flat: Any) -> Array:
        """Return the standard deviation of the log median, over the shapes that are possible."""
        natural, even = (self._median(values, each(flat)) for each in (np.floor, np.ceil))
        with np.errstate(all="ignore"):
            return np.where(even > 0, np.abs(np.log(natural / even)) / 2, 0.0)

    def save(self, path: Path | str) -> None:
        """Save the model as JSON, as `save_model` does."""
        # The storage knows every kind of model, and so imports this module.
        from surrogate_rel.corrosion.learning.models.storage import save_model

        save_model(self, path)

    @property
    def taught_by(self) -> str:
        """What the model was fitted to, in words."""
        return f"{self.test_count} {'synthetic ' * self.synthetic}tests"

    @property
    def validity(self) -> str:
        spans = (f"{name} {low:.4g} to {high:.4g}" for name, (low, high) in self._judged().items())
        return f"{self.taught_by} with {', '.join(spans)}"

    @property
    def is_single_leaf(self) -> bool:
        """Whether the model is a tree that has no split."""
        return getattr(getattr(self, "regressor", None), "depth_", None) == 0

    @property
    def verdict(self) -> str:
        """Say so if the learner found nothing that a simpler model lacks; otherwise ""."""
        if self.held_out is None:
            return ""
        own, simple = self.held_out.cov, self.held_out.power_law_cov
        said = [f"'{self.name}' is a single leaf: M5 kept no split."] * self.is_single_leaf
        if simple is not None and own > _WORTHWHILE * simple:
            said.append(
                f"{'It' if said else repr(self.name)} adds nothing to the power law: its CoV on "
                f"held-out tests is {own:.3f}, against {simple:.3f}."
            )
        return " ".join(said)

    @property
    def cautions(self) -> tuple[str, ...]:
        return self.cautions_for("a long defect half the wall deep", _EXAMPLE)

    def cautions_for(self, subject: str, defect: Mapping[str, Any]) -> tuple[str, ...]:
        """Return the cautions, with the shapes compared on `defect`, called `subject`."""
        cautions = {
            "was learned from synthetic tests: do not use it for real pipe.": self.synthetic,
            "is unphysical in places: it can make a deeper or longer defect stronger.": (
                not self.physical
            ),
            f"has seen no {self.shape} defect, so its answer for that shape rests on no test.": (
                self.shape in SHAPES and self.shape not in self.tested_shapes
            ),
            "has seen one shape only, so its answer for the other rests on no test.": (
                self.shape == UNKNOWN and len(self.tested_shapes) < len(SHAPES)
            ),
        }
        own = [f"'{self.name}' {text}" for text, applies in cautions.items() if applies]
        if self.shape is not None:
            own.append(self._compare_shapes(subject, defect))
        if self.verdict:
            own.append(self.verdict)
        if self.median_only:
            own.append("With scatter = false a model is taken as exact, which understates Pf.")
        return (*own, *self.notes, *(self.base.cautions if self.base else ()))

    def with_shape(self, shape: str) -> Self:
        """Return the model for "natural" or "flat" defects, or for those of "unknown" shape."""
        if self.shape is None:
            raise InputError(
                f"'{self.name}' was learned from tests without shapes, so it has no option "
                "'shape'. Remove it, or learn from a table with a shape column."
            )
        return self.having(shape=require_shape(shape))

    def having(self, **settings: Any) -> Self:
        """Return the model and its refits with other settings."""
        refits = tuple(replace(each, **settings) for each in self.refits)
        return replace(self, **settings, refits=refits)

    def other_shape(self) -> Self:
        """Return the model for the shape that this one does not assume."""
        return self.with_shape(NATURAL if self.shape == FLAT else FLAT)

    def _compare_shapes(self, subject: str, defect: Mapping[str, Any]) -> str:
        """Say which shape is assumed, and what the other gives for one or many defects."""
        other = self.other_shape()
        own, others = np.atleast_1d(self.pressure(**defect), other.pressure(**defect))
        changes = others[own > 0] / own[own > 0] - 1
        largest = changes[np.abs(changes).argmax()] if changes.size else 0.0
        return (
            f"'{self.name}' assumes {_SHAPE_WORDS[str(self.shape)]}. With shape = \"{other.shape}\""
            f", the burst pressure of {subject} would be {'up to ' * (changes.size > 1)}"
            f"{100 * abs(largest):.{1 if abs(largest) < 0.1 else 0}f} % "
            f"{'higher' if largest > 0 else 'lower'}."
        )

    def outside(self, **defect: ArrayLike) -> dict[str, NDArray[np.bool_]]:
        """Say, for each quantity, which defects lie outside the tests' range."""
        ranges = self._judged()
        measured = measure(tuple(ranges), self.take(defect), self.base)
        return {
            name: ~(
                np.abs(measured[name] - (low + high) / 2) <= (high - low) / 2 + _MARGIN * abs(high)
            )
            for name, (low, high) in ranges.items()
        }

    def valid(self, **defect: ArrayLike) -> NDArray[np.bool_]:
        return np.asarray(~reduce(np.logical_or, self.outside(**defect).values()))

    def _judged(self) -> dict[str, Range]:
        return {
            name: span
            for name, span in self.ranges.items()
            if name != REMAINING and set(feature(name).needs) <= set(self.inputs)
        }

    def _flatness(self, defect: Mapping[str, Any]) -> Any:
        """Return how flat the defects are. A model without shapes takes them all alike."""
        if self.shape is None:
            return 1.0
        given = defect.get("shape")
        # A study may have a numerical variable of this name, which is not meant for the model.
        is_named = given is not None and np.asarray(given).dtype.kind in "UO"
        return flatness(given if is_named else self.shape)
