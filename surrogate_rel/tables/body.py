"""The rows under a table's headers: which are data, and which are remarks, totals or strays."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from operator import itemgetter
from typing import Any

from surrogate_rel import limits
from surrogate_rel.errors import InputError
from surrogate_rel.tables.cells import as_text, cell_name, is_word
from surrogate_rel.tables.layout import Layout
from surrogate_rel.tables.table import name_rows

_ROWS_SAMPLED = 300
_NARROWEST_WITH_REMARKS = 3
_SUMMARY = re.compile(
    r"(((grand |sub)?totals?|number of)( \D+)?|sum|mean|average|median|count|min(imum)?|max(imum)?|"
    r"std ?(dev)?):?",
    re.IGNORECASE,
)
# Nobody leaves this many empty rows within a table on purpose. A few lone cells beyond such a gap
# were typed by accident, while anything more is taken as data. Both cases are reported.
_LONG_GAP = 1_000
_MOST_STRAY_ROWS = 5
_MOST_STRAYS_NAMED = 5
_DIGITS = frozenset("0123456789")

Numbered = tuple[int, Sequence[Any]]


@dataclass
class Body:
    """The data rows, with the `cells` of the candidate columns, and what was not read as data.

    `strays` name the first few of the `stray_count` cells that lie outside the table.
    """

    cells: dict[int, list[Any]]
    rows: list[int] = field(default_factory=list)
    sample: list[Sequence[Any]] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)
    short: list[int] = field(default_factory=list)
    after_gaps: list[int] = field(default_factory=list)
    strays: list[str] = field(default_factory=list)
    stray_count: int = 0

    def add_strays(self, number: int, row: Sequence[Any], start: int = 0) -> None:
        """Record as strays the filled cells of a row from the column `start` on."""
        for column, cell in enumerate(row[start:], start):
            if cell != "" and (text := as_text(cell)):
                self.stray_count += 1
                if len(self.strays) < _MOST_STRAYS_NAMED:
                    self.strays.append(f"'{text[:20]}' in {cell_name(number, column)}")

    def notes(self) -> list[str]:
        """Return what the user must know about the rows."""
        notes = [
            f"{text}: {name_rows(rows)}."
            for text, rows in (
                ("Skipped as remarks, totals or headers", self.skipped),
                ("Fewer cells than headers, the rest read as empty", self.short),
                (f"Read like the rest, after {_LONG_GAP:,} or more empty rows", self.after_gaps),
            )
            if rows
        ]
        if self.strays:
            more = self.stray_count - len(self.strays)
            notes.append(
                f"Stray cells outside the table were not read: {', '.join(self.strays)}"
                f"{f' and {more:,} more' * bool(more)}. If they are data, move them under a "
                "header, next to the other rows."
            )
        return notes


def read_body(layout: Layout) -> Body:
    """Read the rows under a layout's headers."""
    body = Body({each.position: [] for each in chain(*layout.candidates.values())})
    named = [position for position, header in enumerate(layout.headers) if header.text]
    first, width = named[0], named[-1] + 1
    titles = [header.text for header in layout.headers[:width]]
    appends = [(position, cells.append) for position, cells in body.cells.items()]
    rows = enumerate(layout.grid.rows(), 1)
    for number, row in islice(rows, layout.last_header_row):
        body.add_strays(number, row, limits.TABLE_COLUMNS)
    shown = layout.grid.markup().unmerged(rows, layout.last_header_row)
    for number, row in _without_far_strays(_filled(shown, layout.place), body):
        if first or len(row) != width or not _is_plainly_data(row, titles[0]):
            if _is_aside(row, titles, first):
                body.skipped.append(number)
                continue
            if len(row) > width or first:
                _check_margins(layout, body, number, row, first, width)
                if not any(map(as_text, row[first:width])):
                    continue
            if len(row) < width:
                body.short += [number] * (layout.grid.sheet is None)
                row = [*row, *[""] * (width - len(row))]
        body.rows.append(number)
        for position, append in appends:
            append(row[position])
        if len(body.sample) < _ROWS_SAMPLED:
            body.sample.append(row)
    return body


def _filled(rows: Iterator[Numbered], place: str) -> Iterator[Numbered]:
    """Yield the rows that hold anything. Empty ones do not count towards the limit."""
    for numbered in filter(itemgetter(1), rows):
        number, row = numbered
        lead = row[0]
        if (lead.strip() if type(lead) is str else True) or (
            row.count("") < len(row) and any(map(as_text, row))
        ):
            if number > limits.TABLE_ROWS:
                raise InputError(
                    f"{place}: has cells in row {number:,}, past the limit of "
                    f"{limits.TABLE_ROWS:,} rows. Split it, or delete stray cells."
                )
            yield numbered


def _without_far_strays(rows: Iterator[Numbered], body: Body) -> Iterator[Numbered]:
    """Pass the rows on, except for a few lone cells that lie far below the rest."""
    previous, held = None, list[Numbered]()
    for numbered in rows:
        is_far = previous is not None and numbered[0] - previous > _LONG_GAP
        previous = numbered[0]
        if not (is_far or held):
            yield numbered
            continue
        if is_far:
            while held:
                body.add_strays(*held.pop(0))
        held.append(numbered)
        if len(held) > _MOST_STRAY_ROWS or sum(map(bool, map(as_text, numbered[1]))) > 1:
            body.after_gaps.append(held[0][0])
            yield from held
            held = []
    for numbered in held:
        body.add_strays(*numbered)


def _check_margins(
    layout: Layout, body: Body, number: int, row: Sequence[Any], first: int, width: int
) -> None:
    """Record the cells that stand beside the table, under no header."""
    if first and not any(map(as_text, row[first:width])):
        # Beside a row of data, a cell on the left is that row's label.
        body.add_strays(number, row[:first])
    beyond = row[width:]
    if beyond.count("") == len(beyond):
        return
    count = len(layout.headers)
    is_split = layout.grid.sheet is None and count < limits.TABLE_COLUMNS
    if is_split and any(map(as_text, row[count:])):
        raise InputError(
            f"{layout.place}: row {number} has more cells than there are headers, so its "
            "columns may have shifted. Put quotes around cells that hold the delimiter, such "
            "as decimal commas, or add the missing header."
        )
    body.add_strays(number, row, width)


def _is_plainly_data(row: Sequence[Any], title: str) -> bool:
    """Settle most rows quickly: they start with a number, or with a label such as "F12"."""
    lead = row[0]
    if type(lead) is not str:
        return type(lead) is float
    return lead[:1] in _DIGITS or (lead[-1:] in _DIGITS and lead != title and row[-1] != "")


def _is_aside(row: Sequence[Any], titles: Sequence[str], first: int) -> bool:
    """Tell remarks, totals and repeated headers from data; `first` is the first column."""
    lead = next(filter(None, map(as_text, row)))
    if not is_word(lead):
        return False
    if lead == titles[first]:
        return list(map(as_text, row[: len(titles)])) == titles
    is_first = any(map(as_text, row[first : first + 1]))
    if _SUMMARY.fullmatch(lead):
        # A whole row with other words is data, from a laboratory or of a class with such a name.
        return sum(is_word(as_text(cell)) for cell in row) == 1 or (
            is_first and "" in row[: len(titles)]
        )
    is_alone = len(row) - row.count("") == 1 and len(titles) - first >= _NARROWEST_WITH_REMARKS
    return is_alone and is_first
