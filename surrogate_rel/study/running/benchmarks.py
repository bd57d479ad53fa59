"""Several methods on many problems: the built-in ones, and the user's own."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from surrogate_rel.errors import InputError, located
from surrogate_rel.files import plain_data
from surrogate_rel.plugins import call_factory, load_object
from surrogate_rel.reliability.benchmarks.problems import Benchmark, benchmark, benchmark_names
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.execution.context import Progress
from surrogate_rel.reliability.rare_event.auto import Auto
from surrogate_rel.study.build.league import (
    league_trials,
    read_budgets,
    read_reference,
    with_reference,
)
from surrogate_rel.study.build.methods import (
    build_methods,
    described_methods,
    method_tables,
    short_method,
)
from surrogate_rel.study.build.problems import problem_warnings
from surrogate_rel.study.model.case import Case, Trial
from surrogate_rel.study.model.labels import describe_labels
from surrogate_rel.study.results.benchmark_result import BenchmarkResult
from surrogate_rel.study.running.study import (
    Study,
    described_problem,
    labels_key,
    load_study,
    require_seed,
)

DEFAULT_METHODS = ("form", "sorm", "importance", "subset")
# The name of the run that finds the truth of a problem that comes without it, and its method.
_REFERENCE, _REFEREE = "reference run", Auto(target_cov=0.005)


@dataclass(frozen=True)
class _Posed:
    """A problem as a case without methods. `truth` is its Pf, or a method that finds it."""

    name: str
    case: Case
    truth: Any
    source: Any = None
    kind: str | None = None


def run_benchmarks(
    problems: Any = None,
    methods: Any = DEFAULT_METHODS,
    *,
    repeats: int = 10,
    budgets: Sequence[int] | None = None,
    seed: int = 0,
    labels: Mapping[str, str] | None = None,
    jobs: int | None = None,
    folder: str | Path | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    notify: Callable[[str], None] | None = None,
) -> BenchmarkResult:
    """Run several methods on many problems, and score them against the true probabilities.

    Parameters
    ----------
    problems : sequence or mapping, default the collection "literature"
        Each is the name of a benchmark or of a collection, a study file, "module:name", a
        `Problem`, or a pair of a `Problem` and its true Pf. A mapping names them. Where the truth
        is not given, `Auto` finds it to a coefficient of variation of 0.5 %.
    methods : sequence or mapping, default form, sorm, importance and subset
        Each is a `Method`, a kind such as "form", a regressor or its name (which runs in
        `Adaptive`), "module:Class" for either, or a table as in a study. A mapping names them.
    repeats : int, default 10
        Each method runs with this many seeds, counted up from `seed`.
    budgets : sequence of int, optional
        A method that has a `budget` runs at each of these.
    seed : int, default 0
        The first seed.
    labels : mapping of str to str, optional
        What figures and LaTeX show in place of a method's name or an axis's label.
    jobs : int, optional
        The worker processes that share the runs. By default, one for each core.
    folder : str or Path, optional
        Where finished runs are kept, so that a benchmark that is broken off can resume.
    scheduler : str, optional
        The address of a Dask cluster that does the work instead.
    progress : callable, optional
        Called as ``progress(label, fraction)`` after each run.
    notify : callable, optional
        Called with a text that concerns the run and not its results, such as that it resumes.

    Returns
    -------
    StudyResult
        Its table "league" has a row for each `problem`, method and budget. "overall" pools the
        problems, and "profile" is the performance profile. A method that does not suit a
        problem has "failed" runs there.

    Raises
    ------
    InputError
        If a problem or a method is unknown or faulty. It is raised before any work is done.

    See Also
    --------
    compare : The same on one problem.
    benchmark_names : Lists the built-in problems.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> results = sr.run_benchmarks(["R-S", "RP22"], ["form", "sorm"], repeats=1, jobs=1)
    >>> results.table("league")[["problem", "name", "median_error"]].round(1)
      problem  name  median_error
    0     R-S  form           0.0
    1     R-S  sorm           0.0
    2    RP22  form           0.5
    3    RP22  sorm           0.0
    """
    study = load_benchmarks(problems, methods, repeats=repeats, budgets=budgets, seed=seed)
    results = replace(study, content={**study.content, **labels_key(labels)}).run(
        jobs=jobs, folder=folder, scheduler=scheduler, progress=progress, notify=notify
    )
    return cast(BenchmarkResult, results)


def load_benchmarks(problems: Any, methods: Any, *, repeats: int, budgets: Any, seed: int) -> Study:
    """Return the study that `run_benchmarks` runs, checked in full."""
    seed = require_seed(seed)
    tables = method_tables(methods, short_method)
    named = build_methods(tables, Path())
    trials = league_trials(named, seed, 1 if repeats is None else repeats, budgets)
    posed = list(_problems("literature" if problems is None else problems))
    names = [each.name for each in posed]
    if not names:
        raise InputError("problems: there are none. Name some, or leave them out for the usual.")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"problems: two are named '{repeated[0]}'. Give each only once.")
    content = {
        "title": "Benchmark of methods",
        "seed": seed,
        "repeats": plain_data(repeats),
        "budgets": read_budgets(budgets) or None,
        "methods": described_methods(named),
        "problems": {each.name: each.source for each in posed},
        "kinds": {each.name: each.kind for each in posed if each.kind},
    }
    cases = [_case(each, trials, seed) for each in posed]
    return Study(content=content, cases=cases, from_file=False, result_type=BenchmarkResult)


def _case(posed: _Posed, trials: tuple[Trial, ...], seed: int) -> Case:
    case = replace(posed.case, labels={"problem": posed.name}, seed=seed, trials=trials)
    case = replace(case, warnings=[f"{posed.name}: {each}" for each in case.warnings])
    if isinstance(posed.truth, float):
        return with_reference(case, posed.truth)
    if posed.truth is None and case.problem.limit_state.expensive:
        raise InputError(
            f"{posed.name}: its limit state is too expensive to find the true Pf. Give that as "
            "its reference."
        )
    referee = Trial(_REFERENCE, posed.truth or _REFEREE)
    return with_reference(replace(case, trials=(*trials, referee)), _REFERENCE)


def _problems(given: Any) -> Iterator[_Posed]:
    if isinstance(given, Mapping):
        for name, item in given.items():
            found = list(_posed(item, str(name)))
            yield from (
                (replace(each, name=str(name)) for each in found) if len(found) == 1 else found
            )
        return
    is_one = isinstance(given, str) or not isinstance(given, Iterable) or _is_pair(given)
    for number, item in enumerate([given] if is_one else given, start=1):
        yield from _posed(item, f"problem {number}")


def _is_pair(item: Any) -> bool:
    is_two = isinstance(item, tuple | list) and len(item) == 2
    return is_two and isinstance(item[0], Problem) and isinstance(item[1], float | int | None)


def _posed(item: Any, name: str) -> Iterator[_Posed]:
    if isinstance(item, Benchmark):
        own = _own(item.name, item.problem, item.failure_probability)
        yield replace(own, kind=item.kind)
    elif isinstance(item, Problem):
        yield _own(name, item, None)
    elif _is_pair(item):
        yield _own(name, *item)
    elif isinstance(item, Path) or str(item).lower().endswith(".toml"):
        yield from _from_study(load_study(item), Path(item).stem, str(item))
    elif isinstance(item, Mapping):
        yield from _from_study(load_study(item), name, item)
    elif isinstance(item, str) and ":" in item:
        source = load_object(item)
        made = call_factory(source, {}) if callable(source) else source
        with located(item):
            yield from _posed(made, item.rpartition(":")[2])
    elif isinstance(item, str):
        for each in _built_in(item):
            yield from _posed(each, name)
    else:
        raise InputError(
            f"{name} is a {type(item).__name__}. Give a benchmark's name, a study file, a Problem, "
            "or a Problem with its Pf."
        )


def _built_in(name: str) -> list[Benchmark]:
    try:
        names = benchmark_names(name)
    except InputError:
        names = (name,)
    return [benchmark(each) for each in names]


def _own(name: str, problem: Problem, truth: Any) -> _Posed:
    case = Case(problem=problem, methods={}, seed=0, warnings=problem_warnings(problem))
    with located(name):
        return _Posed(name, case, read_reference(truth, case), described_problem(problem))


def _from_study(study: Study, name: str, source: Any) -> Iterator[_Posed]:
    """Yield each case of a study as a problem. Of its methods, only a reference is run."""
    for case in study.cases:
        if case.timeline:
            raise InputError(
                f"{name}: has growth, modes or evidence, and a benchmark takes one plain problem. "
                "Set repeats in that study, and run it by itself."
            )
        (chosen,) = case.findings.get("reference", [{}])
        truth = chosen.get("pf") or case.methods.get(chosen.get("name", ""))
        label = f"{name} ({describe_labels(case.labels)})" if case.labels else name
        plain = Case(problem=case.problem, methods={}, seed=0, warnings=case.warnings)
        yield _Posed(label, plain, truth, [source, described_problem(case.problem)])
