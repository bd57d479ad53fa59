"""A study's results in the terminal."""

from surrogate_rel.cli.console import print_table, print_text
from surrogate_rel.report.league.page import failure_notes, league_notes
from surrogate_rel.report.league.reference import reference_notes
from surrogate_rel.report.league.tables import league_table
from surrogate_rel.report.study import sensitivity
from surrogate_rel.report.study.findings import decision_tables, headlines, published_table
from surrogate_rel.report.study.tables import (
    comparison_table,
    notes,
    status_legend,
    surrogate_warnings,
)
from surrogate_rel.study.results.study_result import StudyResult

_MOST_ROWS, _MOST_ROWS_BY_YEAR = 100, 40
_MOST_NOTES = 12


def print_summary(results: StudyResult) -> None:
    """Print the comparison, what its statuses mean, the methods' notes, and last the findings."""
    entries = results.first_runs
    shown = (entries if len(entries) <= _MOST_ROWS_BY_YEAR else results.latest)[:_MOST_ROWS]
    title = results.title + ": the first run of each method" * results.has_league
    print_table(comparison_table(results, shown), title)
    if len(entries) > len(shown):
        print_text(f"results.csv has {len(entries) - len(shown):,} further rows.")
    remarks = notes(entries)
    warnings = [
        f"Warning: {warning}" for warning in (*results.warnings, *surrogate_warnings(results))
    ]
    for line in [
        *reference_notes(results),
        *status_legend(entries),
        "",
        *warnings,
        *remarks[:_MOST_NOTES],
    ]:
        print_text(line)
    if len(remarks) > _MOST_NOTES:
        print_text(f"results.json has {len(remarks) - _MOST_NOTES:,} further notes.")
    if results.has_league:
        print_table(league_table(results).head(_MOST_ROWS), "\nLeague (league.csv has more)")
        print_text("\n".join([*league_notes(results), *failure_notes(results)]))
    _print_sensitivities(results)
    for title, frame in decision_tables(results).items():
        print_table(frame, title)
    if "published" in results.findings:
        print_table(
            published_table(results).iloc[:, :3],
            "The published figures and ours (the report has the reasons)",
        )
    for line in headlines(results):
        print_text(line)


def _print_sensitivities(results: StudyResult) -> None:
    """Print the figures of the first case's most trusted method. The files have the others."""
    if cases := sensitivity.explained_cases(results):
        entry = cases[0][0]
        print_text("")
        print_table(
            sensitivity.sensitivity_table(results, entry), sensitivity.sensitivity_title(entry)
        )
        calls = sensitivity.further_calls(results.entries)
        for line in [sensitivity.TABLE_KEY, *calls, *sensitivity.statements(entry), ""]:
            print_text(line)
