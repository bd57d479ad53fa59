"""One case of a study: a problem and the methods to run on it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from surrogate_rel.corrosion.ageing.analyses.failure_modes import ModeSplit
from surrogate_rel.errors import InputError, MethodError, located
from surrogate_rel.reliability.core.method import Method
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.core.result import Result
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.limit_states.runs import TableOfRuns
from surrogate_rel.reliability.sensitivity.analysis import with_sensitivity
from surrogate_rel.study.model.findings import Findings, merged, warnings_table
from surrogate_rel.study.model.labels import describe_labels
from surrogate_rel.study.model.markov import MarkovModel
from surrogate_rel.study.model.timeline import Timeline
from surrogate_rel.study.model.units import Units, in_given_units
from surrogate_rel.surrogates.methods.base import SurrogateMethod

#: The methods that sample the true limit state, and assume nothing about its shape.
DIRECT_KINDS = ("mcs", "auto", "importance", "subset")


@dataclass(frozen=True)
class Run:
    """Which of a method's runs in a league this is, and the processor time that it took."""

    budget: int | None
    seed: int
    cpu_seconds: float = field(default=0.0, compare=False)


def precedence(run: Run | None) -> tuple[float, int]:
    """Order a method's runs. The least stands for them all: its first seed, at its best budget."""
    return (-math.inf, 0) if run is None else (-(run.budget or 0), run.seed)


class Trial(NamedTuple):
    """A method that is to run once. Without a `run`, it has no place in a league."""

    name: str
    method: Method
    run: Run | None = None


@dataclass(frozen=True)
class Entry:
    """One method's result for one case: a line of results.json. A league has one for each `run`."""

    case: Mapping[str, Any]
    name: str
    result: Result
    run: Run | None = None


def first_runs(entries: Sequence[Entry]) -> Sequence[Entry]:
    """Return one entry for each case, year and method: of several runs, the one that leads."""
    if not any(entry.run for entry in entries):
        return entries
    groups: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:
        groups.setdefault((describe_labels(entry.case), entry.name), []).append(entry)
    return [min(runs, key=lambda entry: precedence(entry.run)) for runs in groups.values()]


class Outcome(NamedTuple):
    """A case's entries, by year and then by method, and its findings."""

    entries: Sequence[Entry]
    findings: Findings


