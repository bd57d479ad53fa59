"""A league as formatted tables and sentences, for the terminal, the report and LaTeX."""

import math
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from surrogate_rel.report.common import numbers
from surrogate_rel.report.league.reference import MARK
from surrogate_rel.study.model.findings import Row
from surrogate_rel.study.model.labels import describe_labels, describe_value, short_key
from surrogate_rel.study.results.benchmark_result import BenchmarkResult
from surrogate_rel.study.results.league import TIE_LEVEL
from surrogate_rel.study.results.study_result import StudyResult

LEAGUE_KEY = (
    "Pf, error, width (of the 95 % interval), calls and CPU seconds are medians over the runs. "
    "Covered: the interval held the reference. Missed: the run was ok, and its interval did not. "
    "A run without an estimate counts as 100 % off."
)
_MOST_TIES = 30
# With three runs of each, even a clean split has a chance of one in ten.
_FEWEST_RUNS = 4


def main_rows(results: StudyResult) -> Sequence[Row]:
    """Return a study's league in the last year, or a benchmark's for all problems together."""
    if isinstance(results, BenchmarkResult):
        return results.summaries["overall"]
    latest = {describe_labels(entry.case) for entry in results.latest}
    return [row for row in results.summaries["league"] if describe_labels(row["case"]) in latest]


def league_table(results: StudyResult, rows: Sequence[Row] | None = None) -> pd.DataFrame:
    """Return a league by case and budget, with the smallest error first."""
    rows = main_rows(results) if rows is None else rows
    places = {label: at for at, label in enumerate(dict.fromkeys(map(_place, rows)))}

    def order(row: Row) -> tuple[float, ...]:
        budget = (row["budget"] or math.inf) if results.has_budgets else 0
        error = row["median_error"]
        return places[_place(row)], budget, math.inf if math.isnan(error) else error

    frame = pd.DataFrame([_with_labels(row, _cells(row)) for row in sorted(rows, key=order)])
    frame = frame.fillna(numbers.MISSING)
    return frame.loc[:, (frame != numbers.MISSING).any()]


def _place(row: Row) -> str:
    return row.get("kind") or describe_labels(row.get("case", {}))


def _with_labels(row: Row, cells: dict[str, str]) -> dict[str, str]:
    swept = {
        short_key(key) + " (swept)" * (short_key(key) in cells): describe_value(each)
        for key, each in row.get("case", {}).items()
    }
    return swept | ({"kind": row["kind"]} if "kind" in row else {}) | cells


def _cells(row: Row) -> dict[str, str]:
    calls = f"{row['median_calls']:,.0f}"
    if not math.isnan(row["median_search_calls"]):
        calls = f"{row['median_search_calls']:,.0f} + {row['median_check_calls']:,.0f}"
    return {
        "Method": row["name"],
        "Budget": numbers.number(row["budget"], ","),
        "Runs": f"{row['runs']:,}" + (f" ({row['failed']:,} failed)" if row["failed"] else ""),
        "Pf": numbers.probability(row.get("median_pf")),
        "Error": _error(row),
        "Covered": numbers.percent(row["coverage"], ".0f"),
        "ok": numbers.percent(row["ok_share"], ".0f"),
        "Missed": numbers.number(row["ok_missed"] if row["ok_share"] else None, ","),
        "Width": _share(row["median_width"]),
        "Calls": calls,
        "CPU (s)": f"{row['median_cpu_seconds']:.2f}",
    }


def _share(share: float) -> str:
    return numbers.percent(share, ",.0f" if share > 0.0995 else ".1f" if share > 0.00995 else ".2f")


def _error(row: Row) -> str:
    return _share(row["median_error"]) + f" {MARK}" * row["within_reference_error"]


def league_key(results: StudyResult) -> list[str]:
    """Return what the columns of `league_table` mean."""
    is_split = any(entry.result.search_calls for entry in results.entries)
    has_years = len(results.latest) < len(results.first_runs)
    return [
        LEAGUE_KEY
        + " Two counts of calls are a search and its check." * is_split
        + " Calls and seconds are this year's share of a run over all years." * has_years
    ]


def budget_notes(results: StudyResult) -> list[str]:
    """Say where the methods did not meet at the budgets that were set."""
    if not results.has_budgets:
        return []
    spent: Counter[tuple[str, int, int, str]] = Counter()
    for entry in results.entries:
        if (run := entry.run) and run.budget:
            case = describe_labels(entry.case, "year")
            spent[entry.name, run.budget, run.seed, case] += entry.result.calls
    if not spent:
        return ["No method has a budget, so budgets changed nothing."]
    notes: dict[str, str] = {}
    for (name, budget, *_), calls in spent.most_common():
        if calls > budget:
            note = f"{name} overspent: a run took {calls:,} calls on a budget of {budget:,}."
            notes.setdefault(name, note)
    return list(notes.values())


def problem_table(results: BenchmarkResult) -> pd.DataFrame:
    """Return the median error on each problem, with a column for each method and budget."""
    cells: dict[str, dict[str, str]] = {}
    for row in results.summaries["league"]:
        cell = "failed" if row["failed"] == row["runs"] else _error(row)
        if row["ok_missed"] > 0:
            cell += f" ({row['ok_missed']} missed)"
        problem = row["case"]["problem"]
        first = {"problem": problem, "Pf": numbers.probability(row["reference_pf"])}
        cells.setdefault(problem, first)[_label(results, row)] = cell
    return pd.DataFrame(cells.values())


def _label(results: StudyResult, row: Row) -> str:
    has_budget = results.has_budgets and row["budget"]
    return f"{row['name']} at {row['budget']}" if has_budget else row["name"]


def tie_notes(results: StudyResult) -> list[str]:
    """Say which methods cannot be told apart. A method is named with those after it."""
    rows = main_rows(results)
    if len({row["name"] for row in rows}) < 2 or all(math.isnan(r["median_error"]) for r in rows):
        return []
    if max(row["runs"] for row in rows) < _FEWEST_RUNS:
        return ["With fewer than four runs of each, no two methods can be told apart."]
    notes, told = [], set()
    for row in sorted(
        rows, key=lambda row: (row["budget"] or math.inf) if results.has_budgets else 0
    ):
        label, place = _label(results, row), _place(row)
        told.add((place, label))
        same_budget = f" at {row['budget']}" if label != row["name"] else ""
        others = [
            each
            for each in row["tied_with"]
            if not {(place, each), (place, each + same_budget)} & told
        ]
        if others:
            where = f" ({place})" if place else ""
            when = f"With a budget of {row['budget']:,}, " if same_budget else ""
            rivals = " or ".join(filter(None, [", ".join(others[:-1]), others[-1]]))
            notes.append(f"{when}{row['name']} cannot be told apart from {rivals}{where}.")
    if len(notes) > _MOST_TIES:
        notes[_MOST_TIES:] = ["The column tied_with of league.csv has further ties."]
    if notes and isinstance(results, BenchmarkResult) and len(results.by_case) > 1:
        notes.append("Over several problems, a tie may mean that each is better on some.")
    rest = "Other" if notes else "All"
    pairs = "pairs at one budget" if results.has_budgets else "pairs"
    level = numbers.percent(TIE_LEVEL, ".0f")
    return [*notes, f"{rest} {pairs} differ in their errors, by a rank test at the {level} level."]
