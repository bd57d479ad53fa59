"""A study: read from a file or put together in Python, checked in full, and then run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from surrogate_rel.corrosion.learning.data.burst_tests import is_public
from surrogate_rel.corrosion.learning.models.from_source import is_burst_model
from surrogate_rel.errors import InputError, located
from surrogate_rel.files import read_toml
from surrogate_rel.probability.dependence.specification import with_plain_dependence
from surrogate_rel.reliability.core.method import Method, require_flag
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.execution.context import Progress, open_context
from surrogate_rel.reliability.settings import require_count
from surrogate_rel.study.analyses.allowable import build_allowable
from surrogate_rel.study.analyses.model_choice import once_each
from surrogate_rel.study.analyses.other_shape import with_other_shape
from surrogate_rel.study.analyses.published import check_published, compare_published
from surrogate_rel.study.build.case import build_case
from surrogate_rel.study.build.derived import RATIOS
from surrogate_rel.study.build.league import LEAGUE_KEYS, with_league
from surrogate_rel.study.build.methods import (
    build_methods,
    described_methods,
    method_tables,
    short_method,
)
from surrogate_rel.study.build.peers import with_peers
from surrogate_rel.study.build.problems import problem_warnings
from surrogate_rel.study.build.sweep import expand
from surrogate_rel.study.model.case import Case, first_runs
from surrogate_rel.study.model.findings import WARNINGS, merged
from surrogate_rel.study.model.labels import describe_labels
from surrogate_rel.study.model.units import Units, given_units
from surrogate_rel.study.model.wording import errors_in_file_words, outcome_in_file_words
from surrogate_rel.study.named_cases import find_study
from surrogate_rel.study.results.records import entry_to_record
from surrogate_rel.study.results.study_result import StudyResult
from surrogate_rel.study.running.runner import run_cases
from surrogate_rel.study.schema.base import refuse_unreadable, validated
from surrogate_rel.study.schema.study_file import StudyFile
from surrogate_rel.study.schema.time_keys import PublishedTable

_MODELS_ON_TESTS = ("m5", "gradient_boosting", "response_surface")
_SAMPLES_ON_TESTS = 10_000_000


@dataclass(frozen=True, kw_only=True)
class Study:
    """A study that has been read and checked, and is ready to run. `load_study` returns one.

    Attributes
    ----------
    content : mapping
        The study file, with its seed and title filled in.
    cases : sequence of Case
        One for each combination of swept values. Each has a `problem`, its `methods` by name, and
        the swept values as `labels`.
    folder : Path
        The folder that the study file's paths are relative to.
    published : sequence
        The published figures that the results are compared with.
    from_file : bool
        Whether messages name a study file's remedies, rather than Python's.
    result_type : type
        The class of what `run` returns.

    See Also
    --------
    load_study : Reads one.
    compare : Runs methods on a problem that was built in Python.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> study = sr.load_study("x52")
    >>> len(study.cases), list(study.cases[0].methods)
    (4, ['auto'])
    """

    content: Mapping[str, Any]
    cases: Sequence[Case] = field(repr=False)
    folder: Path = Path()
    published: Sequence[PublishedTable] = field(default=(), repr=False)
    from_file: bool = field(default=True, repr=False)
    result_type: type[StudyResult] = field(default=StudyResult, repr=False)

    def run(
        self,
        *,
        jobs: int | None = None,
        folder: str | Path | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
        notify: Callable[[str], None] | None = None,
    ) -> StudyResult:
        """Run every method on every case.

        Parameters
        ----------
        jobs : int, optional
            The threads or solver processes that share the work. By default, one for each core.
            The number never changes a result.
        folder : str or Path, optional
            Where to keep an expensive model's evaluations and the checkpoints, so that a run that
            is broken off can resume. `StudyResult.write` writes the results themselves.
        scheduler : str, optional
            The address of a Dask cluster that does the work instead.
        progress : callable, optional
            Called as ``progress(label, fraction)`` while the run goes on.
        notify : callable, optional
            Called with a text that concerns the run and not its results, such as that it resumes.

        Returns
        -------
        StudyResult
            A method that finds no answer has the status "failed", and the others still run.
        """
        with open_context(
            jobs=jobs, folder=folder, scheduler=scheduler, progress=progress, notify=notify
        ) as context:
            outcomes = run_cases(self.cases, self.content, self.folder, context)
        if self.from_file:
            outcomes = [outcome_in_file_words(each) for each in outcomes]
        entries = tuple(entry for outcome in outcomes for entry in outcome.entries)
        found = merged(outcome.findings for outcome in outcomes)
        records = [entry_to_record(each) for each in first_runs(entries)] if self.published else []
        found = merged([found, compare_published(self.published, records, found)])
        warnings = [warning for case in self.cases for warning in case.warnings]
        warnings += [row["text"] for row in found.pop(WARNINGS, ())]
        return self.result_type(
            content=self.content,
            entries=entries,
            findings=found,
            warnings=once_each(warnings),
        )


def load_study(
    source: str | Path | Mapping[str, Any] = "x60",
    *,
    seed: int | None = None,
    burst_tests: str | Path | None = None,
    sensitivity: bool | None = None,
    reference: str | float | None = None,
    repeats: int | None = None,
    budgets: Sequence[int] | None = None,
) -> Study:
    """Read a study, and check every one of its cases before any work is done.

    A study with ``python``, ``command`` or any "module:name" runs that code.

    Parameters
    ----------
    source : str, Path or mapping, default "x60"
        A study file, the name of a case that ships with the package, or a dictionary with the
        keys of a study file. In a dictionary, methods, regressors and burst models may be objects.
    seed : int, optional
        Replaces the study's own seed.
    burst_tests : str or Path, optional
        A table of burst tests, or "public". Surrogates trained on it are added to the methods.
    sensitivity : bool, optional
        Replaces the study's own ``sensitivity`` key.
    reference : str or float, optional
        Replaces the study's own ``reference``, which `compare` explains.
    repeats : int, optional
        Replaces the study's own ``repeats``.
    budgets : sequence of int, optional
        Replaces the study's own ``budgets``.

    Returns
    -------
    Study
        Call its `run`.

    Raises
    ------
    InputError
        If the study cannot be read or is not valid. The message names the key and the remedy.

    See Also
    --------
    compare : Runs methods on a problem that was built in Python.
    load_results : Reads the results that a run wrote.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> content = {
    ...     "variables": {"R": {"dist": "normal", "mean": 10, "std": 1}, "S": 7},
    ...     "limit_state": {"expression": "R - S"},
    ...     "methods": [{"kind": "form"}],
    ... }
    >>> round(sr.load_study(content).run()["form"].beta, 3)
    3.0
    """
    path = None if isinstance(source, Mapping) else find_study(source)
    content = dict(source) if isinstance(source, Mapping) else read_toml(find_study(source))
    folder = path.parent if path else Path()
    with errors_in_file_words(), located(path) if path else nullcontext():
        content = with_plain_dependence(content)
        if not path and "methods" in content and not _is_one_table(content["methods"]):
            content["methods"] = method_tables(content["methods"])
        content |= _given(reference=reference, repeats=repeats, budgets=budgets)
        refuse_unreadable(content)
        study = validated(StudyFile, content)
        content["seed"] = study.seed if seed is None else require_seed(seed)
        if sensitivity is not None:
            content["sensitivity"] = require_flag("sensitivity", sensitivity)
        content["title"] = study.title or (path.stem if path else "Study")
        if burst_tests is not None:
            content["methods"] = [*study.methods, *_methods_on_tests(study, Path(burst_tests))]
        check_published(study.published)
        cases = with_peers(list(_cases(study, content, folder)))
    return Study(content=content, cases=cases, folder=folder, published=study.published)


def _is_one_table(methods: Any) -> bool:
    return isinstance(methods, Mapping) and "kind" in methods


def _given(**keys: Any) -> dict[str, Any]:
    """Return the keywords that were given, with arrays as lists. NaN stays, to be refused."""
    given = {key: value for key, value in keys.items() if value is not None}
    return {
        key: np.asarray(v).tolist() if isinstance(v, np.ndarray | np.generic | range) else v
        for key, v in given.items()
    }


def require_seed(given: int) -> int:
    """Return a seed as an int, or refuse it."""
    return require_count("seed", given, least=0, most=2**64 - 1)


def _cases(study: StudyFile, content: Mapping[str, Any], folder: Path) -> Iterator[Case]:
    if study.allowable and (study.allowable.sweep or 1) > max(len(study.sweep), 1):
        raise InputError(f"allowable.sweep: there are only {len(study.sweep)} sweeps. Name one.")
    asked = set()
    truths: dict[float, str] = {}
    earlier: dict[str, Mapping[str, Any]] = {}
    for number, (labels, swept, sweep) in enumerate(expand(content, study.sweep, folder)):
        with located(f"with {describe_labels(labels)}") if labels else nullcontext():
            case = build_case(swept, labels, folder)
            case = with_league(case, *map(swept.get, LEAGUE_KEYS))
            _refuse_one_truth_for_two(swept, truths)
            _refuse_untrue_labels(case, swept, earlier)
            if swept.get("sensitivity"):
                case = replace(case, sensitivity=True, units=_units(content, swept, labels))
            table = validated(StudyFile, swept).allowable if study.allowable else None
            if table and table.sweep in (None, sweep):
                question = build_allowable(table, swept, case, folder)
                # Cases that differ only in the value that is sought share one allowable value.
                if (others := describe_labels(question.labels)) not in asked:
                    asked.add(others)
                    case = replace(case, questions=(question,))
        yield case if number else with_other_shape(case)


def _refuse_untrue_labels(
    case: Case, swept: Mapping[str, Any], earlier: dict[str, Mapping[str, Any]]
) -> None:
    """Refuse a case whose labels do not say what it is, or else add it to `earlier`.

    Results are grouped by their labels. Two cases with the same would share one reference, and a
    league would count each run twice.
    """
    twin = earlier.setdefault(describe_labels(case.labels), swept)
    if twin is not swept and (case.trials or describe_labels(twin) != describe_labels(swept)):
        raise InputError("sweep: two cases have this label. Remove one, or give it another name.")
    for key in case.labels if swept.get("budgets") is not None else ():
        if key.startswith("methods") and key.endswith(".budget"):
            raise InputError(f'budgets replaces the swept "{key}". Remove one of the two.')


def _refuse_one_truth_for_two(swept: Mapping[str, Any], truths: dict[float, str]) -> None:
    """Refuse a number as the reference if `truths` has it for another problem, or else add it."""
    if isinstance(number := swept.get("reference"), float):
        others = ("seed", "methods", "sensitivity", *LEAGUE_KEYS)
        problem = describe_labels(swept, *others)
        if truths.setdefault(number, problem) != problem:
            raise InputError(
                "reference: one number cannot be the Pf of several cases. Name a method, or set "
                "each case's reference in the sweep."
            )


def _units(
    content: Mapping[str, Any], swept: Mapping[str, Any], labels: Mapping[str, Any]
) -> Units:
    """Return a case's units. A variable that a ratio has scaled keeps the study's own."""
    scaled = {RATIOS[key] for key in labels if key in RATIOS}
    kept = {name: unit for name, unit in given_units(content).items() if name in scaled}
    return {**kept, **given_units(swept)}


def _methods_on_tests(study: StudyFile, tests: Path) -> list[dict[str, Any]]:
    if study.limit_state.burst is None:
        raise InputError(
            "burst_tests (--burst-tests) needs a study with burst in [limit_state]. Leave it out."
        )
    direct = (table for table in study.methods if table.get("kind") == "mcs" and "samples" in table)
    samples = next((table["samples"] for table in direct), _SAMPLES_ON_TESTS)
    is_name = is_public(tests) or str(tests) == "shipped" or is_burst_model(str(tests))
    train_on = str(tests if is_name and tests.suffix != ".json" else tests.absolute())
    return [
        {"kind": "surrogate", "model": model, "train_on": train_on, "samples": samples}
        for model in _MODELS_ON_TESTS
    ]


def compare(
    problem: Problem,
    methods: Sequence[Method] | Mapping[str, Method],
    *,
    seed: int = 0,
    jobs: int | None = None,
    title: str = "Comparison of methods",
    sensitivity: bool = False,
    reference: str | float | None = None,
    repeats: int | None = None,
    budgets: Sequence[int] | None = None,
    labels: Mapping[str, str] | None = None,
    folder: str | Path | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    notify: Callable[[str], None] | None = None,
) -> StudyResult:
    """Run several methods on one problem.

    With `repeats` or `budgets`, the result has the table "league" and the figure
    "error-against-calls".

    Parameters
    ----------
    problem : Problem
        The variables and the limit state.
    methods : sequence of Method, or mapping of str to Method
        In a list, each is named by its kind or its model.
    seed : int, default 0
        Fixes the random numbers.
    jobs : int, optional
        The threads or solver processes that share the work. By default, one for each core.
    title : str, default "Comparison of methods"
        The title of the report.
    sensitivity : bool, default False
        Whether each result gets the derivatives of Pf and the Sobol indices.
    reference : str or float, optional
        What errors are measured against: a method's name, or the true Pf. By default, the most
        precise direct estimate. A method that is named here keeps its own budget.
    repeats : int, optional
        Each method runs with this many seeds, counted up from `seed`.
    budgets : sequence of int, optional
        A method that has a `budget` runs at each of these.
    labels : mapping of str to str, optional
        What figures and LaTeX show in place of a method's name or an axis's label.
    folder : str or Path, optional
        Where finished work is kept, so that a run that is broken off can resume.
    scheduler : str, optional
        The address of a Dask cluster that does the work instead.
    progress : callable, optional
        Called as ``progress(label, fraction)`` while the run goes on.
    notify : callable, optional
        Called with a text that concerns the run and not its results, such as that it resumes.

    Returns
    -------
    StudyResult
        Index it by a method's name, or pass it to `plot` or `write_report`. A method that finds no
        answer has the status "failed", and the others still run.

    See Also
    --------
    Method.run : Runs one method.
    run_benchmarks : The same on many problems.
    load_study : Reads a study file, which can also have sweeps, growth and evidence.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> problem = sr.Problem({"x": sr.Normal(0, 1), "y": sr.Normal(0, 1)}, "3 - x + 0.1*y**2")
    >>> results = sr.compare(problem, [sr.Form(), sr.Sorm()])
    >>> results.to_frame()[["name", "beta"]].round(2)
       name  beta
    0  form  3.00
    1  sorm  3.08
    """
    seed, sensitivity = require_seed(seed), require_flag("sensitivity", sensitivity)
    named = build_methods(method_tables(methods, short_method), Path())
    league = _given(reference=reference, repeats=repeats, budgets=budgets)
    content = {
        "title": title,
        "seed": seed,
        **league,
        **labels_key(labels),
        "sensitivity": sensitivity,
        **described_problem(problem),
        "methods": described_methods(named),
    }
    case = Case(problem=problem, methods=named, seed=seed, warnings=problem_warnings(problem))
    case = with_league(replace(case, sensitivity=sensitivity), *map(league.get, LEAGUE_KEYS))
    study = Study(content=content, cases=(case,), from_file=False)
    return study.run(
        jobs=jobs, folder=folder, scheduler=scheduler, progress=progress, notify=notify
    )


def labels_key(labels: Any) -> dict[str, Any]:
    """Return the `labels` that were given in Python as the key of a study."""
    if labels is None:
        return {}
    if not isinstance(labels, Mapping) or not all(isinstance(v, str) for v in labels.values()):
        raise InputError('labels must map text to text, as in {"form": "FORM"}.')
    return {"labels": dict(labels)}


def described_problem(problem: Problem) -> dict[str, Any]:
    """Return a problem that was built in Python under the keys of a study."""
    return {
        "variables": {name: repr(each) for name, each in problem.variables.items()},
        "correlation": list(problem.correlation),
        "copulas": [copula.table() for copula in problem.copulas],
        "limit_state": repr(problem.limit_state),
    }
