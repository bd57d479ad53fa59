"""The results of a study: as a table, and as results.json and results.csv."""

import json
import pkgutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from surrogate_rel import limits
from surrogate_rel.corrosion.ageing.model.time_variant_burst import MODES
from surrogate_rel.errors import InputError, suggest
from surrogate_rel.files import csv_bytes, plain_data, read_text, versions
from surrogate_rel.output.writable import FORMAT, Writable
from surrogate_rel.probability.specification import variable_from
from surrogate_rel.reliability.core.result import Result, table_html
from surrogate_rel.study.model.case import Entry, first_runs
from surrogate_rel.study.model.findings import TABLES, Findings, Row
from surrogate_rel.study.model.labels import describe_labels, describe_value, described_object
from surrogate_rel.study.results.league import Score, league_rows
from surrogate_rel.study.results.records import entry_from_record, entry_to_record
from surrogate_rel.study.results.reference import (
    by_method_and_budget,
    given_reference,
    pooled,
    reference_runs,
)

# Both are built on this module, so it finds them by name.
_TO_LATEX = "surrogate_rel.report.views:to_latex"
_BENCHMARK_RESULT = "surrogate_rel.study.results.benchmark_result:BenchmarkResult"
_STATUSES = ("ok", "imprecise", "approximate", "unverified", "failed")
_RUN_COLUMNS = ("budget", "seed", "cpu_seconds")
_FURTHER_COLUMNS = (
    "prior_pf",
    "annual_pf",
    "line_pf",
    "line_annual_pf",
    *(f"{mode}_pf" for mode in MODES),
    "search_calls",
    "check_calls",
)


