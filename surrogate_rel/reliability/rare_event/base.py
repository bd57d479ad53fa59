"""What the rare-event samplers share: settings, time steps, and the verdict on an estimate."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from surrogate_rel.compiled import Array
from surrogate_rel.errors import MethodError
from surrogate_rel.reliability.core.method import Method, TrueModel
from surrogate_rel.reliability.core.result import Result
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.rare_event.weighted_estimator import WeightedEstimator
from surrogate_rel.reliability.search.nested_problems import NestedProblems, NotNestedError
from surrogate_rel.reliability.settings import keep_count, require_target_cov

EXPENSIVE_BUDGET = 10_000
_DEFAULT_COV = 0.05
#: If the samples miss more than this share of the search's failing points, those points are too few
#: to say how much of Pf is missed, and the interval falls back on a bound.
MOSTLY_REACHED = 0.25


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A finished estimate, with what is known about each time step beyond its own variance.

    `found` marks the time steps whose failure domains the sampling was aimed at. `unreached` is the
    share of each Pf that the samples are known to have missed. `blind_spot` is set when the search
    was cut short: it bounds the probability of any region that the samples did not touch.
    `unsteady` is that same bound for each time step whose weights cannot vouch for an interval.
    `ceiling` bounds the last time step's Pf if no sample failed.
    """

    sums: WeightedEstimator
    estimator: str
    found: NDArray[np.bool_]
    unreached: Array
    blind_spot: float = 0.0
    unsteady: Array | float = 0.0
    calls_per_draw: float = 1.0
    ceiling: float = 1.0


@dataclass(frozen=True, kw_only=True)
class RareEventMethod(Method):
    """Sample until the coefficient of variation is `target_cov`, within `budget` calls.

    The budget is a hard cap that the time steps share. It defaults to 20 million calls, or
    10,000 for an expensive limit state.
    """

    _cheap_budget: ClassVar[int] = 20_000_000
    target_cov: float = _DEFAULT_COV
    budget: int | None = None

    def __post_init__(self) -> None:
        require_target_cov(self.target_cov)
        if self.target_cov is None:
            object.__setattr__(self, "target_cov", _DEFAULT_COV)
        if self.budget is not None:
            keep_count(self, "budget")

    @abstractmethod
    def _estimate(self, nested: NestedProblems, context: Context) -> list[Result]:
        """Return a result for each time step, safest first."""

    def solve(self, model: TrueModel, context: Context) -> Result:
        return self.solve_family([model], [0.0], context)[0]

    def solve_family(
        self, models: Sequence[TrueModel], parameters: Sequence[float], context: Context
    ) -> list[Result]:
        """Estimate every time step from the same points, so that Pf never falls with the parameter.

        Time steps that turn out not to be nested are solved one by one instead, with a message.
        """
        if not models:
            return []
        expensive = models[0].problem.limit_state.expensive
        budget = self.budget or (EXPENSIVE_BUDGET if expensive else self._cheap_budget)
        nested = NestedProblems(models, parameters, budget)
        try:
            results = self._estimate(nested, context)
        except NotNestedError:
            note = "The failure sets do not grow with the parameter, so each was solved alone."
            alone = self._one_by_one(nested, context)
            results = [replace(each, messages=(*each.messages, note)) for each in alone]
        return nested.as_given(results)

    def _one_by_one(self, nested: NestedProblems, context: Context) -> list[Result]:
        """Solve each time step alone, with an equal share of the calls that are left."""
        share = nested.calls_left // len(nested)
        apart = [NestedProblems([model], [0.0], share) for model in nested.models]
        return [self._estimate(each, context)[0] for each in apart]

    def _without_samples(self) -> Result:
        note = "The budget does not allow one sample. Raise it."
        return Result(status="imprecise", interval=(0.0, 1.0), messages=(note,))

    def _results(self, nested: NestedProblems, outcome: Outcome) -> list[Result]:
        """Judge each time step. One without an estimate of its own is bounded by the next."""
        if not outcome.sums.draws:
            return [self._without_samples()] * len(nested)
        samples = outcome.sums.samples()
        results: list[Result] = []
        ceiling = outcome.ceiling
        for step in reversed(range(len(nested))):
            result = self._judge(outcome, step, ceiling)
            ceiling = result.interval[1] if result.interval else ceiling
            undefined = outcome.sums.undefined_probabilities[step]
            try:
                notes = nested.steps[step].judge(undefined, result.failure_probability or ceiling)
                result = replace(
                    result, messages=result.messages + notes, diagnostics=samples[step]
                )
            except MethodError as error:
                result = self.failed(str(error))
            results.append(result)
        return results[::-1]

    def _judge(self, outcome: Outcome, step: int, ceiling: float) -> Result:
        convergence = outcome.sums.convergence(step, outcome.calls_per_draw)
        estimate = convergence[-1]
        low, high = estimate.interval
        if not (outcome.found[step] and estimate.failure_probability):
            high = min(high, ceiling) if outcome.sums.plain else ceiling
            return Result(
                status="imprecise",
                interval=(0.0, high),
                messages=(
                    f"No failure region was found: Pf is below {high:.2g} with 95 % confidence. "
                    "It may be zero, or too small to find within the budget.",
                ),
                estimator=outcome.estimator,
                samples=estimate.samples,
                details={"cov": None},
            )
        unreached = float(outcome.unreached[step])
        cov = float(np.hypot(outcome.sums.covs[step], unreached))
        unsteady = float(np.broadcast_to(outcome.unsteady, outcome.found.shape)[step])
        unknown = max(outcome.blind_spot, unsteady)
        # One freak weight can also put such an estimate a hundred times too high.
        low = 0.0 if unsteady else low
        precise = cov <= self.target_cov and outcome.sums.is_settled and not unknown
        messages: tuple[str, ...] = ()
        if outcome.blind_spot:
            messages = (
                "The budget ended before the search had shown that no failure region is left. The "
                "estimate may be far too low, and the interval allows for that. Raise the budget.",
            )
        elif unsteady:
            messages = (
                "The samples do not cover the failure domain evenly. The estimate may be far "
                "off, and the interval allows for that. Raise the budget, or try another method.",
            )
        elif not precise:
            reached = f"at a CoV of {cov:.3g}" if self.target_cov < cov < np.inf else "too early"
            messages = (
                f"The budget ended {reached} for a target of {self.target_cov:g}: rely on the "
                "interval, or raise the budget.",
            )
        return Result(
            status="ok" if precise else "imprecise",
            failure_probability=estimate.failure_probability,
            interval=(low, min(high / max(1 - unreached, 1e-300) + unknown, 1.0)),
            messages=messages,
            convergence=convergence,
            estimator=outcome.estimator,
            samples=estimate.samples,
            cov=cov,
        )
