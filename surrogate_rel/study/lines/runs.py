"""The runs of a line file: read, dated, put in order, and the latest given its pipe."""

import datetime
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from surrogate_rel.errors import InputError, located
from surrogate_rel.inspection.line import LineSection, Run, section_index
from surrogate_rel.inspection.listings.listing import Listing
from surrogate_rel.inspection.listings.pipe import completed
from surrogate_rel.inspection.listings.reader import read_runs
from surrogate_rel.study.lines.line_file import LineFile, MatchTable, RunTable


def load_runs(
    file: LineFile, path: Path, sections: tuple[LineSection, ...], needs_smts: bool
) -> tuple[Run, ...]:
    """Return the runs of the line file at `path`, the earliest first."""
    uses = Counter((table.file, table.sheet) for table in file.runs)
    read: dict[str, list[Listing]] = {}
    runs = []
    for table in file.runs:
        # Entries that differ only in their date name runs of one table, which is read once.
        settings = table.given("date")
        if (key := repr(settings)) not in read:
            source = path.parent / settings.pop("file")
            read[key] = read_runs(source, **settings, wall=file.pipe.wall)
        runs += _runs_of(table, read[key], path.parent, uses[table.file, table.sheet] > 1)
    dates = [run.date for run in runs]
    if len(dates) > 1 and (None in dates or len(set(dates)) < len(dates)):
        raise InputError(f"{path}: runs: each of several runs needs a date of its own. Give them.")
    runs.sort(key=lambda run: str(run.date))
    with located(path):
        runs = _with_verdicts(runs, file.matches)
    latest = runs[-1].listing
    if latest.features.empty:
        raise InputError(
            f"{latest.place}: no row is metal loss with a depth, so there is nothing to assess. If "
            'there should be, check the sheet, or map an event\'s name: --event "NAME=metal_loss" '
            '(in Python, events={"NAME": "metal_loss"}).'
        )
    index = section_index(sections, latest.features["distance_m"].to_numpy())
    pressures = np.array([each.maop or file.pipe.maop for each in sections], float)[index]
    listing = completed(latest, file.pipe.given("maop"), pressures, needs_smts)
    return (*runs[:-1], replace(runs[-1], listing=listing))


def _with_verdicts(runs: list[Run], matches: list[MatchTable]) -> list[Run]:
    """Give each of `[[matches]]` to the later run of its pair."""
    runs = list(runs)
    for number, table in enumerate(matches, 1):
        with located(f"matches[{number}]"):
            at = _later_run(runs, table.date)
        verdict = (table.row_a, table.row_b, table.same)
        runs[at] = replace(runs[at], verdicts=(*runs[at].verdicts, verdict))
    return runs


def _later_run(runs: list[Run], date: datetime.date | None) -> int:
    if len(runs) < 2:
        raise InputError("a verdict on a pair needs two runs. Add the earlier one.")
    if date is None and len(runs) == 2:
        return 1
    dates = [run.date for run in runs]
    # A year alone has become its middle, and still names a run of that year.
    found = [at for at, each in enumerate(dates) if each == date] or [
        at for at, each in enumerate(dates) if each and date and each.year == date.year
    ]
    if len(found) != 1 or found == [0]:
        raise InputError(
            "give as date that of the run with row_b, which is one of "
            f"{', '.join(map(str, dates[1:]))}."
        )
    return found[0]


def _runs_of(table: RunTable, listings: list[Listing], folder: Path, is_shared: bool) -> list[Run]:
    """Return every run in a file, or only that of its date if several entries name the file."""
    runs = [Run(each, each.date) for each in listings]
    if table.date is None:
        return runs
    if len(runs) == 1:
        return [Run(listings[0], table.date)]
    apart = [abs((each.date or table.date) - table.date).days for each in listings]
    if min(apart) > 366:
        raise InputError(
            f"{folder / table.file}: holds runs of {', '.join(str(run.date) for run in runs)}, and "
            f"none of {table.date}. Correct the date, or leave it out."
        )
    nearest = apart.index(min(apart))
    runs[nearest] = Run(listings[nearest], table.date)
    return [runs[nearest]] if is_shared else runs
