"""The columns that were found in a file, with the row numbers that a spreadsheet shows."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surrogate_rel.errors import InputError
from surrogate_rel.tables.cells import Numbers, as_text, is_blank, parse_hours, parse_numbers
from surrogate_rel.tables.headers import Header
from surrogate_rel.units import Kind, conversion_factor, unit_kind

_MOST_ROWS_NAMED = 12
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|Err:\d+")


def name_rows(rows: Iterable[int], most: int = _MOST_ROWS_NAMED) -> str:
    """Return "row 7" or "rows 7, 9-12 and 40 more", for a message. `most` limits the ranges."""
    numbers = sorted({int(row) for row in rows})
    runs: list[list[int]] = []
    for row in numbers:
        if runs and row == runs[-1][1] + 1:
            runs[-1][1] = row
        else:
            runs.append([row, row])
    named = ", ".join(str(low) if low == high else f"{low}-{high}" for low, high in runs[:most])
    more = sum(high - low + 1 for low, high in runs[most:])
    return f"row{'s' * (len(numbers) != 1)} {named}" + (f" and {more:,} more" if more else "")


@dataclass(frozen=True)
class Column:
    """A column's header and raw cells. `file_marks` are the decimal marks seen in its file."""

    header: Header
    cells: Sequence[Any]
    file_marks: set[str]
    unit_is_explicit: bool = False

    @cached_property
    def numbers(self) -> Numbers:
        """The cells as numbers, in the column's own unit."""
        return parse_numbers(self.cells, self.file_marks)


@dataclass(frozen=True)
class Table:
    """The columns found, by field name.

    `place` names the file and sheet, `rows` holds the spreadsheet's row numbers, and `notes` says
    what was inferred or skipped: show them to the user. `units` holds each column's unit, and
    `refusals` says why a column has none; reading its numbers raises that.
    """

    place: str
    rows: NDArray[np.int64]
    columns: Mapping[str, Column]
    units: Mapping[str, str]
    refusals: Mapping[str, str]
    headers: tuple[str, ...]
    notes: tuple[str, ...]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.rows)

    def subset(self, is_kept: NDArray[np.bool_], name: str) -> "Table":
        """Return some of the rows, as a table whose place ends with `name`."""
        kept = np.flatnonzero(is_kept).tolist()
        columns = {
            field: replace(column, cells=[column.cells[at] for at in kept])
            for field, column in self.columns.items()
        }
        return replace(self, place=f"{self.place}, {name}", rows=self.rows[kept], columns=columns)

    def header(self, name: str) -> str:
        """Return a column's header as the file has it."""
        return self.columns[name].header.text

    def kind(self, name: str) -> Kind | None:
        """Return what a column's unit measures."""
        if name in self.refusals:
            raise InputError(f"{self.place}: {self.refusals[name]}")
        return unit_kind(self.units.get(name, ""))

    def text(self, name: str) -> NDArray[np.object_]:
        """Return a column as trimmed text; all "" if the table lacks it."""
        cells = self.columns[name].cells if name in self else [""] * len(self)
        texts = {cell: as_text(cell) for cell in set(cells)}
        return np.array([texts[cell] for cell in cells], dtype=object)

    def numbers(self, name: str, where: NDArray[np.bool_] | None = None) -> NDArray[np.float64]:
        """Return a column in base units; NaN for blanks, and throughout if the table lacks it.

        A field without `kinds` is not converted. A cell that is not a number is an InputError,
        unless it lies outside the mask `where`: then it is NaN.
        """
        if name not in self:
            return np.full(len(self), np.nan)
        numbers, kind = self.columns[name].numbers, self.kind(name)
        values = numbers.values * (conversion_factor(self.units[name], kind) if kind else 1.0)
        unreadable = list(numbers.unreadable)
        for unit, positions in numbers.units.items():
            if kind and unit_kind(unit) == kind:
                values[positions] = numbers.values[positions] * conversion_factor(unit, kind)
            elif kind or len(numbers.units) > 1:
                values[positions] = np.nan
                unreadable += positions
        self._refuse(
            name,
            unreadable,
            where,
            "a number that can be read in one way only. Write it with one decimal mark, no "
            "thousands separator and the column's unit, or leave the cell empty.",
        )
        return values

    def hours(self, name: str, where: NDArray[np.bool_] | None = None) -> NDArray[np.float64]:
        """Return times of day (05:21, or time cells) in hours. Plain numbers stay as they are."""
        if name not in self:
            return np.full(len(self), np.nan)
        column = self.columns[name]
        times = {cell: parse_hours(cell) for cell in set(column.cells) if not is_blank(cell)}
        values = column.numbers.values.copy()
        unreadable = []
        for position in column.numbers.unreadable:
            if (hours := times[column.cells[position]]) is None:
                unreadable.append(position)
            else:
                values[position] = hours
        self._refuse(name, unreadable, where, "a time. Write it as 05:21, or leave the cell empty.")
        return values

    def _refuse(
        self, name: str, positions: list[int], where: NDArray[np.bool_] | None, wanted: str
    ) -> None:
        positions = sorted(each for each in positions if where is None or where[each])
        if positions:
            example = as_text(self.columns[name].cells[positions[0]])[:40]
            if _SPREADSHEET_ERROR.fullmatch(example):
                wanted = "a value, but a spreadsheet's error. Mend the formula, or empty the cell."
            raise InputError(
                f"{self.place}: column '{self.header(name)}', {name_rows(self.rows[positions])}: "
                f"'{example}' is not {wanted}"
            )
