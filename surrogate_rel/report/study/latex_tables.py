"""A study's tables for a paper."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from surrogate_rel.reliability.core.result import Result
from surrogate_rel.report.common import numbers
from surrogate_rel.report.study.tables import comparison_table, status_legend
from surrogate_rel.study.results.study_result import StudyResult

_MOST_DIGITS = 4


class PaperTable(NamedTuple):
    """Formatted cells, the headings of the columns that hold words, and what stands below."""

    frame: pd.DataFrame
    text: Sequence[str]
    notes: Sequence[str] = ()


def paper_table(results: StudyResult, name: str | None) -> PaperTable:
    """Return the comparison of the methods, or another of the study's tables."""
    if name in (None, "comparison"):
        entries = results.entries
        frame = comparison_table(results, entries, _digits).drop(columns="Time (s)")
        return PaperTable(frame, _text_columns(results, frame), status_legend(entries))
    frame = results.table(name)
    text = [key for key in frame if any(isinstance(cell, str) for cell in frame[key])]
    return PaperTable(frame.map(_cell), text)


def _text_columns(results: StudyResult, frame: pd.DataFrame) -> list[str]:
    """Return the columns that hold names. The swept keys come first, and most hold numbers."""
    cases = pd.DataFrame([dict(entry.case) for entry in results.entries])
    swept = [
        heading
        for heading, key in zip(frame.columns, cases.columns, strict=False)
        if not pd.api.types.is_numeric_dtype(cases[key])
    ]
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