@dataclass(frozen=True, kw_only=True)
class StudyResult(Writable):
    """The results of a study: every method's result for every case.

    In a study with one case, ``results["name"]`` is the `Result` of the method with that name.
    A loop yields every `Result`, `len` counts them, and ``"name" in results`` asks for a method.
    `to_frame` gives them all as a table, and `write` saves them. With repeats or budgets there is a
    result for each run, and ``table("league")`` sums them up.

    Attributes
    ----------
    content : mapping
        The study as it ran.
    entries : sequence of Entry
        By case, then by year, then by method. Each has the swept values and the year as `case`,
        the method's `name`, and its `result`. In a league, `run` has its budget and seed.
    findings : mapping of str to sequence of mapping
        Further tables, such as "crossings". `table` gives one as a data frame.
    warnings : sequence of str
        What a reader must know about the inputs.
    versions : mapping of str to str
        The versions of the libraries that made the results.

    See Also
    --------
    compare, load_study : Ways to get one.
    load_results : Reads one back.
    write_report, plot : Present one.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> problem = sr.Problem({"R": sr.Normal(10, 3), "S": sr.Normal(-5, 4)}, "R - S")
    >>> results = sr.compare(problem, [sr.Form()], sensitivity=True)
    >>> results.names, results["form"].status
    (['form'], 'approximate')
    >>> results.table("sensitivity")[["name", "variable", "total"]].round(2)
       name variable  total
    0  form        R   0.87
    1  form        S   0.97
    """

    content: Mapping[str, Any] = field(repr=False)
    entries: Sequence[Entry]
    findings: Findings = field(default_factory=dict, repr=False)
    warnings: Sequence[str] = ()
    versions: Mapping[str, str] = field(default_factory=versions, repr=False)

    table_names: ClassVar[tuple[str, ...]] = ("results.csv", "sensitivity.csv", "league.csv")

    @property
    def title(self) -> str:
        """The study's title."""
        return str(self.content.get("title", ""))

    @property
    def any_failed(self) -> bool:
        """Whether some method has no answer."""
        return any(entry.result.status == "failed" for entry in self.entries)

    @property
    def has_sensitivity(self) -> bool:
        """Whether the results have sensitivities."""
        return any(entry.result.sensitivity for entry in self.entries)

    @property
    def has_league(self) -> bool:
        """Whether the study had repeats or budgets."""
        return any(entry.run for entry in self.entries)

    @cached_property
    def has_budgets(self) -> bool:
        """Whether the study set the methods' budgets, so that they meet at equal cost."""
        is_swept = any(isinstance(each.case.get("budgets"), list | tuple) for each in self.entries)
        return is_swept or self.content.get("budgets") is not None

    @cached_property
    def first_runs(self) -> Sequence[Entry]:
        """The entries without a league's repeats: each method's first run at its largest budget."""
        return first_runs(self.entries)

    @cached_property
    def by_case(self) -> Mapping[str, Sequence[Entry]]:
        """The first runs under each case's description, which is empty without a sweep."""
        return _by_case(self.first_runs)

    @cached_property
    def curves(self) -> Mapping[tuple[str, str], Sequence[Entry]]:
        """Each method's entries by rising year, under their other labels and the method's name."""
        groups: dict[tuple[str, str], list[Entry]] = {}
        for entry in self.first_runs:
            groups.setdefault((describe_labels(entry.case, "year"), entry.name), []).append(entry)
        return {
            key: sorted(each, key=lambda entry: entry.case.get("year", 0))
            for key, each in groups.items()
        }

    @property
    def latest(self) -> list[Entry]:
        """The entries of the last year; without growth, all of them."""
        return [curve[-1] for curve in self.curves.values()]

    @property
    def leading(self) -> list[Entry]:
        """For each case, the last year's entry that deserves the most trust."""
        cases = dict.fromkeys(describe_labels(entry.case) for entry in self.latest)
        return [
            pooled(reference_runs(entries))
            or min(entries, key=lambda entry: _STATUSES.index(entry.result.status))
            for entries in map(self.by_case.__getitem__, cases)
        ]

    def __getitem__(self, name: str | int) -> Result:
        """Return the result at this place, or the only result of the method with this name."""
        if isinstance(name, int):
            return self.entries[name].result
        found = [entry.result for entry in self.entries if entry.name == name]
        if len(found) > 1:
            often = f"{len(found)} times" if self.has_league else f"on {len(found)} cases"
            raise KeyError(f"'{name}' ran {often}. Use entries or to_frame().")
        if not found:
            raise KeyError(f"no method is named '{name}'. {suggest(name, self.names)}")
        return found[0]

    def __iter__(self) -> Iterator[Result]:
        return (entry.result for entry in self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __contains__(self, item: object) -> bool:
        return item in self.names if isinstance(item, str) else item in list(self)

    @property
    def names(self) -> list[str]:
        """The names of the methods."""
        return list(dict.fromkeys(entry.name for entry in self.entries))

    @cached_property
    def _references(self) -> Mapping[str, tuple[Entry | None, Sequence[Entry]]]:
        """Each case's reference, and the runs whose mean it is."""
        chosen = {describe_labels(row["case"]): row for row in self.findings.get("reference", ())}
        found: dict[str, tuple[Entry | None, Sequence[Entry]]] = {}
        for label, entries in _by_case(self.entries).items():
            row = chosen.get(label) or chosen.get(describe_labels(entries[0].case, "year"), {})
            if "pf" in row:
                found[label] = given_reference(entries[0], row["pf"]), ()
            else:
                runs = reference_runs(entries, row.get("name"))
                found[label] = pooled(runs), runs
        return found

    def reference(self, entry: Entry) -> Entry | None:
        """Return what an entry's case is measured against.

        That is the study's `reference`, or else its most precise direct estimate. Of a method that
        was repeated, it is the mean.
        """
        return self._references[describe_labels(entry.case)][0]

    def direct(self, entry: Entry) -> Entry | None:
        """Return the most precise direct estimate of an entry's case, whatever the reference is."""
        return pooled(reference_runs(self.by_case[describe_labels(entry.case)]))

    def _score(self, entry: Entry) -> Score:
        """Hold a run of the reference's own method against the others, and never against itself."""
        reference, runs = self._references[describe_labels(entry.case)]
        if any(each is entry for each in runs):
            reference = pooled([each for each in runs if each is not entry])
        return Score(entry, reference)

    def relative_error(self, entry: Entry) -> float | None:
        """Return Pf / reference Pf − 1. The reference may have an error of its own."""
        score = self._score(entry)
        return (
            None if entry.result.failure_probability is None or not score.truth > 0 else score.error
        )

    def within_reference_error(self, entry: Entry) -> bool:
        """Say whether an entry's Pf lies in the reference's interval, and so may have no error."""
        score = self._score(entry)
        low, high = score.truth_interval
        return low < high and bool(score.estimate) and low <= score.estimate <= high

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each entry, with the swept values first."""
        rows = []
        given = {
            key
            for each in self.entries
            for key, value in each.result.details.items()
            if value is not None
        }
        further, has_league = [key for key in _FURTHER_COLUMNS if key in given], self.has_league
        for entry in self.entries:
            details, reference = entry.result.details, self.reference(entry)
            row = {"case": entry.case, "name": entry.name} | entry.result.to_row()
            messages = row.pop("messages")
            if has_league:
                row |= {key: entry.run and getattr(entry.run, key) for key in _RUN_COLUMNS}
            row |= {key: details.get(key) for key in further}
            if "refit_ci95" in given:
                row["refit_low"], row["refit_high"] = details.get("refit_ci95") or (None, None)
            row |= {
                "relative_error": self.relative_error(entry),
                "reference": reference and reference.name,
                "within_reference_error": self.within_reference_error(entry),
            }
            if has_league:
                row["reference_pf"] = reference and reference.result.failure_probability
            rows.append(row | {"messages": messages})
        return _frame(rows)

    def table(self, name: str) -> pd.DataFrame:
        """Return "league", "sensitivity" or one of the findings, with the swept values first."""
        if name == "sensitivity":
            return self._sensitivity_table()
        tables = {**self.findings, **self.summaries}
        if name == "league" and name not in tables:
            raise KeyError("the study has no league. Run it with repeats or budgets.")
        if name not in tables:
            raise KeyError(f"the study has no table '{name}'. {suggest(name, tables)}")
        frame = _frame(tables[name])
        if "tied_with" in frame:
            frame["tied_with"] = frame["tied_with"].map("; ".join)
        return frame

    def to_latex(
        self,
        table: str | None = None,
        *,
        columns: Sequence[str] | None = None,
        caption: str | None = None,
        label: str | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> str:
        """Return a table as LaTeX that needs no package.

        Parameters
        ----------
        table : str, optional
            "comparison", a benchmark's "problems", or any name that `table` takes. By default the
            league, or without one the comparison.
        columns : sequence of str, optional
            The headings to keep, in order.
        caption : str, optional
            Plain text. With it, the table is a float.
        label : str, optional
            The key by which the paper refers to that float.
        labels : mapping of str to str, optional
            What to print in place of a method's name or a heading.

        Returns
        -------
        str
            Probabilities have powers of ten, and your own text is printed as it stands.
        """
        return pkgutil.resolve_name(_TO_LATEX)(
            self, table, columns=columns, caption=caption, label=label, labels=labels
        )

    @cached_property
    def scores(self) -> Mapping[str, Sequence[Sequence[Score]]]:
        """A league's runs beside their references: by case, and then by method and budget."""
        return {
            label: [list(map(self._score, runs)) for runs in by_method_and_budget(entries)]
            for label, entries in _by_case([each for each in self.entries if each.run]).items()
        }

    def _league(self) -> list[Row]:
        rows: list[Row] = []
        for groups in self.scores.values():
            entry = groups[0][0].entry
            reference = self.reference(entry)
            against = {
                "reference": reference and reference.name,
                "reference_pf": reference and reference.result.failure_probability,
            }
            own = league_rows(groups, self.has_budgets)
            rows += [{"case": entry.case} | row | against for row in own]
        return rows

    @cached_property
    def summaries(self) -> Mapping[str, Sequence[Row]]:
        """The tables that follow from the entries. Each has a CSV file of its own."""
        return {"league": self._league()} if self.has_league else {}

    def _sensitivity_table(self) -> pd.DataFrame:
        if not self.has_sensitivity:
            raise KeyError("the study has no sensitivities. Run it with sensitivity=True.")
        rows = [
            {"case": entry.case, "name": entry.name, "source": sensitivity.source} | row
            for entry in self.entries
            if (sensitivity := entry.result.sensitivity)
            for row in sensitivity.to_frame().reset_index().to_dict("records")
        ]
        return _frame(rows)

    def _record(self) -> dict[str, Any]:
        return {
            # A study that was given as a dictionary may hold distributions as objects.
            "study": json.loads(json.dumps(plain_data(self.content), default=_described)),
            "versions": self.versions,
            "warnings": self.warnings,
            "results": [entry_to_record(entry) for entry in self.entries],
            **self.findings,
            **self.summaries,
        }

    def _tables(self) -> Iterator[tuple[str, bytes]]:
        frame = self.to_frame()
        yield "results.csv", csv_bytes(_with_whole_numbers(frame) if self.has_league else frame)
        if self.has_sensitivity:
            yield "sensitivity.csv", csv_bytes(self._sensitivity_table())
        for name in self.summaries:
            yield f"{name}.csv", csv_bytes(_with_whole_numbers(self.table(name)))

    def _shown(self) -> pd.DataFrame:
        if self.has_league:
            return self.table("league")
        return self.to_frame().drop(columns=["kind", "model"])

    def _repr_html_(self) -> str:
        return table_html(self._shown())


def _with_whole_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """Write a budget as 50. An empty cell in its column has made it 50.0."""
    floats = frame.filter(["budget", "seed"]).select_dtypes(float)
    return frame.astype(dict.fromkeys(floats, "UInt64"))


def _by_case(entries: Sequence[Entry]) -> dict[str, list[Entry]]:
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(describe_labels(entry.case), []).append(entry)
    return groups


def _frame(rows: Sequence[Row]) -> pd.DataFrame:
    labels = [
        {
            key: each if isinstance(each, int | float) else describe_value(each)
            for key, each in row.get("case", {}).items()
        }
        for row in rows
    ]
    rest = pd.DataFrame(rows).drop(columns="case", errors="ignore")
    swept = pd.DataFrame(labels, index=rest.index)
    return swept.rename(columns={name: f"{name} (swept)" for name in rest}).join(rest)


def load_results(path: str | Path) -> Any:
    """Read the results that a study or a validation wrote.

    Parameters
    ----------
    path : str or Path
        A results.json, or the folder that has it.

    Returns
    -------
    StudyResult or Validation
        Everything that was saved. A study's fitted surrogates and samples were not. A validation
        also needs the predictions.csv beside its results.json.

    Raises
    ------
    InputError
        If the file is not the results of either, or comes from a newer release.

    See Also
    --------
    StudyResult.write : Writes the file.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> problem = sr.Problem({"R": sr.Normal(10, 1)}, "R - 7")
    >>> sr.compare(problem, [sr.Form()]).write("out")
    >>> round(sr.load_results("out")["form"].beta, 3)
    3.0
    """
    file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
    text = read_text(file, limits.TABLE_FILE_BYTES)
    try:
        stored = json.loads(text)
        if stored["format"] <= FORMAT and "recommendation" in stored:
            # A study's results must not wait for scikit-learn to load.
            from surrogate_rel.corrosion.learning.validation.reading import read_validation

            return read_validation(stored, file.parent)
        if stored["format"] <= FORMAT:
            is_benchmark = "problems" in stored["study"]
            return (pkgutil.resolve_name(_BENCHMARK_RESULT) if is_benchmark else StudyResult)(
                content=stored["study"],
                entries=tuple(map(entry_from_record, stored["results"])),
                findings={name: stored[name] for name in TABLES if name in stored},
                warnings=tuple(stored["warnings"]),
                versions=stored["versions"],
            )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{file}: is not the results.json of a study or a validation "
            f"({type(error).__name__}: {error}). Check the path, or run it again."
        ) from None
    raise InputError(f"{file}: has format {stored['format']}, from a newer surrogate-rel. Upgrade.")


def _described(value: Any) -> str:
    try:
        return repr(variable_from(value))
    except InputError:
        return described_object(value)
