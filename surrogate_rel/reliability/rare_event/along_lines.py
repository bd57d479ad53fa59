"""What line and directional sampling share: the search, the sampling loop and its checks."""

import math
from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.reliability.core.result import Result
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.rare_event.base import MOSTLY_REACHED, Outcome, RareEventMethod
from surrogate_rel.reliability.rare_event.line_integral import (
    MOST_CALLS,
    Lines,
    integrate,
    weights_on_meeting,
)
from surrogate_rel.reliability.rare_event.proposal import Exploration, explore_regions
from surrogate_rel.reliability.rare_event.weighted_estimator import WeightedEstimator
from surrogate_rel.reliability.search.budgeted_model import BudgetSpentError
from surrogate_rel.reliability.search.gaussian_mixture import resample
from surrogate_rel.reliability.search.nested_problems import NestedProblems

# The constants here are judgements; docs/theory/rare-events.md describes the methods.
# The search for failure regions may take this share of the budget.
_SEARCH_SHARE = 0.7
# After a search that was complete but short, the upper end is raised by this factor.
_SHORT_SEARCH_FACTOR = 1.25
#: Lines end where the probability beyond is this share of a rough Pf.
NEGLECTED_SHARE = 1e-4
# With fewer calls, no search could show that it is complete, and so they go to the lines.
_FEWEST_CALLS_TO_CHECK = 1000
# So many of the search's failing points test the lines, at up to this share of the calls left.
_MOST_CHECKED, _CHECK_SHARE = 500, 0.5
# Sampling goes on while the lines miss more of those points than this share, and than the CoV.
_TOLERATED_SHARE = 0.01
_FEWEST_LINES = 200
# A block holds at most so many coordinates of lines, which bounds the memory.
_BLOCK_VALUES = 1 << 18


class LineFamily(Protocol):
    """Lines that between them pass through every point once."""

    @property
    def largest_weight(self) -> float:
        """The most that one probe can add to a line's estimate."""

    def g(self, points: Array) -> Array:
        """Return the limit state, or raise BudgetSpentError."""

    def draw(self, count: int, generator: np.random.Generator) -> Lines:
        """Return independent lines."""

    def through(self, points: Array, generator: np.random.Generator) -> tuple[Lines, Array]:
        """Return the line of each point, and the point's position on it."""


class _LineSums(WeightedEstimator):
    """Lines can agree exactly, though one in a hundred may differ. So the variance has a floor."""

    @property
    def variances(self) -> Array:
        return (
            super().variances + 2 * (self.probabilities / min(self.draws + 1, _FEWEST_LINES)) ** 2
        )


@dataclass(frozen=True, kw_only=True)
class AlongLines(RareEventMethod):
    """A sampler whose draws are lines. A subclass says which."""

    _cheap_budget: ClassVar[int] = 2_000_000

    @abstractmethod
    def _family(
        self, nested: NestedProblems, found: Exploration | None, generator: np.random.Generator
    ) -> LineFamily:
        """Return the lines that suit what the search `found`, if it found anything."""

    def _estimate(self, nested: NestedProblems, context: Context) -> list[Result]:
        if len(nested) > 1:
            return self._one_by_one(nested, context)
        generator, found = context.generator(f"{self.kind} sampling"), None
        if nested.calls_left >= _FEWEST_CALLS_TO_CHECK:
            context.progress("searching for failure regions", 0.0)
            found = explore_regions(nested, generator, _SEARCH_SHARE * nested.calls_left)
        try:
            family = self._family(nested, found, generator)
        except BudgetSpentError:
            return [self._without_samples()]
        met = _weights_of_failures(family, found, nested.calls_left, generator)
        sums, unreached, before = _LineSums(1), 0.0, nested.calls
        goal, every = _FEWEST_LINES, np.ones(1, bool)
        while _extend(sums, nested, family, goal, context, generator):
            # One line with a larger estimate than this would move Pf by a standard error.
            visible = sums.draws * math.sqrt(sums.variances[0])
            unreached = float(np.mean(met > visible)) if len(met) else 0.0
            shortfall = (math.hypot(sums.covs[0], unreached) / self.target_cov) ** 2
            if unreached > max(sums.covs[0], _TOLERATED_SHARE) or not sums.is_steady(every)[0]:
                shortfall = max(shortfall, 2.0)
            if shortfall <= 1:
                break
            goal = sums.next_goal(shortfall)
        # With 95 % confidence, this bounds the probability of a region that every probe missed.
        bound = min(3 * family.largest_weight / max(sums.draws, 1), 1.0)
        is_steady = sums.is_steady(every)[0] and unreached <= MOSTLY_REACHED
        outcome = Outcome(
            sums=sums,
            estimator=self.kind,
            found=every,
            unreached=np.array([min(unreached, MOSTLY_REACHED)]),
            blind_spot=0.0 if found and found.complete else bound,
            unsteady=0.0 if is_steady else bound,
            calls_per_draw=(nested.calls - before) / max(sums.draws, 1),
            ceiling=bound,
        )
        (result,) = self._results(nested, outcome)
        return [_doubted(result) if found and found.complete and not found.thorough else result]


def _doubted(result: Result) -> Result:
    """Allow for a thin region, which a short search can miss, and lines seldom meet by chance."""
    if result.interval is None or result.failure_probability is None:
        return result
    low, high = result.interval
    note = (
        "The search was too short to rule out a thin failure region, so the upper end is raised by "
        'a quarter. The status "ok" takes a cheap limit state and a budget of about 100,000 calls.'
    )
    return replace(
        result,
        status="imprecise",
        interval=(low, min(_SHORT_SEARCH_FACTOR * high, 1.0)),
        messages=(*result.messages, note),
    )


def _weights_of_failures(
    family: LineFamily, found: Exploration | None, calls_left: int, generator: np.random.Generator
) -> Array:
    """Return the estimates of the lines through a fair sample of the search's failing points."""
    if found is None:
        return np.empty(0)
    count = int(min(_MOST_CHECKED, _CHECK_SHARE * calls_left / MOST_CALLS))
    points = found.witnesses.points[resample(found.witnesses.weights, count, generator)]
    return weights_on_meeting(family.g, *family.through(points, generator))


def _extend(
    sums: WeightedEstimator,
    nested: NestedProblems,
    family: LineFamily,
    goal: int,
    context: Context,
    generator: np.random.Generator,
) -> bool:
    """Sample towards `goal` lines; return False if the budget allowed none."""
    start = sums.draws
    # Blocks are sure to fit into the budget, except for the single lines that use up its end.
    with suppress(BudgetSpentError):
        while sums.draws < goal:
            most = min(_BLOCK_VALUES // nested.dimension, nested.calls_left // MOST_CALLS)
            count = max(min(goal - sums.draws, most, max(sums.draws, 25)), 1)
            sums.add_samples(integrate(family.g, family.draw(count, generator), generator), count)
            context.progress("sampling", sums.draws / goal)
    return sums.draws > start
