"""Learning one sampling density that serves every failure region of every time step."""

from dataclasses import dataclass

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.reliability.search.budgeted_model import capped
from surrogate_rel.reliability.search.gaussian_mixture import (
    Mixture,
    effective_size,
    fit_mixture,
    resample,
)
from surrogate_rel.reliability.search.mcmc import SMALLEST_PROBABILITY, explore
from surrogate_rel.reliability.search.nested_problems import (
    Failures,
    NestedProblems,
    NotNestedError,
    last_below,
)
from surrogate_rel.reliability.search.regions import RegionSearch

# The constants here are judgements, made on the benchmarks and the problems with many regions.
# docs/theory/rare-events.md describes the method.
# A walker is one Markov chain of `explore`, and costs about this many calls. With fewer walkers
# than the second number, a population is too likely to lose a region.
_CALLS_PER_EXPLORER = 40
_FEWEST_EXPLORERS = 60
# A search also serves each earlier time step with at least this share of its Pf. A lower share
# saves searches, but leaves that step fewer points.
_SHARE_SERVED = 0.1
# The search's own mixture keeps this share of a refitted proposal, so that no region is forgotten.
_EXPLORATION_SHARE = 0.15
#: This share of the proposal is the standard normal and a wider one. It costs as much in
#: efficiency, and keeps every weight below 2 / share.
DEFENSIVE_SHARE = 0.1
# A fitted mixture has at most this many clusters, since each adds to the time for a weight.
_MOST_REGIONS = 128
# Walkers stop once this share of a search's calls is spent. The search for design points may use
# all of those calls, up to the second number, but does so only if there are many regions.
_WALKING_SHARE, _MOST_SEARCHING_CALLS = 0.65, 1_000_000
# With more variables or regions than these, a mixture that is fitted to points can lose a region
# without a sign, and unit components at the design points are tried first.
_FEW_DIMENSIONS, _FEW_REGIONS = 12, 7
# With more variables than this, only the last time step gets a full search.
_MANY_DIMENSIONS = 30
# It takes this many walkers to show that a hard search is complete. After eight levels, only about
# one in fifty of them still has descendants, so a smaller population can lose whole regions.
_WALKERS_THAT_VOUCH = 1000
# A round of refitting holds at most this many random numbers, which bounds the memory.
_ROUND_VALUES = 8_000_000
# Components at the design points are tested on this many samples before they are relied on.
_PILOT_SAMPLES = 3000


@dataclass(frozen=True, kw_only=True)
class Exploration:
    """What a first search found: failing points, and mixtures that cover them.

    `rough` holds each time step's Pf to within a factor of a few, or 0 where no failure was found.
    `witnesses` are failing points of the search, against which a proposal is checked: its samples
    must reach them. `centred` has a unit component at each design point, and is set only where
    fitting is hard. `complete` is false if the search may have left a region out. `design_points`
    are those of the last time step, roughly placed. `thorough` says that the budget allowed
    so many walkers that even a thin region was likely to be met.
    """

    rough: Array
    witnesses: Failures
    mixture: Mixture
    centred: Mixture | None
    design_points: Array
    complete: bool
    thorough: bool

    def balanced(self, failures: Failures) -> Array:
        """Return weights under which each time step that was found matters equally."""
        scale = np.where(self.rough > 0, self.rough, self.rough[self.rough > 0].min())
        # Later time steps also gain from earlier ones' points. The safest does not, so gets more.
        scale[scale == scale.min()] /= 2
        return failures.weights / scale[failures.first]


@dataclass(frozen=True, kw_only=True)
class _StepSearch:
    """What the search of one time step found. `regions` counts the design points that matter."""

    failures: Failures
    witnesses: Failures
    centred: Mixture | None
    design_points: Array
    regions: int
    complete: bool
    thorough: bool


