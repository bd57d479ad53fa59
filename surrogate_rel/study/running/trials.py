"""Running the trials of a league, each on one core: in worker processes, or on a cluster."""

import os
import pickle
import sys
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import lru_cache, partial
from operator import call
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from surrogate_rel.reliability.execution.context import Context, open_context
from surrogate_rel.reliability.execution.workers import run_tasks
from surrogate_rel.study.model.case import Case, Entry, Outcome, Trial
from surrogate_rel.study.model.labels import describe_labels
from surrogate_rel.study.results.records import storable
from surrogate_rel.study.running.finished import Finished
from surrogate_rel.surrogates.training.accuracy import Parity


class _Task(NamedTuple):
    """A trial, with a case that holds no other. Only a method's first run is told in detail."""

    case: Case
    trial: Trial
    is_first: bool
    keeps_plots: bool

    @property
    def label(self) -> str:
        budget = self.trial.run and self.trial.run.budget
        words = [describe_labels(self.case.labels), self.trial.name, budget and f"{budget:,} calls"]
        return ", ".join(str(each) for each in words if each)


def run_leagues(
    cases: Sequence[Case], detailed: int, finished: Finished, context: Context
) -> list[Outcome]:
    """Return the outcome of each case. The first `detailed` cases keep their plot data."""
    cases = [each if each.trials else each.run_once for each in cases]
    tasks = [task for index, case in enumerate(cases) for task in _tasks(case, index < detailed)]
    if finished.outcomes:
        done = len(finished.outcomes)
        context.notify(f"The league is resuming with {done:,} of {len(tasks):,} runs done.")
    waiting = {index: task for index, task in enumerate(tasks) if index not in finished.outcomes}

    def show(task: _Task) -> None:
        context.progress(task.label, len(finished.outcomes) / len(tasks))

    try:
        with closing(_run_elsewhere(waiting, context)) as answers:
            for index, outcome in answers:
                finished.add(index, outcome)
                show(waiting.pop(index))
        for index, task in waiting.items():
            done = len(finished.outcomes)
            part = context.within(task.label, done / len(tasks), (done + 1) / len(tasks))
            finished.add(index, _run(task, part, time.process_time))
            show(task)
    finally:
        finished.save()
    runs = (finished.outcomes[index].entries for index in range(len(tasks)))
    last = context.within(None, 1.0, 1.0)
    return [_conclude(case, [next(runs) for _ in case.trials], last) for case in cases]


def _tasks(case: Case, is_detailed: bool) -> Iterator[_Task]:
    bare, first = replace(case, methods={}, trials=(), questions=()), case.first_trials
    for index, trial in enumerate(case.trials):
        is_first = first[trial.name] == index
        yield _Task(bare, trial, is_first, is_first and is_detailed)


def _conclude(case: Case, runs: Sequence[Sequence[Entry]], context: Context) -> Outcome:
    timed = [each._replace(run=own[0].run) for each, own in zip(case.trials, runs, strict=True)]
    curves = [[entry.result for entry in own] for own in runs]
    return replace(case, trials=timed).conclude(curves, context)


def _run(task: _Task, context: Context, clock: Callable[[], float]) -> Outcome:
    """Return a trial's result for each year, without what cannot be saved."""
    name, method, run = task.trial
    context = replace(context, sensitivity=task.case.sensitivity and task.is_first)
    start = clock() + _seconds_of_children()
    results = task.case.solve(method, context, run.seed if run else None)
    seconds = (clock() + _seconds_of_children() - start) / len(results)
    lean = [
        replace(
            each,
            details=storable(each.details),
            surrogate=None,
            evaluations=None,
            convergence=each.convergence if task.is_first else (),
            diagnostics=each.diagnostics
            if task.keeps_plots and isinstance(each.diagnostics, Parity)
            else None,
        )
        for each in results
    ]
    run = run and replace(run, cpu_seconds=seconds)
    return Outcome([Entry({}, name, each, run) for each in lean], {})


def _seconds_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _run_elsewhere(
    tasks: Mapping[int, _Task], context: Context
) -> Generator[tuple[int, Outcome], None, None]:
    """Yield the outcomes of the tasks that workers can take. The others are left to the caller.

    An expensive model stays here, where its store is, and its points are spread instead.
    """
    cheap = {at: task for at, task in tasks.items() if not task.case.problem.limit_state.expensive}
    if len(cheap) < 2 or (context.jobs == 1 and context.cluster is None):
        return
    # A cluster's worker may run several tasks at once, as threads of one process.
    parcels = _parcels(cheap, time.thread_time if context.cluster else time.process_time)
    places, done = list(parcels), 0
    if context.cluster:
        answers = (each for each in enumerate(context.map(call, parcels.values())))
    else:
        answers = run_tasks(list(parcels.values()), min(context.jobs, len(parcels)))
    with closing(answers):
        for position, outcome in answers:
            if outcome is not None:
                done += 1
                yield places[position], outcome
    if done < len(cheap):
        context.notify(
            f"{len(cheap) - done:,} runs cannot be sent to a worker, and run here in turn. "
            "Their method or limit state must pickle, and its modules must import there."
        )


def _parcels(
    tasks: Mapping[int, _Task], clock: Callable[[], float]
) -> dict[int, Callable[[], Outcome | None]]:
    """Return each task that pickles, as a function that a worker can call."""
    parcels: dict[int, Callable[[], Outcome | None]] = {}
    cases: dict[int, bytes] = {}
    with ExitStack() as stack:
        for module in _modules_off_the_path():
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        for index, (case, *rest) in tasks.items():
            with suppress(Exception):  # any object may refuse to be pickled, in a way of its own
                if id(case) not in cases:
                    cases[id(case)] = cloudpickle.dumps(case)
                parcels[index] = partial(_open, cases[id(case)], cloudpickle.dumps(rest), clock)
    return parcels


def _modules_off_the_path() -> Iterator[ModuleType]:
    """Yield the modules that a new process could not import, such as those beside a study file."""
    registered = cloudpickle.list_registry_pickle_by_value()
    for name, module in list(sys.modules.items()):
        if "." in name or name in registered or type(module) is not ModuleType:
            continue
        is_source = str(vars(module).get("__file__")).endswith(".py") and module.__name__ == name
        if is_source and not any(finder.find_spec(name, None) for finder in sys.meta_path):
            yield module


@lru_cache(maxsize=4)
def _unpickled(case: bytes) -> Any:
    """Return a case that this worker may have met, so that its limit state is compiled once."""
    return pickle.loads(case)


def _open(case: bytes, rest: bytes, clock: Callable[[], float]) -> Outcome | None:
    try:
        task = _Task(_unpickled(case), *pickle.loads(rest))
    except Exception:  # such as a module that this worker lacks
        return None
    with open_context(jobs=1) as context:
        outcome = _run(task, context, clock)
    # The user's code may import, only now, a module that lies beside the study file.
    said = outcome.entries[0].result.messages
    return None if said and "ModuleNotFoundError" in said[0] else outcome
