"""`surrogate-rel match`."""

from pathlib import Path
from typing import Annotated

import typer

from surrogate_rel.cli import listing_options, options
from surrogate_rel.errors import InputError


def command(
    listings: Annotated[
        list[Path],
        typer.Argument(
            metavar="EARLIER LATER...",
            help="Two or more listings, oldest first; or one table of several runs.",
        ),
    ],
    diameter: listing_options.Diameter = None,
    years_between: Annotated[
        list[float] | None,
        typer.Option(metavar="YEARS", help="Also estimate growth. Once for each pair of runs."),
    ] = None,
    sheet: Annotated[
        list[str] | None, typer.Option(help="Sheet of a workbook. Once for all, or for each run.")
    ] = None,
    wall: listing_options.Wall = None,
    column: listing_options.Columns = None,
    event: listing_options.Events = None,
    figures: options.Figures = options.FigureFormat.png,
    out: options.Out = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
) -> None:
    """Align inspection runs by their girth welds, and pair their features.

    A column may be mapped for one run alone by its number, as in "2:depth=Peak [mm]". Nothing here
    is random, so --seed and --jobs change nothing.
    """
    from surrogate_rel.cli.console import print_table, print_text, progress_bar
    from surrogate_rel.inspection.growth.differences import in_turn
    from surrogate_rel.inspection.growth.matched_runs import MatchedRuns
    from surrogate_rel.inspection.line import GrowthSettings
    from surrogate_rel.inspection.listings.reader import read_runs
    from surrogate_rel.inspection.matching.runs import match_in_turn
    from surrogate_rel.reliability.execution.context import Context
    from surrogate_rel.report.common.page import page_files
    from surrogate_rel.report.line.match_page import (
        FILE_NAMES,
        growth_between,
        match_page,
        match_table,
    )
    from surrogate_rel.tables.fields import parse_mapping

    count, years, sheets = len(listings), years_between or [], sheet or [""]
    if len(sheets) not in (1, count):
        raise InputError("--sheet: give it once, or once for each listing.")
    columns = _columns_by_run(parse_mapping(column or []), count)
    events = parse_mapping(event or [])
    with progress_bar(quiet, "reading the listings") as progress:
        runs = [
            run
            for position, path in enumerate(listings)
            for run in read_runs(
                path,
                sheet=sheets[position % len(sheets)] or None,
                columns=columns[position],
                events=events,
                wall=wall,
            )
        ]
        if len(runs) < 2:
            raise InputError("match needs two listings or more. Give the earlier and the later.")
        if len(years) not in (0, len(runs) - 1) or not all(0 < each < 200 for each in years):
            raise InputError("--years-between: give a number above 0 for each pair of runs.")
        files = (*MatchedRuns.table_names, *FILE_NAMES)
        with options.output_folder(out, "match", files, listings, figures) as output:
            matches = match_in_turn(
                runs, diameter, Context(progress=progress).within(None, 0.3, 0.8)
            )
            progress("tables and report", 0.8)
            growth = in_turn(matches, years, GrowthSettings()) if years else ()
            MatchedRuns(matches, growth).publish(
                output, page_files(match_page(matches, growth), figures=figures)
            )
    for position, match in enumerate(matches):
        print_table(match_table(match).frame, f"{match.earlier.place} to {match.later.place}")
        if growth:
            print_text(growth_between(growth[position]))
        for warning in match.warnings:
            print_text(f"Caution: {warning}")
    for run in runs:
        for note in (*run.notes, *run.warnings):
            print_text(f"Note on {run.name}: {note}")
    print_text(f"Report: {output.report}")


def _columns_by_run(columns: dict[str, str], count: int) -> list[dict[str, str]]:
    """Return each run's mappings. One given for that run alone overrides one given for all."""
    shared: dict[str, str] = {}
    own: dict[str, dict[str, str]] = {str(number): {} for number in range(1, count + 1)}
    for key, header in columns.items():
        run, _, name = key.partition(":")
        if not run.isdigit():
            shared[key] = header
        elif run in own:
            own[run][name] = header
        else:
            raise InputError(f"--column {key}: there is no run {run}. Number them 1 to {count}.")
    return [shared | each for each in own.values()]