def explore_regions(
    nested: NestedProblems, generator: np.random.Generator, budget: float
) -> Exploration | None:
    """Search the failure domain of the last time step, then of each that is ten times as safe.

    Returns None if no failure is found within `budget` calls.
    """
    reserve = nested.calls_left - budget
    rough = np.zeros(len(nested))
    searches: list[_StepSearch] = []
    parts, witnesses = [], []
    step = len(nested) - 1
    while step >= 0:
        allowance = int((nested.calls_left - reserve) / min(step + 1, 6))
        search = _search_step(nested.lend(allowance), step, generator)
        totals = search.failures.totals(len(nested))
        if totals[step] < SMALLEST_PROBABILITY:
            break
        next_step = last_below(totals, _SHARE_SERVED * totals[step])
        # The safest time step always gets a search of its own, which also tests the nesting.
        next_step = max(next_step, min(step - 1, 0))
        rough[next_step + 1 : step + 1] = totals[next_step + 1 : step + 1]
        parts.append(search.failures.where(search.failures.first > next_step))
        witnesses.append(search.witnesses.where(search.witnesses.first > next_step))
        searches.append(search)
        step = next_step
    if not searches:
        return None
    failures = Failures.join(parts)
    weights = failures.weights / rough[failures.first]
    fitted = fit_mixture(failures.points, weights, generator, correlation=5)
    centred = [(1.0, each.centred) for each in searches if each.centred]
    is_crowded = any(each.regions > _FEW_REGIONS for each in searches)
    is_hard = (is_crowded or nested.dimension > _FEW_DIMENSIONS) and len(centred) == len(searches)
    return Exploration(
        rough=rough,
        witnesses=Failures.join(witnesses),
        mixture=Mixture.blend([(max(len(centred), 1), fitted), *centred]),
        centred=Mixture.blend(centred) if is_hard else None,
        design_points=searches[0].design_points,
        complete=all(each.complete for each in searches),
        thorough=all(each.thorough for each in searches),
    )


def _search_step(nested: NestedProblems, step: int, generator: np.random.Generator) -> _StepSearch:
    """Search for the design points, which cost the fewest calls, and then let walkers search."""
    g, dimension, allowance = nested.steps[step], nested.dimension, nested.calls_left
    # In many dimensions a search is costly, and that of the last time step has shown the regions.
    is_brief = step < len(nested) - 1 and dimension > _MANY_DIMENSIONS
    most = 100 if nested.expensive else 700 if is_brief else 2000
    reserve = min(0.12 * allowance, 2 * most * (nested.calls_per_point + 1))
    budget = min(allowance - reserve, _MOST_SEARCHING_CALLS / (20 if is_brief else 1))
    frugal = nested.expensive or is_brief or budget < 1000 * (dimension + 10)
    search = RegionSearch(g, dimension, generator, budget=budget - 1, frugal=frugal)
    if fails_at_origin := bool(budget >= 1 and g(np.zeros((1, dimension)))[0] <= 0):
        search.complete = True
    else:
        search.run(expensive=nested.expensive)

    def walk(share: float) -> tuple[Array, Array, int]:
        calls = share * (nested.calls_left - reserve - (1 - _WALKING_SHARE) * allowance)
        size = int(min(calls / _CALLS_PER_EXPLORER, most))
        if size < _FEWEST_EXPLORERS and (fails_at_origin or len(search.points)):
            return np.empty((0, dimension)), np.empty(0), 0
        return *explore(g, dimension, generator, size=size, budget=calls), size

    # If the search for design points did not finish on a hard problem, two populations walk. The
    # mixture is fitted to the first, and checked against the second.
    is_hard = dimension > _FEW_DIMENSIONS or search.notable > _FEW_REGIONS
    is_twice = is_hard and not search.complete
    is_twice &= nested.calls_left > 4 * _CALLS_PER_EXPLORER * _WALKERS_THAT_VOUCH
    points, weights, size = walk(0.5 if is_twice else 1.0)
    if len(points) and not fails_at_origin:
        spare = min(nested.calls_left - reserve, budget) / 4
        search.take_in(points[resample(weights, 500, generator)], capped(g, spare))
    centred = Mixture.standard(dimension) if fails_at_origin else search.mixture
    # A few walkers cannot stand in for a search that was still finding region after region.
    is_explored = (
        is_twice and size >= min(most, _WALKERS_THAT_VOUCH)
        if is_hard
        else size >= _FEWEST_EXPLORERS
    )
    complete = search.complete or (is_explored and len(points) > 0)
    count = int(reserve / (nested.calls_per_point + 1) / (2 if is_twice else 1))
    if not len(points) and centred is not None and count:
        points = centred.sample(count, generator)
        weights = centred.weights(points) / count
    found = _classified(nested, step, points, weights, count, generator)
    witnesses = _classified(nested, step, *walk(1.0)[:2], count, generator) if is_twice else found
    return _StepSearch(
        failures=found,
        witnesses=witnesses if len(witnesses.first) else found,
        centred=centred,
        design_points=search.points,
        regions=search.notable,
        complete=complete,
        thorough=size >= _WALKERS_THAT_VOUCH,
    )


