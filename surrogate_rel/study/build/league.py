"""`repeats`, `budgets` and `reference`: the runs of a case, and what they are measured against."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from surrogate_rel import limits
from surrogate_rel.errors import InputError, located, suggest
from surrogate_rel.reliability.core.method import Method
from surrogate_rel.reliability.settings import require_count
from surrogate_rel.study.build.methods import with_settings
from surrogate_rel.study.model.case import DIRECT_KINDS, Case, Run, Trial
from surrogate_rel.study.model.findings import merged

LEAGUE_KEYS = ("reference", "repeats", "budgets")
_SEEDS = 2**64


def with_league(case: Case, reference: Any, repeats: Any, budgets: Any) -> Case:
    """Return a case with its reference and its runs. Each of the three may be None."""
    reference = read_reference(reference, case)
    trials = league_trials(case.methods, case.seed, repeats, budgets, as_written=reference)
    if budgets is not None and reference is None and not case.problem.limit_state.expensive:
        # The budgets must not cost the study its precise estimate, so that runs once beside them.
        trials += tuple(
            Trial(name, method)
            for name, method in case.methods.items()
            if method.kind in DIRECT_KINDS and _has_budget(method)
        )
    return with_reference(dataclasses.replace(case, trials=trials), reference)


def with_reference(case: Case, reference: str | float | None) -> Case:
    """Return a case whose findings say what its reference is, if the user chose one."""
    if reference is None:
        return case
    row = {"name": reference} if isinstance(reference, str) else {"pf": reference}
    return dataclasses.replace(case, findings=merged([case.findings, {"reference": [row]}]))


def read_reference(given: Any, case: Case) -> str | float | None:
    """Return the name of one of a case's methods, or a probability, or None."""
    if isinstance(given, str) and given not in case.methods:
        raise InputError(
            f"reference: no method is named '{given}'. {suggest(given, case.methods)} "
            "Write a number without quotes."
        )
    if given is None or isinstance(given, str):
        return given
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 < float(given) < 1:
        raise InputError(
            f"reference must be a method's name or a probability between 0 and 1, not {given!r}."
        )
    if case.timeline and len(case.timeline.years) > 1:
        raise InputError("reference: one number cannot be the Pf of several years. Name a method.")
    return float(given)


def league_trials(
    methods: Mapping[str, Method], seed: int, repeats: Any, budgets: Any, as_written: Any = None
) -> tuple[Trial, ...]:
    """Return a run for each method, budget and seed. The method `as_written` keeps its budget."""
    if repeats is None and budgets is None:
        return ()
    count = require_count("repeats", 1 if repeats is None else repeats, most=limits.SWEEP_CASES)
    calls = read_budgets(budgets)
    return tuple(
        Trial(name, variant, Run(_budget_of(variant), (seed + repeat) % _SEEDS))
        for name, method in methods.items()
        for variant in _variants(name, method, [] if name == as_written else calls)
        for repeat in range(count)
    )


def read_budgets(given: Any) -> list[int]:
    """Return the distinct budgets in rising order."""
    if given is None:
        return []
    if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray) or not len(given):
        raise InputError(f"budgets must be a list of calls, such as [50, 100], not {given!r}.")
    return sorted({require_count("each of budgets", each) for each in given})


def _has_budget(method: Method) -> bool:
    if dataclasses.is_dataclass(method):
        return any(each.name == "budget" and each.init for each in dataclasses.fields(method))
    return hasattr(method, "budget")


def _budget_of(method: Any) -> int | None:
    budget = method.budget if _has_budget(method) else None
    return int(budget) if isinstance(budget, Integral) else None


def _variants(name: str, method: Any, budgets: Sequence[int]) -> Iterator[Method]:
    if not (budgets and _has_budget(method)):
        yield method
        return
    for budget in budgets:
        with located(f"budgets: method '{name}'"):
            yield with_settings(method, {"budget": budget})
