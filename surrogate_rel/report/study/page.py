"""The report of a study: the findings first, then what they rest on, then the inputs."""

from collections.abc import Iterator, Sequence
from functools import partial

import pandas as pd

from surrogate_rel.report.common.page import (
    Block,
    Bullets,
    Details,
    Heading,
    Notice,
    Page,
    Paragraph,
    Picture,
    Section,
    Table,
    report_names,
)
from surrogate_rel.report.league.page import FIGURE_NAMES, league_section
from surrogate_rel.report.league.reference import reference_notes
from surrogate_rel.report.study import figures as study_figures
from surrogate_rel.report.study import tables as study_tables
from surrogate_rel.report.study.cost_figure import cost_pictures
from surrogate_rel.report.study.findings import decision_tables, headlines, published_table
from surrogate_rel.report.study.model_choice import burst_part_section, model_choice_section
from surrogate_rel.report.study.sensitivity import sensitivity_sections
from surrogate_rel.report.study.surrogate_sections import surrogate_blocks
from surrogate_rel.report.study.sweep_figures import sweep_pictures
from surrogate_rel.report.study.time_sections import time_sections
from surrogate_rel.report.study.trained_sections import trained_blocks
from surrogate_rel.study.model.case import Entry
from surrogate_rel.study.model.labels import describe_labels
from surrogate_rel.study.results.study_result import StudyResult
from surrogate_rel.study.running.runner import DETAILED_CASES

_ROWS_UNFOLDED = 40
_MOST_ROWS = 1000
_MOST_NOTES = 40
_MOST_POINTS_TABLED = 8
#: What the report may write. A file of the user's by such a name is refused before any work.
FILE_NAMES = report_names(
    f"{FIGURE_NAMES} comparison convergence-[0-9]* importance-[0-9]* sweep-* parity-* tests-* "
    "beta-by-* by-year by-year-[0-9]* modes model-error burst-pressure burst-pressure-density "
    "corrosivity-index states-by-year risk-by-state model-choice sensitivity "
    "sensitivity-[0-9]* sensitivity-by-year*"
)


def study_page(results: StudyResult) -> Page:
    """Return the report of a study."""
    latest = [describe_labels(entry.case) for entry in results.leading]
    cases = [(label, results.by_case[label]) for label in latest[:DETAILED_CASES]]
    by_year = time_sections(results)
    sections = [
        Section("Findings", list(_findings(results))),
        league_section(results),
        model_choice_section(results),
        *by_year[:1],
        Section("Comparison", list(_comparison(results))),
        burst_part_section(results),
        *sensitivity_sections(results),
        *by_year[1:],
        Section(
            "The published figures and ours",
            [Table(published_table(results))] if "published" in results.findings else [],
        ),
    ]
    for title, blocks in (
        ("Convergence", _convergence),
        ("Surrogates: can they be trusted?", _surrogates),
        ("Design points and importance", _design_points),
    ):
        sections += [
            Section(
                f"{title} ({label})" if label else title, list(blocks(results, entries, number))
            )
            for number, (label, entries) in enumerate(cases, start=1)
        ]
    sections.append(Section("Inputs, seed and versions", list(_inputs(results))))
    content = results.content
    return Page(
        results.title, sections, str(content.get("description", "")), content.get("labels", {})
    )


def _findings(results: StudyResult) -> Iterator[Block]:
    entries = results.entries
    if results.any_failed:
        names = dict.fromkeys(each.name for each in entries if each.result.status == "failed")
        yield Notice(f"{', '.join(names)}. The notes say why.", "danger", "No answer from:")
    yield from (Notice(warning, "warning") for warning in results.warnings)
    yield from (Notice(text, "danger") for text in study_tables.surrogate_warnings(results))
    if statements := headlines(results):
        yield Bullets(statements)
    yield from (Table(frame, caption) for caption, frame in decision_tables(results).items())


def _comparison(results: StudyResult) -> Iterator[Block]:
    entries, latest = results.first_runs, results.latest
    table = Table(study_tables.comparison_table(results, entries[:_MOST_ROWS]))
    if results.has_league:
        yield Paragraph(
            "From here on, each method is shown by its first run at its largest budget."
        )
    if len(latest) < len(entries) and len(latest) <= _ROWS_UNFOLDED:
        yield Table(study_tables.comparison_table(results, latest), "The last year")
    if len(latest) == len(entries) <= _ROWS_UNFOLDED:
        yield table
    else:
        shown = f"The first {_MOST_ROWS:,} of" if len(entries) > _MOST_ROWS else "All"
        yield Details(f"{shown} {len(entries):,} results (results.csv has them all)", [table])
    yield Bullets([*reference_notes(results), *study_tables.status_legend(entries)])
    yield from _comparison_pictures(results)
    yield from cost_pictures(results)
    if notes := study_tables.notes(entries):
        left = len(notes) - _MOST_NOTES
        more = [f"results.json has {left:,} further notes."] if left > 0 else []
        yield from (Heading("Notes"), Bullets(notes[:_MOST_NOTES] + more))


def _comparison_pictures(results: StudyResult) -> Iterator[Block]:
    """Yield the last year's methods side by side, or for a sweep Pf against what was swept."""
    entries = results.latest
    is_compared = len(entries) > 1 or not results.findings.get("growth")
    has_estimate = any(entry.result.failure_probability for entry in entries)
    if len(results.leading) == 1 and is_compared and has_estimate:
        caption = "Each method's Pf with its 95 % interval, and its status unless that is ok."
        yield Picture(partial(study_figures.comparison_figure, results), caption, "comparison")
    yield from sweep_pictures(results)


def _convergence(results: StudyResult, entries: Sequence[Entry], number: int) -> Iterator[Block]:
    traced = [
        entry
        for entry in entries
        if any(each.failure_probability > 0 for each in entry.result.convergence)
    ]
    if traced:
        yield Picture(
            partial(study_figures.convergence_figure, results, traced),
            "Each estimate and its 95 % interval as the samples accumulate. An unverified "
            "surrogate converges on its own answer, which need not be the true one.",
            f"convergence-{number}",
        )


def _surrogates(results: StudyResult, entries: Sequence[Entry], number: int) -> Iterator[Block]:
    for entry in entries:
        if entry.result.kind != "surrogate":
            continue
        name = entry.name if number == 1 else f"{entry.name} (case {number})"
        if entry.result.details.get("strategy") is None:
            yield from trained_blocks(name, entry.result)
        else:
            reference = results.reference(entry)
            yield from surrogate_blocks(name, entry.result, reference.result if reference else None)


def _design_points(results: StudyResult, entries: Sequence[Entry], number: int) -> Iterator[Block]:
    entry = next((entry for entry in entries if entry.result.design_points), None)
    if entry is None:
        return
    yield Picture(
        partial(study_figures.importance_figure, entry.result),
        "The share of the variance of g that each variable has at a design point.",
        f"importance-{number}",
    )
    yield Table(
        study_tables.design_point_table(entry.result).iloc[:, : _MOST_POINTS_TABLED + 1],
        f"The most likely ways to fail that {entry.name} found, nearest first.",
    )


def _inputs(results: StudyResult) -> Iterator[Block]:
    content = results.content
    yield Paragraph("Plain lengths, pressures and times are in mm, MPa and years.")
    yield Table(study_tables.variable_table(content["variables"]))
    yield Table(
        study_tables.settings_table(content, ("title", "description", "variables", "published"))
    )
    yield Table(pd.DataFrame([results.versions]), "Versions")