def _classified(
    nested: NestedProblems,
    step: int,
    points: Array,
    weights: Array,
    most: int,
    generator: np.random.Generator,
) -> Failures:
    """Return at most `most` of a time step's points, each with the first step that it fails."""
    if len(points) > most:
        points = points[resample(weights, most, generator)]
        weights = np.full(most, weights.sum() / max(most, 1))
    found = nested.classify(points, weights, last=step)
    if step < len(nested) - 1:
        astray = found.weights @ (nested.steps[-1](found.points) > 0)
        if astray > 0.01 * found.weights.sum():
            raise NotNestedError
    return found


def draw(
    nested: NestedProblems, proposal: Mixture, count: int, generator: np.random.Generator
) -> Failures:
    """Return the failures among `count` draws, with their importance weights."""
    points = proposal.sample(count, generator)
    failures = nested.classify(points, np.ones(count))
    return failures.reweighted(proposal.weights(failures.points))


def refine(
    nested: NestedProblems, exploration: Exploration, generator: np.random.Generator, budget: float
) -> Mixture:
    """Refit the mixture to its own weighted failures until it stops improving (cross-entropy).

    The exploration's mixture keeps a share, so that no region is forgotten for being missed once.
    """
    most = 300 if nested.expensive else 10_000 + 200 * nested.dimension
    affordable = budget / nested.calls_per_point
    count = int(min(most, affordable / 2, _ROUND_VALUES / nested.dimension))
    proposal, kept = exploration.mixture.defended(DEFENSIVE_SHARE), _EXPLORATION_SHARE
    if exploration.centred is not None:
        centred = exploration.centred.defended(DEFENSIVE_SHARE)
        pilot = min(count // 2, _PILOT_SAMPLES)
        if pilot < 100 or _serves(nested, exploration, centred, pilot, generator):
            return centred
        affordable -= pilot
        kept *= 2 if len(exploration.centred.components) > _FEW_REGIONS else 1
    if count < 20 * nested.dimension + 100:
        return proposal
    rounds: list[tuple[Array, Array]] = []
    previous = 0.0
    for _ in range(int(min(affordable / count, 8))):
        failures = draw(nested, proposal, count, generator)
        weights = exploration.balanced(failures)
        if not weights.any():
            break
        worth = effective_size(weights)
        if count / 200 < worth < 1.3 * previous:
            break
        previous = worth
        rounds.append((failures.points, weights * worth / weights.sum()))
        points, pooled = map(np.concatenate, zip(*rounds[-3:], strict=True))
        fitted = fit_mixture(points, pooled, generator, most_regions=_MOST_REGIONS)
        parts = [(1 - kept, fitted), (kept, exploration.mixture)]
        proposal = Mixture.blend(parts).defended(DEFENSIVE_SHARE)
        if worth > count / 5:
            break
    return proposal


def _serves(
    nested: NestedProblems,
    exploration: Exploration,
    proposal: Mixture,
    count: int,
    generator: np.random.Generator,
) -> bool:
    """Say whether a proposal is efficient in a pilot, and reaches the witnesses."""
    failures = draw(nested, proposal, count, generator)
    weights = exploration.balanced(failures)
    # Even at a plane, it takes about seven draws to gain one effective sample. With few regions a
    # fitted mixture comes near that, so the bar is higher than with many.
    draws_each = 40 if len(proposal.components) > _FEW_REGIONS + 2 else 14
    if not weights.any() or effective_size(weights) < count / draws_each:
        return False
    # A weight of a thousand times Pf is met too seldom to count as reached.
    visible = 1000 * failures.totals(len(nested)) / count
    reach = proposal.weights(exploration.witnesses.points)
    return bool(unreached_shares(exploration, reach, visible).max() < 0.02)


def unreached_shares(exploration: Exploration, weights: Array, visible: Array) -> Array:
    """Return the share of each time step's Pf that lies where the proposal all but never goes.

    A sample's own variance cannot show what it has not hit, but the witnesses can. `weights` are
    their importance weights under the proposal. A witness counts as unreached if its weight is
    above the time step's entry in `visible`.
    """
    failures = exploration.witnesses
    shares = np.zeros(len(visible))
    for step in np.flatnonzero(exploration.rough):
        own = failures.weights * (failures.first <= step)
        shares[step] = own @ (weights > visible[step]) / max(own.sum(), 1e-300)
    return shares
