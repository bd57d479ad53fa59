"""What it means when a model gives no value: an error or, if the user says so, collapse."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError
from surrogate_rel.reliability.limit_states.base import LimitState, NoValueError, Values

#: The g of a point that gave no value, where that counts as failure.
COLLAPSE = -np.inf
# Samples go beyond a plane at this distance in standard normal space once in a thousand.
_FAR = 3.09


@dataclass(frozen=True)
class MayCollapse(LimitState):
    """A limit state that takes `no_result`: "error", or "failure" if no value means collapse."""

    no_result: str = field(default="error", kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if self.no_result not in ("error", "failure"):
            raise InputError(f'no_result must be "error" or "failure", not {self.no_result!r}.')
        if not self.collapses:
            # Users' stored evaluations are filed under a hash of this object's pickle. Leaving the
            # default to the class keeps the pickle as it was before this field existed.
            del vars(self)["no_result"]

    @property
    def collapses(self) -> bool:
        return self.no_result == "failure"

    def settled(self, margins: Any) -> Array:
        """Return the margins with NaN as a collapse, if that is what it means."""
        return np.where(np.isnan(margins), COLLAPSE, margins) if self.collapses else margins


def nan_for_far_faults(
    state: LimitState,
    to_physical: Callable[[Array], Values],
    u: Array,
    met: Callable[[Array, NoValueError], None] = lambda point, fault: None,
) -> Array:
    """Return g at points u, with NaN where the model raises or crashes far from the origin.

    The faulty points are found by halving the batch, and `met` is told of each. An expensive
    model remembers its runs, so this repeats none of them.
    """
    is_checked = state.expensive  # which gives up by itself if it never answers

    def margins(points: Array) -> Array:
        nonlocal is_checked
        try:
            return state.evaluate(to_physical(points))
        except NoValueError as fault:
            if not is_checked:
                is_checked = True
                state.evaluate(to_physical(np.zeros_like(points[:1])))
            if len(points) == 1 and np.linalg.norm(points) > _FAR:
                met(points[0], fault)
                return np.full(1, np.nan)
            if len(points) > 1:
                found = np.concatenate([margins(half) for half in np.array_split(points, 2)])
                if np.isnan(found).any():  # or else no point is at fault, but the array itself
                    return found
            raise

    return margins(u)


def infinity_notes(count: int) -> tuple[str, ...]:
    """Return what to tell of `count` values of g = +∞."""
    note = (
        f"The model gave infinity for g at {count:,} {'point' if count == 1 else 'points'}, which "
        "counted as safe. If that is how it reports an overflow or a run that diverged, this Pf "
        "may be far too low: have it give NaN there instead."
    )
    return (note,) if count else ()
