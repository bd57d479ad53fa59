"""A study's results and inputs as formatted tables, for the terminal and the report."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from surrogate_rel.reliability.core.result import Result
from surrogate_rel.report.common import numbers
from surrogate_rel.report.league.reference import MARK
from surrogate_rel.report.study.surrogate_sections import verdict_warning
from surrogate_rel.report.study.trained_sections import extrapolation_warning
from surrogate_rel.study.model.case import Entry
from surrogate_rel.study.model.labels import describe_labels, describe_value, short_key
from surrogate_rel.study.results.study_result import StudyResult

_MOST_CASES_NAMED = 30
REFITS = "Refits, 95 %"
STATUS_MEANINGS = {
    "ok": "the interval holds the true Pf with 95 % confidence, surrogate error included.",
    "approximate": "a geometric approximation, whose error is not known.",
    "unverified": "no true call has checked this surrogate's Pf. Its interval (*) is sampling "
    "error alone, and the true Pf may lie far outside it.",
    "imprecise": "the budget ended first, or no failure was seen. The interval holds as a bound.",
    "failed": "there is no answer; the notes say why.",
}


def comparison_table(
    results: StudyResult, entries: Sequence[Entry], digits: Callable[[Result], int] = lambda _: 3
) -> pd.DataFrame:
    """Return Pf, β, intervals, error against the reference, true calls and time."""
    references = {each.name for entry in entries if (each := results.reference(entry))}
    against = f"Against {next(iter(references)) if len(references) == 1 else 'reference'}"
    keys = dict.fromkeys(key for entry in entries for key in entry.case)
    further = _further_columns(results, entries)
    rows = [
        {heading(key): describe_value(entry.case.get(key, numbers.MISSING)) for key in keys}
        | {
            "Method": entry.name,
            "Status": result.status,
            "Pf": _probability(result, digits(result)),
            "β": numbers.number(result.beta, ".3f"),
            "95 % interval": numbers.interval(result.interval, digits(result)) + _caveat(result),
            REFITS: numbers.interval(result.details.get("refit_ci95"), 2),
            **{
                title: numbers.probability(result.details.get(key), digits(result))
                for key, title in further.items()
            },
            against: _error(results, entry),
            "True calls": _calls(result),
            "Time (s)": f"{result.seconds:.2f}",
        }
        for entry in entries
        for result in [entry.result]
    ]
    frame = pd.DataFrame(rows).fillna(numbers.MISSING)
    is_empty = frame[[REFITS, against]].isin([numbers.MISSING, "reference"]).all()
    return frame.drop(columns=is_empty.index[is_empty])


def heading(key: str) -> str:
    """Return a swept key as a heading that no other column has."""
    return short_key(key) + " (swept)" * (short_key(key) in ("Method", "Status", "Pf", "β"))


def _further_columns(results: StudyResult, entries: Sequence[Entry]) -> dict[str, str]:
    titles = {"prior_pf": "Prior Pf", "annual_pf": "Annual Pf"}
    if any(row["defects"] > 1 for row in results.findings.get("growth", ())):
        titles["line_pf"] = "Line Pf"
    return {
        key: title
        for key, title in titles.items()
        if any(key in each.result.details for each in entries)
    }


def _probability(result: Result, digits: int) -> str:
    if result.failure_probability is None and result.interval is not None:
        return f"< {numbers.probability(result.interval[1], digits)}{_caveat(result)}"
    return numbers.probability(result.failure_probability, digits)


def _caveat(result: Result) -> str:
    return " *" if result.status == "unverified" else ""


def _error(results: StudyResult, entry: Entry) -> str:
    relative = results.relative_error(entry)
    if relative is None:
        return "reference" if results.reference(entry) is entry else numbers.MISSING
    if -0.9 < relative < 1:
        return numbers.percent(relative, "+.1f") + f" {MARK}" * results.within_reference_error(
            entry
        )
    return f"× {1 + relative:.2g}" if relative < 9 else f"× {1 + relative:,.0f}"


def _calls(result: Result) -> str:
    if not result.check_calls:
        return f"{result.calls:,}"
    return f"{result.calls - result.check_calls:,} + {result.check_calls:,}"


def status_legend(entries: Sequence[Entry]) -> list[str]:
    """Return the meaning of each status that occurs, and of the table's further figures."""
    present = {entry.result.status for entry in entries}
    lines = [f"{status}: {words}" for status, words in STATUS_MEANINGS.items() if status in present]
    if any(entry.result.details.get("refit_ci95") for entry in entries):
        lines.append(
            f"{REFITS}: how far Pf moves when the burst model is fitted again to resampled "
            "tests. The 95 % interval leaves that out."
        )
    if any(entry.result.check_calls for entry in entries):
        lines.append(
            "True calls, as a sum: the search for design points, and then its check, which looked "
            "for further ways to fail."
        )
    return lines


