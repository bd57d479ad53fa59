"""The true model as searches see it: within a budget, and with NaN counted as failure.

A search for rare failures goes where no sample ever would, such as to a negative wall thickness
nine standard deviations out. A NaN there should not end it, nor count as safe. So it counts as a
failure, and the method refuses to answer unless such points prove to be a negligible part of Pf.
A function that raises there, or a solver that crashes, is treated in the same way.
"""

import math
import sys
from collections.abc import Callable

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.errors import MethodError
from surrogate_rel.reliability.core.method import TrueModel
from surrogate_rel.reliability.limit_states.base import (
    LimitState,
    NoValueError,
    describe_point,
    refuse_nan,
)
from surrogate_rel.reliability.limit_states.no_result import nan_for_far_faults
from surrogate_rel.reliability.search.gaussian_mixture import squared_norm

Function = Callable[[Array], Array]

UNDEFINED = -sys.float_info.max
NEGLIGIBLE_SHARE = 1e-3


class BudgetSpentError(Exception):
    """The next batch of points would pass the budget, and was not evaluated."""


def capped(g: Function, budget: float) -> Function:
    """Return g, made to raise BudgetSpentError rather than take more than `budget` points."""

    def counted(points: Array) -> Array:
        nonlocal budget
        if len(points) > budget:
            raise BudgetSpentError
        budget -= len(points)
        return g(points)

    return counted


class BudgetedModel:
    """g(u), which gives `UNDEFINED` for NaN and remembers the likeliest point where it did.

    With `branch` it evaluates that limit state instead, on the model's variables, and counts
    the calls as the model's.
    """

    def __init__(self, model: TrueModel, branch: LimitState | None = None) -> None:
        self._model = model
        self._limit_state = branch or model.problem.limit_state
        self.undefined_point: Array | None = None
        # Messages name an early point: later ones lie so near the edge that rounding crosses it.
        self._example: Array | None = None
        self._reason: str | None = None

    def __call__(self, points: Array) -> Array:
        if not len(points):
            return np.empty(0)
        self._model.calls += len(points)
        to_physical = self._model.problem.to_physical
        margins = nan_for_far_faults(self._limit_state, to_physical, points, self._remember)
        if not math.isnan(margins.min()):
            return margins
        undefined = np.isnan(margins)
        seen = points[undefined]
        if self.undefined_point is not None:
            seen = np.vstack([seen, self.undefined_point])
        self.undefined_point = seen[squared_norm(seen).argmin()]
        if self._example is None:
            self._example = self.undefined_point
        return np.where(undefined, UNDEFINED, margins)

    def _remember(self, point: Array, fault: NoValueError) -> None:
        if self._example is None:
            self._example, self._reason = point.copy(), fault.reason

    def judge(self, undefined_probability: float, failure_probability: float) -> tuple[str, ...]:
        """Raise MethodError if NaN is likely enough to matter; else return what to tell."""
        if self._example is None:
            return ()
        values = self._model.problem.to_physical(self._example[None])
        point = describe_point({name: column[0] for name, column in values.items()})
        if undefined_probability > NEGLIGIBLE_SHARE * failure_probability:
            if self._reason is None:
                refuse_nan(np.array([math.nan]), values)
            raise MethodError(
                f"At {point}, the model {self._reason}. Such points may be likely enough to "
                "matter: define the model there, or truncate the variable that leaves its range."
            )
        lack = f"is NaN far out in the tail, such as at {point}"
        if self._reason:
            lack = f"has no value far out in the tail: at {point}, it {self._reason}"
        return (
            f"The limit state {lack}. Such points count as failures; they make up less than "
            f"{100 * NEGLIGIBLE_SHARE:g} % of Pf.",
        )
