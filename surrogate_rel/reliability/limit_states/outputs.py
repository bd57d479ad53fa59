"""Reading what a vectorised function returns: one g, or one for each member of a system."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.errors import MethodError
from surrogate_rel.probability.distribution import Distribution
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.execution.point_worker import describe_exception
from surrogate_rel.reliability.limit_states.base import LimitState, NoValueError, Values
from surrogate_rel.reliability.limit_states.no_result import MayCollapse

SAY_WHICH_SYSTEM = (
    "If its outputs are the members of a system, say which kind: Series(g), Parallel(g) or "
    "KOfN(k, g)."
)
#: How far rounding alone may move a point's value when another point is given with it, as a share
#: of the largest value. The second is for a model that works in single precision.
ROUNDINGS = (1e-10, 1e-6)


class MixingError(MethodError):
    """A function's value at one point depends on the other points that it is given."""


class OfArrays(MayCollapse):
    """A limit state that calls a user's function on many points at once."""

    @abstractmethod
    def answer(self, values: Values) -> Any:
        """Return what the function returns at some points, unchecked."""

    @property
    def _advice(self) -> str:
        """What to try when the function raises, or returns too few values."""
        return ""

    def evaluate(self, values: Values) -> Array:
        return self.table(values, 1)[0]

    def attach(self, context: Context) -> LimitState:
        return _Output(self, 0, 1, output_first=False).attach(context)

    def table(self, values: Values, outputs: int, *, output_first: bool = False) -> Array:
        """Return a row of g for each output. `output_first` tells how to read a square answer."""
        points, numbers = len(next(iter(values.values()))), self._numbers(values)
        if outputs == 1 and numbers.shape in ((points,), (points, 1), (1, points)):
            return self.settled(numbers.reshape(1, points))
        if outputs > 1 and numbers.shape in ((points, outputs), (outputs, points)):
            is_turned = not output_first if points == outputs else len(numbers) == points
            return self.settled(np.ascontiguousarray(numbers.T) if is_turned else numbers)
        is_several = outputs == 1 and numbers.ndim == 2 and points in numbers.shape
        raise MethodError(
            f"The limit state must return {'one number' if outputs == 1 else f'{outputs} numbers'} "
            f"g for each of the {points:,} points (failure is g <= 0), but returned an array of "
            f"shape {numbers.shape}.{f' {SAY_WHICH_SYSTEM}' if is_several else self._advice}"
        )

    def _numbers(self, values: Values) -> Array:
        try:
            with np.errstate(all="ignore"):
                answer = self.answer(values)
        except (Exception, SystemExit) as error:
            reason = describe_exception(error)
            raise NoValueError(f"The limit state {reason}.{self._advice}", reason) from error
        return _as_numbers(answer)

    def _outputs_at(self, points: Values, rounding: float | None = None) -> Sequence[LimitState]:
        """Return a limit state for each output, by trying two points together and then apart.

        If `rounding` is given, each point must get the same values both times, to within that. A
        function that was written for one point, and sums over its argument, does not give them.
        """
        together = self._numbers(points)
        first, second = (
            self._numbers({name: column[at : at + 1] for name, column in points.items()}).ravel()
            for at in (0, 1)
        )
        count = len(first)
        shapes = ((2,), (2, 1), (1, 2)) if count == 1 else ((2, count), (count, 2))
        if not count or len(second) != count or together.shape not in shapes:
            raise MethodError(f"The limit state returned shape {together.shape} for 2 points.")
        apart = np.array([first, second])
        is_same = partial(_are_alike, apart, rounding or ROUNDINGS[-1])
        point_first = len(together) == 2 and is_same(together.reshape(2, count))
        output_first = together.shape == (count, 2) and is_same(together.T)
        if rounding and not (point_first or output_first):
            raise MixingError(
                "The limit state gave a point another value beside a second point than alone, as "
                "a sum without axis=1 would."
            )
        if count == 1:
            return [self]
        return [_Output(self, index, count, output_first) for index in range(count)]


def _as_numbers(answer: Any) -> Array:
    """Return an answer as floats. A masked value is an undefined one, and becomes NaN."""
    if isinstance(answer, Mapping):
        answer = list(answer.values())
    has_masks = isinstance(answer, list | tuple) and any(map(np.ma.isMaskedArray, answer))
    try:
        numbers = np.ma.asarray(answer) if has_masks else np.asanyarray(answer)
    except ValueError:
        raise MethodError(
            "The limit state returned outputs of different lengths. Give each a value for every "
            "point."
        ) from None
    if numbers.dtype.kind not in "fiu":
        raise MethodError(
            "The limit state must return one number g for each point (failure is g <= 0), but "
            f"returned {numbers.dtype} of shape {numbers.shape}."
        )
    return np.asarray(np.ma.filled(numbers.astype(float), np.nan))


def _are_alike(first: Array, rounding: float, second: Array) -> bool:
    size = np.abs(first[np.isfinite(first)]).max(initial=0.0)
    return bool(np.allclose(first, second, rtol=0, atol=rounding * size, equal_nan=True))


def trial_points(variables: Mapping[str, Any]) -> dict[str, Array]:
    """Return two likely points, which differ in every random variable and have no symmetry."""
    scores = np.outer(np.linspace(0.6, 1.2, len(variables)), [1.0, -0.7])
    scores[1::2] *= -1
    return {
        name: each.from_normal(own) if isinstance(each, Distribution) else np.full(2, float(each))
        for (name, each), own in zip(variables.items(), scores, strict=True)
    }


@dataclass(frozen=True)
class _Output(LimitState):
    """Output number `index` of the `count` that a function has. It counts its infinities."""

    source: OfArrays
    index: int
    count: int
    output_first: bool
    infinities: list[int] | None = field(default=None, compare=False, repr=False)

    def attach(self, context: Context) -> LimitState:
        return replace(self, infinities=context.infinities)

    def evaluate(self, values: Values) -> Array:
        return self._evaluate_sharing(values, {})

    def _evaluate_sharing(self, values: Values, shared: dict[int, Array]) -> Array:
        if (key := id(self.source)) not in shared:
            shared[key] = self.source.table(values, self.count, output_first=self.output_first)
        margins = shared[key][self.index]
        if self.infinities is not None and (count := np.count_nonzero(margins == np.inf)):
            self.infinities.append(int(count))
        return margins

    @property
    def names(self) -> Sequence[str] | None:
        return self.source.names

    @property
    def optional_names(self) -> Sequence[str]:
        return self.source.optional_names

    @property
    def collapses(self) -> bool:
        return self.source.collapses

    def cautions(self, given: Collection[str], unused: Sequence[str]) -> list[str]:
        return self.source.cautions(given, unused)

    def fingerprint(self) -> str | None:
        own = self.source.fingerprint()
        return own and f"{own}, output {self.index}"

    def possible_inputs(self) -> Sequence[Path]:
        return self.source.possible_inputs()
