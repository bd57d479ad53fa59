"""A study's tables for a paper."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from surrogate_rel.errors import InputError
from surrogate_rel.reliability.core.result import Result
from surrogate_rel.report.common import numbers
from surrogate_rel.report.league.page import league_notes
from surrogate_rel.report.league.reference import reference_notes
from surrogate_rel.report.league.tables import league_table, problem_table
from surrogate_rel.report.study.tables import comparison_table, heading, status_legend
from surrogate_rel.study.results.benchmark_result import BenchmarkResult
from surrogate_rel.study.results.study_result import StudyResult

_MOST_DIGITS = 4


class PaperTable(NamedTuple):
    """Formatted cells, the headings of the columns that hold words, and what stands below."""

    frame: pd.DataFrame
    text: Sequence[str]
    notes: Sequence[str] = ()


def renamed(results: StudyResult, labels: Mapping[str, str]) -> StudyResult:
    """Return the results with labels as their methods' names, so that the notes use these too."""
    names = {name: labels.get(name, name) for name in results.names}
    if len(set(names.values())) < len(names):
        raise InputError("labels: two methods would have the same label. Give each its own.")
    findings = {
        table: [
            {**row, "name": names[row["name"]]} if row.get("name") in names else row for row in rows
        ]
        for table, rows in results.findings.items()
    }
    entries = [replace(entry, name=names[entry.name]) for entry in results.entries]
    return replace(results, entries=entries, findings=findings)


def paper_table(results: StudyResult, name: str | None) -> PaperTable:
    """Return one of a study's tables: by default the league, or without one the comparison."""
    if name == "comparison" or (name is None and not results.has_league):
        entries = results.first_runs
        frame = comparison_table(results, entries, _digits).drop(columns="Time (s)")
        notes = [*reference_notes(results), *status_legend(entries)]
        return PaperTable(frame, _text_columns(results), notes)
    if name == "problems" and isinstance(results, BenchmarkResult):
        return PaperTable(
            problem_table(results), ["problem"], reference_notes(results, league=True)
        )
    if results.has_league and name in (None, "league", "overall", "by_kind"):
        rows = results.summaries.get(name or "")
        if name is None or rows:
            text = [*_text_columns(results), "kind"]
            return PaperTable(league_table(results, rows), text, league_notes(results))
    frame = results.table(name or "")
    text = [key for key in frame if any(isinstance(cell, str) for cell in frame[key])]
    return PaperTable(frame.map(_cell), text)


def _text_columns(results: StudyResult) -> list[str]:
    """Return the headings of the columns that hold names, with swept values that are no numbers."""
    swept = {
        heading(key)
        for entry in results.first_runs
        for key, value in entry.case.items()
        if not isinstance(value, int | float)
    }
    return [*swept, "Method", "Status"]


def _digits(result: Result) -> int:
    """Return two digits for Pf, or as many more as keep the ends of its interval apart from it."""
    figures = {result.failure_probability, *(result.interval or ())}
    for digits in range(2, _MOST_DIGITS):
        if len({numbers.probability(each, digits) for each in figures}) == len(figures):
            return digits
    return _MOST_DIGITS


def _cell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_cell, value)) + "]"
    if not isinstance(value, float | None):
        return str(value)
    if value is not None and 0 < abs(value) < 0.01:
        return f"{value:.1e}"
    is_large = value is not None and 1000 <= abs(value) < math.inf
    return numbers.number(value, ",.0f" if is_large else ".3g")