def notes(entries: Sequence[Entry]) -> list[str]:
    """Return each distinct message once, after the methods and cases that gave it."""
    sources: dict[str, list[Entry]] = {}
    for entry in sorted(entries, key=lambda entry: entry.result.status != "failed"):
        for message in entry.result.messages:
            sources.setdefault(message, []).append(entry)
    messages: dict[str, list[str]] = {}
    for message, given in sources.items():
        messages.setdefault(_describe_sources(given), []).append(message)
    return [f"{source}: {' '.join(said)}" for source, said in messages.items()]


def surrogate_warnings(results: StudyResult) -> Iterator[str]:
    """Yield each kind of warning against a surrogate's Pf, after every case that it holds for.

    Only the first cases of a sweep get a section of their own, and the others need it as much.
    """
    for warning_of in (verdict_warning, extrapolation_warning):
        warned: dict[str, list[Entry]] = {}
        for entry in results.latest:
            if warning_of(entry.result):
                warned.setdefault(entry.name, []).append(entry)
        for first, *others in warned.values():
            cases = [describe_labels(each.case) for each in others[:_MOST_CASES_NAMED]]
            if len(others) > len(cases):
                cases.append(f"and {len(others) - len(cases):,} more cases in results.json")
            also = f" The same warning holds for {'; '.join(cases)}." if cases else ""
            yield f"{_describe_sources([first])}: {warning_of(first.result)}{also}"


def _describe_sources(entries: Sequence[Entry]) -> str:
    names = ", ".join(dict.fromkeys(entry.name for entry in entries))
    first, *others = dict.fromkeys(describe_labels(entry.case) for entry in entries)
    more = f", and {len(others)} more" if others else ""
    return f"{names} ({first}{more})" if first else names


def design_point_table(result: Result) -> pd.DataFrame:
    """Return each design point's β and coordinates, one column a point."""
    columns: dict[str, list[str]] = {"": ["β", *result.design_points[0].x]}
    for number, point in enumerate(result.design_points, start=1):
        columns[f"Point {number}"] = [f"{point.beta:.3f}", *(f"{x:.5g}" for x in point.x.values())]
    return pd.DataFrame(columns)


def variable_table(variables: Mapping[str, Any]) -> pd.DataFrame:
    """Return the variables as the study gives them."""
    rows = []
    for name, given in variables.items():
        if isinstance(given, Mapping) and "dist" in given:
            rest = {key: value for key, value in given.items() if key != "dist"}
            rows.append((name, f"{given['dist']}: {describe_labels(rest)}"))
        else:
            rows.append((name, describe_value(given)))
    return pd.DataFrame(rows, columns=["Variable", "Distribution or constant"])


def settings_table(content: Mapping[str, Any], left_out: Sequence[str]) -> pd.DataFrame:
    """Return the keys of a study file, one row for each table or value."""
    rows = []
    for key, given in content.items():
        is_tables = isinstance(given, list) and all(isinstance(each, Mapping) for each in given)
        for each in [] if key in left_out else given if is_tables else [given]:
            text = describe_labels(each) if isinstance(each, Mapping) else describe_value(each)
            rows.append((key, text))
    return pd.DataFrame(rows, columns=["Key", "Value"])