@dataclass(frozen=True, kw_only=True)
class Case:
    """A problem with its methods by name. `labels` are the swept values that set it apart.

    With a `timeline`, `problem` is that of the last year, before any evidence. `findings` are
    those known without running, and each of the `questions` adds more. `peers` are the problems
    of the cases, this one among them, that differ only in the load on one expensive resistance.
    With `sensitivity`, each method's results get their sensitivities, in the `units` given.
    With `trials`, those run in place of the methods, which each run once otherwise.
    """

    problem: Problem
    methods: Mapping[str, Method]
    seed: int
    labels: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    timeline: Timeline | None = None
    markov: MarkovModel | None = None
    findings: Findings = field(default_factory=dict)
    questions: Sequence[Callable[[Context], Findings]] = ()
    peers: Sequence[Problem] = field(default=(), repr=False, compare=False)
    sensitivity: bool = False
    units: Units | None = None
    trials: Sequence[Trial] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        for name, method in self.methods.items():
            with located(f"method '{name}'"):
                if isinstance(self.problem.limit_state, TableOfRuns) and method.kind != "surrogate":
                    raise InputError(
                        "a table of runs has no model to call, so only Adaptive or OneShot runs on "
                        "it. Remove this method."
                    )
                method.check(self.problem)

    def solve(self, method: Method, context: Context, seed: int | None = None) -> list[Result]:
        """Return a method's result for each year, or its one result. It never raises."""
        context = replace(context, seed=self.seed if seed is None else seed)
        try:
            if self.peers and isinstance(method, SurrogateMethod):
                return [self._solve_with_peers(method, context)]
            if self.timeline is None:
                return [method.run_in(self.problem, context)]
            return self.timeline.solve(method, context)
        except Exception as error:
            failed = method.failed(_explain(error))
            if context.sensitivity:
                failed = with_sensitivity(failed, self.problem, context)
            return [failed] * len(self._years)

    def _solve_with_peers(self, method: Method, context: Context) -> Result:
        """Take this case's result from one training for all its peers, which the first starts."""
        results = context.resources.shared(
            (id(self.peers), repr(method), context.seed, context.sensitivity),
            lambda _: method.run_family(self.peers, range(len(self.peers)), context),
        )
        own = next(
            each for each, peer in zip(results, self.peers, strict=True) if peer is self.problem
        )
        total = sum(each.calls for each in results)
        note = (
            f"One set of {total:,} true calls serves {len(results):,} cases, which share the count."
        )
        own = replace(own, messages=(*own.messages, note))
        return with_sensitivity(own, self.problem, context) if context.sensitivity else own

    @property
    def _years(self) -> Sequence[Mapping[str, Any]]:
        return self.timeline.labels if self.timeline else [{}]

    @property
    def run_once(self) -> "Case":
        """This case with one trial for each method."""
        return replace(self, trials=[Trial(*each) for each in self.methods.items()])

    @property
    def first_trials(self) -> dict[str, int]:
        """The place among `trials` of the run that stands for each method."""
        first: dict[str, int] = {}
        for index, trial in sorted(enumerate(self.trials), key=lambda at: precedence(at[1].run)):
            first.setdefault(trial.name, index)
        return dict(sorted(first.items(), key=lambda item: item[1]))

    def run(self, context: Context) -> Outcome:
        """Run every method once, then the further questions."""
        steps = len(self.methods) + len(self._steps([]))
        share = len(self.methods) / steps
        parts = self._parts(list(self.methods), context.within(None, 0.0, share))
        curves = [
            self.solve(method, replace(part, sensitivity=self.sensitivity))
            for method, part in zip(self.methods.values(), parts, strict=True)
        ]
        return self.run_once.conclude(curves, context.within(None, share, 1.0))

    def conclude(self, curves: list[list[Result]], context: Context) -> Outcome:
        """Answer the further questions, given each trial's results. What breaks leaves the rest."""
        steps, findings = self._steps(curves), [self.findings]
        parts = self._parts([name for name, _ in steps], context)
        for (name, step), part in zip(steps, parts, strict=True):
            try:
                findings.append(step(part))
            except Exception as error:
                findings.append(warnings_table([f"The {name} are missing: {_explain(error)}"]))
        entries = [
            Entry({**self.labels, **year}, name, in_given_units(curve[index], self.units), run)
            for index, year in enumerate(self._years)
            for (name, _, run), curve in zip(self.trials, curves, strict=True)
        ]
        return Outcome(entries, merged(findings, self.labels))

    def _steps(self, curves: list[list[Result]]) -> list[tuple[str, Callable[[Context], Findings]]]:
        steps: list[tuple[str, Callable[[Context], Findings]]] = []
        if self.timeline and self.timeline.splitter:
            steps.append(("modes", partial(self._add_modes, curves)))
        if self.timeline:
            steps.append(("findings", partial(self._findings_by_year, curves)))
        return steps + [("further questions", question) for question in self.questions]

    def _parts(self, names: Sequence[str], context: Context) -> Iterator[Context]:
        for index, name in enumerate(names):
            label = ", ".join(filter(None, [describe_labels(self.labels), name]))
            part = context.within(label, index / len(names), (index + 1) / len(names))
            part.progress(label, 0.0)
            yield replace(part, seed=self.seed)

    def _findings_by_year(self, curves: list[list[Result]], _: Context) -> Findings:
        assert self.timeline is not None
        by_name = {name: curves[index] for name, index in self.first_trials.items()}
        return self.timeline.findings(by_name, self.seed)

    def _add_modes(self, curves: list[list[Result]], context: Context) -> Findings:
        timeline = self.timeline
        assert timeline is not None and timeline.splitter is not None
        years = (*timeline.years, *(self.markov.ages[1:] if self.markov else ()))
        split = ModeSplit.of(timeline.life, years, timeline.splitter, context)
        for index, trial in enumerate(self.trials):
            curves[index] = timeline.with_modes(trial.method, curves[index], split)
        return self.markov.findings(split) if self.markov else {}


def _explain(error: Exception) -> str:
    known = isinstance(error, InputError | MethodError)
    return str(error) if known else f"{type(error).__name__}: {error}"
