"""How far Pf moves when a burst model is fitted again, to resampled tests."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.core.result import Result
from surrogate_rel.reliability.limit_states.base import LimitState, Series, refuse_nan, system_parts
from surrogate_rel.reliability.limit_states.k_of_n import KOfN
from surrogate_rel.reliability.search.gaussian_mixture import fit_mixture
from surrogate_rel.reliability.search.mcmc import explore

KEY = "refit_ci95"
SAMPLES = 10_000
_SCOUTS, _WALKERS = 4, 500
_DEFENSIVE_SHARE = 0.2


def shared_probabilities(
    problem: Problem,
    states: Sequence[LimitState],
    generator: np.random.Generator,
    samples: int = SAMPLES,
) -> Array:
    """Return the problem's Pf with each of these limit states; none if no failure is found.

    All share one importance sample, aimed at where the problem or any of the first few fails.
    """
    scouts = problem.with_limit_state(Series([problem.limit_state, *states[:_SCOUTS]]))
    points, weights = explore(scouts.evaluate, problem.dimension, generator, size=_WALKERS)
    if not len(points):
        return np.empty(0)
    proposal = fit_mixture(points, weights, generator, correlation=5).defended(_DEFENSIVE_SHARE)
    u = proposal.sample(samples, generator)
    values, weights = problem.to_physical(u), proposal.weights(u)
    probabilities = []
    for state in states:
        margins = state.evaluate(values)
        refuse_nan(margins, values)
        probabilities.append(min(np.mean(weights * (margins <= 0)), 1.0))
    return np.array(probabilities)


def _with_models(state: Any, choose: Callable[[Any], Any]) -> Any:
    """Return a limit state in which `choose` has replaced each burst model that has refits."""
    if system := system_parts(state):
        return KOfN(system[0], [_with_models(member, choose) for member in system[1]])
    if isinstance(getattr(state, "state", None), LimitState):  # one that ages
        return replace(state, state=_with_models(state.state, choose))
    has_refits = getattr(getattr(state, "model", None), "refits", ())
    return replace(state, model=choose(state.model)) if has_refits else state


def refitted_states(state: LimitState) -> list[LimitState]:
    """Return the limit state once for each refit of its burst models; none without refits."""
    counts = []

    def counted(model: Any) -> Any:
        counts.append(len(model.refits))
        return model

    _with_models(state, counted)
    return [_with_models(state, partial(_refit, at)) for at in range(min(counts, default=0))]


def _refit(number: int, model: Any) -> Any:
    return model.refits[number]


def refitted_probabilities(problem: Problem, samples: int = SAMPLES) -> Array:
    """Return the Pf of each refit. The seed is fixed, so every method gets the same ones."""
    is_cheap = problem.dimension > 0 and not problem.limit_state.expensive
    if not (states := refitted_states(problem.limit_state) if is_cheap else []):
        return np.empty(0)
    return shared_probabilities(problem, states, np.random.default_rng(0), samples)


def middle_95(probabilities: Array) -> list[float] | None:
    """Return the ends of the middle 95 % of the refits' probabilities, if there are any."""
    return np.quantile(probabilities, [0.025, 0.975]).tolist() if probabilities.size else None


def refit_interval(problem: Problem) -> list[float] | None:
    """Return the middle 95 % of Pf over the refits; None if the burst model has none."""
    return middle_95(refitted_probabilities(problem))


def with_refit_interval(result: Result, find: Callable[[], list[float] | None]) -> Result:
    """Return a result with the interval that `find` gives, unless it has its own or no answer."""
    if KEY in result.details or result.status == "failed" or (interval := find()) is None:
        return result
    if result.status == "ok" and (own := result.failure_probability):
        # Where the refits hardly differ, their common sampling error could leave Pf itself outside.
        interval = [min(interval[0], own), max(interval[1], own)]
    return replace(result, details={**result.details, KEY: interval})
