"""Running one method over the years of a life: cumulative and annual, prior and posterior."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from surrogate_rel.corrosion.ageing.estimation.annual import with_annual_probability
from surrogate_rel.corrosion.ageing.estimation.budget import Budget
from surrogate_rel.corrosion.ageing.estimation.monotonicity import check_monotonicity
from surrogate_rel.corrosion.ageing.estimation.posterior import Likelihood
from surrogate_rel.corrosion.ageing.estimation.sensitivities import Explainer, Survived
from surrogate_rel.corrosion.ageing.model.events import Event
from surrogate_rel.corrosion.ageing.model.life import Life
from surrogate_rel.corrosion.refits import (
    KEY,
    middle_95,
    refitted_probabilities,
    refitted_states,
    with_refit_interval,
)
from surrogate_rel.errors import MethodError
from surrogate_rel.reliability.core.method import Method
from surrogate_rel.reliability.core.result import Result
from surrogate_rel.reliability.execution.context import Context

# The shares of a method's remaining budget for the evidence's probability and for the prior Pf.
# The posterior takes the rest.
_LIKELIHOOD_SHARE, _PRIOR_SHARE = 0.1, 0.33
# Every year has its own importance sample. This many leave an error of about 5 %, which is little
# beside the width of a refit interval.
_REFIT_SAMPLES = 3_000
_SERVED = "The evidence says that these years passed without failure."


def estimate(
    life: Life, method: Method, years: Sequence[float], context: Context, *, annual: bool = True
) -> list[Result]:
    """Return the probability of failing by each year, given the life's evidence.

    The results' details hold `annual_pf`, and with evidence `prior_pf` and `prior_ci95`. A
    method's `budget` covers all of the runs that this takes, and the results' calls add up to them.
    """
    # The annual Pf needs the year before each listed one. A direct method solves those too, at
    # little cost. A surrogate has too few calls for that, so its curve is interpolated.
    adds_years = annual and method.kind != "surrogate" and not life.limit_state.expensive
    solved = sorted({*years, *(year - 1 for year in years if adds_years and year >= 1)})
    budget = Budget(method, expensive=life.limit_state.expensive)
    try:
        life, notes = check_monotonicity(life, sorted(years), budget, context)
        results = (
            _updated(life, method, budget, solved, years, context)
            if life.has_evidence
            else _failures(life, budget, solved, years, context)
        )
    except MethodError as error:
        results, notes = [method.failed(str(error))] * len(solved), ()
    # Calls that belong to no one year, such as the monotonicity check's, count towards the first.
    calls, seconds = budget.spent - sum(result.calls for result in results), 0.0
    listed = {}
    for index, (year, result) in enumerate(zip(solved, results, strict=True)):
        calls, seconds = calls + result.calls, seconds + result.seconds
        if year in years:
            listed[year] = replace(
                with_annual_probability(solved, results, index) if annual else result,
                calls=calls,
                seconds=seconds,
                messages=result.messages + notes,
            )
            if context.sensitivity and result.sensitivity is None:
                listed[year] = Explainer(life, context).pass_over(listed[year], year)
            calls, seconds = 0, 0.0
    return [_with_refits(listed[year], life, year, context) for year in years]


def _with_refits(result: Result, life: Life, year: float, context: Context) -> Result:
    """Add the refit interval of a learned burst model, which all methods share."""

    def find(_: object) -> list[float] | None:
        joint = refitted_probabilities(life.failures([year])[0], _REFIT_SAMPLES)
        if not (joint.size and life.survived):
            return middle_95(joint)
        # Each refit gives the evidence a probability of its own.
        contrary = (result.evidence_probability or 1.0) > 0.5
        (evidence,) = life.problems([Event(year=None, survived=life.survived, contrary=contrary)])
        found = refitted_probabilities(evidence, _REFIT_SAMPLES)
        survival = (1 - found if contrary else found) if found.size else 1.0
        return middle_95(joint / np.maximum(survival, np.maximum(joint, 1e-300)))

    if year <= life.served or not refitted_states(life.limit_state):
        return result
    key = (KEY, id(life.limit_state), year)
    # The life is kept with the answer, so that no other limit state can get its id.
    return with_refit_interval(
        result, lambda: context.resources.shared(key, lambda own: (life, find(own)))[1]
    )


def _failures(
    life: Life,
    budget: Budget,
    years: Sequence[float],
    listed: Sequence[float],
    context: Context,
    survived: Survived | None = None,
) -> list[Result]:
    """Solve for failure by each year, after any survival. `listed` years get sensitivities."""
    problems = life.failures(years)
    results = budget.run(problems, years, 1.0, context)
    if not context.sensitivity:
        return results
    explainer = Explainer(life, context, survived)
    return [
        explainer.explain(result, problem, brief=year < max(listed)) if year in listed else result
        for year, problem, result in zip(years, problems, results, strict=True)
    ]


def _updated(
    life: Life,
    method: Method,
    budget: Budget,
    years: list[float],
    listed: Sequence[float],
    context: Context,
) -> list[Result]:
    open_years = [year for year in years if year > life.served]
    survived = None
    made: list[Result] = []
    if open_years and life.survived:
        survived, made = _survival(life, budget, context.within(None, 0, 0.1))
    for_priors = replace(context.within(None, 0.1, 0.5), sensitivity=False)
    priors = budget.run(life.prior.failures(years), years, _PRIOR_SHARE, for_priors)
    certain = replace(
        method.failed(_SERVED), status="ok", failure_probability=0.0, interval=(0.0, 0.0)
    )
    posteriors = [certain] * (len(years) - len(open_years))
    if open_years:
        joint = _failures(life, budget, open_years, listed, context.within(None, 0.5, 1), survived)
        if life.model_error is None:
            joint = list(map(_below_prior, joint, priors[len(posteriors) :]))
        posteriors += map(survived.likelihood.condition, joint) if survived else joint
        posteriors[-1] = _with_costs(posteriors[-1], made)
    return [
        replace(
            _with_costs(posterior, [prior]),
            details={
                **posterior.details,
                "prior_pf": prior.failure_probability,
                "prior_ci95": prior.interval,
                "prior_status": prior.status,
            },
        )
        for prior, posterior in zip(priors, posteriors, strict=True)
    ]


def _below_prior(joint: Result, prior: Result) -> Result:
    """Tighten an upper bound: surviving the evidence and then failing is at most the prior Pf."""
    if joint.status != "imprecise" or joint.interval is None or prior.interval is None:
        return joint
    low, high = joint.interval
    ceiling = max(prior.interval[1], joint.failure_probability or low)
    return replace(joint, interval=(low, min(high, ceiling)))


def _survival(life: Life, budget: Budget, context: Context) -> tuple[Survived, list[Result]]:
    """Return the probability of what was survived, and the runs that it took."""
    # Methods are most precise for small probabilities, so the rarer of surviving the evidence and
    # not surviving it is estimated.
    made: list[Result] = []
    for contrary in (True, False):
        problems = life.problems([Event(year=None, survived=life.survived, contrary=contrary)])
        made += budget.run(problems, [0.0], _LIKELIHOOD_SHARE, context)
        if (made[-1].failure_probability or 0.0) <= 0.5:
            break
    likelihood = Likelihood.of(made[-1], contrary=contrary)
    survived = Survived(
        likelihood=likelihood, problem=problems[0], result=made[-1], contrary=contrary
    )
    return survived, made


def _with_costs(result: Result, others: Sequence[Result]) -> Result:
    return replace(
        result,
        calls=result.calls + sum(each.calls for each in others),
        seconds=result.seconds + sum(each.seconds for each in others),
    )
