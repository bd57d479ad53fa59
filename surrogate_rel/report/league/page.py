"""The league's section of a study's report, and the report of a benchmark."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from surrogate_rel.report.common.page import (
    Block,
    Bullets,
    Details,
    Notice,
    Page,
    Paragraph,
    Picture,
    Section,
    Table,
)
from surrogate_rel.report.league import tables
from surrogate_rel.report.league.figures import error_figure, profile_figure
from surrogate_rel.report.league.reference import reference_notes
from surrogate_rel.study.model.findings import Row
from surrogate_rel.study.model.labels import describe_labels
from surrogate_rel.study.results.benchmark_result import BenchmarkResult
from surrogate_rel.study.results.study_result import StudyResult

#: The figures that a league or a benchmark may write, as `report_names` takes them.
FIGURE_NAMES = "error-against-calls error-against-calls-[0-9]* performance-profile"
_PANELS = 6
_MOST_FAILURES = 20


def league_section(results: StudyResult) -> Section:
    """Return the league with its figure. A study without repeats or budgets has an empty one."""
    return Section("League", list(_league(results)) if results.has_league else [])


def league_notes(results: StudyResult) -> list[str]:
    """Return what must be read with the league's table."""
    return [
        *reference_notes(results, league=True),
        *tables.league_key(results),
        *tables.budget_notes(results),
        *tables.tie_notes(results),
    ]


def failure_notes(results: StudyResult) -> list[str]:
    """Return why runs failed: the first reason for each method and case."""
    failed: dict[str, list[str]] = {}
    for entry in results.entries:
        if entry.result.status == "failed":
            place = ", ".join(filter(None, [entry.name, describe_labels(entry.case, "year")]))
            failed.setdefault(place, []).append(" ".join(entry.result.messages[:1]))
    notes = [f"{place}: {len(said):,} failed. {said[0]}" for place, said in failed.items()]
    if len(notes) > _MOST_FAILURES:
        notes[_MOST_FAILURES:] = ["results.csv has the reasons for further failures."]
    return notes


def _league(results: StudyResult) -> Iterator[Block]:
    yield Table(tables.league_table(results))
    yield Bullets([*league_notes(results), *failure_notes(results)])
    cases: dict[str, list[Row]] = {}
    for row in tables.main_rows(results):
        if not math.isnan(row["median_error"]):
            cases.setdefault(describe_labels(row.get("case", {})), []).append(row)
    panels = list(cases.items())
    for start in range(0, len(panels), _PANELS):
        yield Picture(
            partial(error_figure, results, dict(panels[start : start + _PANELS])),
            "The median error against the median number of true calls. A band holds the middle "
            "half of the runs. FORM and SORM stand at the calls of their search, and an error "
            "below 0.01 % is drawn there.",
            "error-against-calls" + (f"-{start // _PANELS + 1}" if start else ""),
        )


def benchmark_page(results: BenchmarkResult) -> Page:
    """Return the report of several methods on many problems."""
    profile = Picture(
        partial(profile_figure, results),
        "The share of problems on which a method's median error is within a factor of the best "
        "method's. At the left it is how often the method wins, and at the right how seldom it is "
        "far off. Errors below 0.1 %, or below the reference's own, count as equal.",
        "performance-profile",
    )
    by_kind = results.summaries.get("by_kind")
    whole = Table(tables.league_table(results, results.summaries["league"]))
    sections = [
        Section("Warnings", [Notice(each, "warning") for each in results.warnings]),
        Section("All problems together", list(_league(results))),
        Section("Performance profile", [profile] if results.summaries["profile"] else []),
        Section("By kind", [Table(tables.league_table(results, by_kind))] if by_kind else []),
        Section(
            "By problem",
            [
                Table(tables.problem_table(results), "The median error"),
                Details("Every figure, as in league.csv", [whole]),
            ],
        ),
        Section(
            "Methods, seed and versions",
            [
                Table(pd.DataFrame(results.content["methods"])),
                Paragraph(f"The seeds count up from {results.content['seed']}."),
                Table(pd.DataFrame([results.versions]), "Versions"),
            ],
        ),
    ]
    return Page(results.title, sections, labels=results.content.get("labels", {}))
