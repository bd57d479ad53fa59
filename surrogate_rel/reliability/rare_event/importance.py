"""Importance sampling from a mixture over every failure region."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from surrogate_rel.reliability.core.result import Result
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.rare_event.base import MOSTLY_REACHED, Outcome, RareEventMethod
from surrogate_rel.reliability.rare_event.proposal import (
    DEFENSIVE_SHARE,
    draw,
    explore_regions,
    refine,
    unreached_shares,
)
from surrogate_rel.reliability.rare_event.weighted_estimator import WeightedEstimator
from surrogate_rel.reliability.search.gaussian_mixture import Mixture
from surrogate_rel.reliability.search.nested_problems import NestedProblems

# The constants here are judgements; docs/theory/rare-events.md describes the method.
# The search may take this share of the budget, and refitting the proposal this share of the rest.
# The search gets most, because a missed region does more harm than a small final sample.
_EXPLORATION_SHARE = 0.7
_REFINING_SHARE = 0.3
# A block holds at most so many random numbers, and so many points, which bounds the memory.
_BLOCK_VALUES = 1 << 20
_LARGEST_BLOCK = 1 << 14
# Sampling goes on beyond the target, for a margin, only up to this many random numbers.
_AMPLE_VALUES = 20_000_000
# Above this Pf, weights gain little, and plain sampling has an exact interval.
_COMMON = 0.1


@dataclass(frozen=True, kw_only=True)
class ImportanceSampling(RareEventMethod):
    """Estimate a small Pf by sampling around the failure regions, and weighting the samples.

    It searches for the failure regions, fits a Gaussian mixture to them, and then draws fresh
    samples from that mixture. The status is "ok" only if the target is met, the search is complete,
    and the samples cover what it found evenly. A small region that no call has touched can still be
    missed. Allow about 3,000 calls, and 100 more for each way of failing.

    Parameters
    ----------
    target_cov : float, default 0.05
        The coefficient of variation (CoV) of the estimate at which sampling stops. The 95 %
        interval reaches about twice this share of Pf to either side.
    budget : int, optional
        A hard cap on calls of the limit state, the search included. The default is 20 million,
        or 10,000 for an expensive limit state. If it ends first, the status is "imprecise".

    See Also
    --------
    Auto : Uses this method where it suits, and another where it does not.
    SubsetSimulation : A second opinion that needs no fitted density.

    References
    ----------
    - Kurtz, N. and Song, J. (2013). Cross-entropy-based adaptive importance sampling using
      Gaussian mixture. Structural Safety, 42, 35-44.
    - Hesterberg, T. (1995). Weighted average importance sampling and defensive mixture
      distributions. Technometrics, 37(2), 185-194.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> problem = sr.Problem({"r": sr.Normal(10, 1), "s": sr.Normal(3, 1)}, "r - s")
    >>> result = sr.ImportanceSampling(target_cov=0.1, budget=5000).run(problem, seed=1)
    >>> result.status, result.calls <= 5000
    ('ok', True)
    >>> 3e-7 < result.failure_probability < 4.5e-7  # exactly 3.7e-7
    True

    The weighted failing points give the probability of any part of the failure domain, and its
    standard error:

    >>> sample = result.diagnostics
    >>> part, error = sample.estimate(problem.to_physical(sample.points)["s"] > 7)
    >>> 0 < part < result.failure_probability
    True
    """

    kind: ClassVar[str] = "importance"

    def _estimate(self, nested: NestedProblems, context: Context) -> list[Result]:
        return self._results(nested, sample_by_importance(nested, context, self.target_cov))


def sample_by_importance(
    nested: NestedProblems,
    context: Context,
    target: float,
    *,
    margin: float = 1.0,
    plain_above: float = _COMMON,
    most_samples: float = math.inf,
) -> Outcome:
    """Estimate each time step's Pf to a CoV of `target`.

    If every rough Pf is at least `plain_above`, the sampling is plain. While samples are cheap, it
    goes on to `margin` × `target`. It gives up once more than `most_samples` are clearly needed.
    """
    aim = margin * target
    generator = context.generator("importance sampling")
    context.progress("searching for failure regions", 0.0)
    exploration = explore_regions(nested, generator, _EXPLORATION_SHARE * nested.calls_left)
    if exploration is None or exploration.rough.min() >= plain_above:
        return _sample_plainly(nested, context, generator, aim, exploration is not None)
    proposal = refine(nested, exploration, generator, _REFINING_SHARE * nested.calls_left)
    explored_weights = proposal.weights(exploration.witnesses.points)
    found = exploration.rough > 0
    sums = WeightedEstimator(len(nested))
    unreached = np.zeros(len(nested))
    goal = _fewest_samples(nested)
    while _extend(sums, nested, proposal, goal, context, generator):
        # One sample with a larger weight than this would move the estimate by a standard error.
        visible = sums.draws * sums.probabilities * np.minimum(sums.covs, 1.0).clip(min=aim)
        unreached = unreached_shares(exploration, explored_weights, visible)
        # The shortfall is the factor by which the number of samples must still grow.
        shortfall = (np.hypot(sums.covs, unreached)[found].max() / aim) ** 2
        ample = _AMPLE_VALUES / (nested.dimension * nested.calls_per_point * sums.draws)
        shortfall = min(shortfall, max(shortfall * margin**2, ample))
        if not sums.is_steady(found).all():
            shortfall = max(shortfall, 2.0)
        if shortfall <= 1 or min(sums.draws * shortfall, 20 * sums.draws) > most_samples:
            break
        goal = sums.next_goal(shortfall)
    # Half of the defensive share is plain sampling. A region that n plain samples all missed has a
    # probability below 3 / n, with 95 % confidence.
    bound = 3 / (DEFENSIVE_SHARE / 2 * max(sums.draws, 1))
    return Outcome(
        sums=sums,
        estimator="importance",
        found=found,
        unreached=unreached,
        blind_spot=0.0 if exploration.complete else bound,
        unsteady=np.where(sums.is_steady(found) & (unreached <= MOSTLY_REACHED), 0.0, bound),
    )


def _sample_plainly(
    nested: NestedProblems,
    context: Context,
    generator: np.random.Generator,
    aim: float,
    can_fail: bool,
) -> Outcome:
    """Sample without weights: for a large Pf, or for a bound when no failure was found."""
    proposal = Mixture.standard(nested.dimension)
    sums = WeightedEstimator(len(nested), plain=True)
    bounding = 1000 if nested.expensive else min(1_000_000, 20_000_000 // nested.dimension)
    goal = _fewest_samples(nested) if can_fail else bounding
    while _extend(sums, nested, proposal, goal, context, generator):
        seen = sums.probabilities > 0
        shortfall = (sums.covs[seen | can_fail].max(initial=0.0) / aim) ** 2
        if shortfall <= 1:
            break
        goal = sums.next_goal(shortfall)
    found = sums.probabilities > 0
    return Outcome(sums=sums, estimator="mcs", found=found, unreached=np.zeros(len(nested)))


def _fewest_samples(nested: NestedProblems) -> int:
    """Return the least sample size: a small sample can look precise before a large weight comes."""
    return 300 if nested.expensive else 20_000


def _extend(
    sums: WeightedEstimator,
    nested: NestedProblems,
    proposal: Mixture,
    goal: int,
    context: Context,
    generator: np.random.Generator,
) -> bool:
    """Sample towards `goal` draws; return False if the budget allowed none."""
    start = sums.draws
    block = min(_LARGEST_BLOCK, _BLOCK_VALUES // nested.dimension)
    while count := min(goal - sums.draws, block, nested.points_left):
        # Small first blocks give the convergence plot its points.
        count = min(count, max(sums.draws, block // 16))
        sums.add_samples(draw(nested, proposal, count, generator), count)
        context.progress("sampling", sums.draws / goal)
    return sums.draws > start
