"""Running the cases of a study in order, here or on a cluster, and resuming a broken sweep."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from surrogate_rel.reliability.execution.context import Context, open_context
from surrogate_rel.study.model.case import Case, Outcome
from surrogate_rel.study.model.labels import describe_labels
from surrogate_rel.study.running.finished import Finished, checkpoint_folder
from surrogate_rel.study.running.trials import run_leagues

# Only the first cases keep their plot data, so a sweep of any size fits in memory and in a report.
DETAILED_CASES = 2


def run_cases(
    cases: Sequence[Case], content: Mapping[str, Any], folder: Path, context: Context
) -> list[Outcome]:
    """Return the outcome of each case. `content` is their study file, and `folder` its place."""
    finished = Finished(checkpoint_folder(cases, content, folder, context))
    if any(case.trials for case in cases):
        return run_leagues(cases, DETAILED_CASES, finished, context)
    if finished.outcomes:
        context.notify(f"The sweep is resuming with {len(finished.outcomes):,} cases done.")
    waiting = [(index, case) for index, case in enumerate(cases) if index not in finished.outcomes]
    try:
        for (index, _), outcome in zip(waiting, _run(waiting, len(cases), context), strict=True):
            # A checkpoint cannot hold all of the plot data, so those cases would run again.
            finished.add(index, outcome, save=index >= DETAILED_CASES)
    except BaseException:  # Ctrl-C too
        finished.save()
        raise
    return [finished.outcomes[index] for index in range(len(cases))]


def _run(waiting: Sequence[tuple[int, Case]], total: int, context: Context) -> Iterator[Outcome]:
    """Send whole cases to a cluster if there is one for every worker, and else their parts."""
    is_cheap = not any(case.problem.limit_state.expensive for _, case in waiting)
    if context.cluster and is_cheap and len(waiting) >= max(2, context.workers):
        for (index, case), outcome in zip(waiting, context.map(_run_alone, waiting), strict=True):
            context.progress(describe_labels(case.labels), (index + 1) / total)
            yield outcome
    else:
        for index, case in waiting:
            yield _run_case(index, case, context.within(None, index / total, (index + 1) / total))


def _run_alone(numbered: tuple[int, Case]) -> Outcome:
    with open_context(jobs=1) as context:
        return _run_case(*numbered, context)


def _run_case(index: int, case: Case, context: Context) -> Outcome:
    outcome = case.run(context)
    if index < DETAILED_CASES:
        return outcome
    # An expensive model's surrogate and evaluations cost too much to throw away.
    is_expensive = case.problem.limit_state.expensive
    heavy: dict[str, Any] = {} if is_expensive else {"surrogate": None, "evaluations": None}
    lean = [
        replace(each, result=replace(each.result, diagnostics=None, **heavy))
        for each in outcome.entries
    ]
    return outcome._replace(entries=lean)
