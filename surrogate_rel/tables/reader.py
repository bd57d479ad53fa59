"""The one table reader: CSV, TSV and workbooks, as people save them."""

from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from surrogate_rel.errors import InputError, located
from surrogate_rel.tables.body import Body, read_body
from surrogate_rel.tables.cells import UNSAVED, as_text, decimal_marks
from surrogate_rel.tables.fields import Candidate, Field, check_mapping, how_to_map, is_switched_off
from surrogate_rel.tables.inference import (
    choose_column,
    contradicts,
    could_replace,
    is_far_off,
    settle_units,
)
from surrogate_rel.tables.layout import Layout, find_layout
from surrogate_rel.tables.sources import open_grids
from surrogate_rel.tables.table import Column, Table, name_rows

_MOST_CELLS_NAMED = 12


def read_table(
    path: Path | str,
    fields: Sequence[Field],
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Table:
    """Find `fields` in a CSV, TSV or workbook file.

    `columns` maps a field's name to its header, for headers that are not recognised. A unit in
    brackets after the header, as in "Peak [mm]", gives or overrides the column's unit, and "none"
    says that no column holds the field. Without `sheet`, the one sheet that has the required fields
    is read.
    """
    path, columns = Path(path), columns or {}
    with located(path):
        check_mapping(fields, columns)
    off = {each.name for each in fields if each.synonyms and not each.required}
    off &= {name for name, header in columns.items() if is_switched_off(header)}
    fields = [each for each in fields if each.name not in off]
    columns = {name: header for name, header in columns.items() if name not in off}
    layout = find_layout(path, open_grids(path, sheet), fields, columns)
    body = read_body(layout)
    with located(layout.place):
        if not body.rows:
            raise InputError(
                " ".join(["has headers but no rows under them. Check the file.", *body.notes()])
            )
        found, choices = _assign(layout, body, fields)
        if layout.grid.sheet:
            _refuse_unsaved_formulas(found)
    units = settle_units(fields, found)
    notes = [*layout.grid.notes, *choices, *units.notes, *_markup_notes(layout, body)]
    notes += body.notes()
    return Table(
        place=layout.place,
        rows=np.array(body.rows, dtype=np.int64),
        columns=found,
        units=units.units,
        refusals=units.refusals,
        headers=tuple(header.text for header in layout.headers if header.text),
        notes=tuple(notes),
    )


def read_column(path: Path | str, name: str, *, sheet: str | None = None) -> Table:
    """Read the column with the header `name`, unconverted, as the field "value"."""
    return read_table(path, [Field("value")], sheet=sheet, columns={"value": name})


def _refuse_unsaved_formulas(columns: Mapping[str, Column]) -> None:
    for column in columns.values():
        texts = (cell for cell in column.cells if type(cell) is str)
        if cells := [cell.removeprefix(UNSAVED) for cell in texts if cell.startswith(UNSAVED)]:
            more = f" and {len(cells) - _MOST_CELLS_NAMED:,} more" * (
                len(cells) > _MOST_CELLS_NAMED
            )
            raise InputError(
                f"column '{column.header.text}' has formulas with no saved value, in "
                f"{', '.join(cells[:_MOST_CELLS_NAMED])}{more}. Open the workbook in a "
                "spreadsheet program, let it calculate, and save it."
            )


def _markup_notes(layout: Layout, body: Body) -> list[str]:
    markup = layout.grid.markup()
    hidden = markup.hidden_rows and markup.hidden_rows.intersection(body.rows)
    return [f"Hidden in the workbook, and read like the rest: {name_rows(hidden)}."] * bool(hidden)


def _assign(
    layout: Layout, body: Body, fields: Sequence[Field]
) -> tuple[dict[str, Column], list[str]]:
    """Give each field, in order, the best column that no earlier field has taken; and say so."""
    marks = decimal_marks(chain(*body.sample))
    found: dict[str, Column] = {}
    taken: set[int] = set()
    notes: list[str] = []
    rivals: list[tuple[str, int, Column]] = []
    for wanted in fields:
        free = {
            each: Column(each.header, _cells(wanted, each, body), marks, each.unit_is_explicit)
            for each in layout.candidates.get(wanted.name, ())
            if each.position not in taken or wanted.shared
        }
        if not free:
            if wanted.required:
                raise InputError(f"no column is left for the {wanted.name}. Add one, or map it.")
            continue
        best = _best(wanted, free)
        found[wanted.name] = free.pop(best)
        for each, column in free.items() if wanted.sole else ():
            if could_replace(wanted, found[wanted.name], column):
                raise InputError(
                    f"the columns '{best.header.text}' and '{each.header.text}' could each be the "
                    f"{wanted.name}. Name one, with its unit: "
                    f"{how_to_map(wanted.name, each.header.text)}."
                )
        notes += _respelling(found[wanted.name], body.cells[best.position], body.rows)
        if wanted.kinds:
            rivals += [(wanted.name, each.position, column) for each, column in free.items()]
        if not wanted.shared:
            taken.add(best.position)
    return found, notes + [
        f"Column '{found[name].header.text}' was read as the {name}, not '{rival.header.text}'. "
        f"Map {name} if that is wrong."
        for name, position, rival in rivals
        if position not in taken and contradicts(found[name], rival)
    ]


def _best(wanted: Field, options: Mapping[Candidate, Column]) -> Candidate:
    """An empty or implausible column must not hide a good one with a less likely header."""
    left = list(options)
    if len(left) > 1:
        left = [each for each in left if any(map(as_text, options[each].cells))] or left
        left = [each for each in left if not is_far_off(wanted, options[each])] or left
    rank = min(each.rank for each in left)
    tied = [each for each in left if each.rank == rank]
    return tied[choose_column(wanted, [options[each] for each in tied])]


def _cells(wanted: Field, candidate: Candidate, body: Body) -> Sequence[Any]:
    cells = body.cells[candidate.position]
    if wanted.respell is None:
        return cells
    texts = {cell for cell in cells if isinstance(cell, str)}
    plain = {text: wanted.respell(text, candidate.header.unit) for text in texts}
    return [plain.get(cell, cell) for cell in cells]


def _respelling(column: Column, written: Sequence[Any], rows: Sequence[int]) -> list[str]:
    if column.cells == written:
        return []
    changed = [at for at, cell in enumerate(written) if cell != column.cells[at]]
    return [
        f"Column '{column.header.text}', {name_rows((rows[at] for at in changed), most=5)}: cells "
        f"such as '{written[changed[0]]}' were read as {column.cells[changed[0]]}."
    ]
