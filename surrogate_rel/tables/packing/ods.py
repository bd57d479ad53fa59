"""Packing the sheets of an ods workbook, which writes a run of empty cells once, with a count."""

import re
from collections.abc import Iterator

from surrogate_rel import limits
from surrogate_rel.tables.packing.places import Places

_ATTRIBUTES = rb"""((?:[^>"'/]++|"[^"]*+"|'[^']*+')*+)"""
_ELEMENT = rb"<(table:%b)(?=[\s/>])" + _ATTRIBUTES + rb"(?:/>|>(.*?)</\1>)"
TABLE, ROW, CELL = (
    re.compile(_ELEMENT % name, re.DOTALL)
    for name in (b"table", b"table-row", b"(?:covered-)?table-cell")
)
_REPEATS = re.compile(rb"""(table:number-(?:rows|columns)-repeated=["'])(\d{1,12})""")
_CONTENT = re.compile(rb"\s(?:office:(?:\w+-)?value|table:formula)")


def pack_content(xml: bytes) -> tuple[bytes, dict[int, Places]]:
    """Return content.xml with its sparse sheets packed, and their places by the sheet's number."""
    parts, packed, end = [], {}, 0
    for number, table in enumerate(TABLE.finditer(xml)):
        places = _places(table[3] or b"")
        if places.needs_packing():
            packed[number] = places
            parts += [xml[end : table.start(3)], *_packed_rows(table[3], places)]
            end = table.end(3)
    return b"".join([*parts, xml[end:]]), packed


def spans(pattern: re.Pattern[bytes], xml: bytes) -> Iterator[tuple[re.Match[bytes], range]]:
    """Yield each row or cell with the positions that it stands for."""
    start = 0
    for element in pattern.finditer(xml):
        repeats = _REPEATS.search(element[2])
        # A count past the limit of rows is refused if it is filled, so it need not be listed whole.
        end = start + (min(int(repeats[2]), limits.TABLE_ROWS + 1) if repeats else 1)
        yield element, range(start, end)
        start = end


def _places(table: bytes) -> Places:
    rows: list[int] = []
    columns: set[int] = set()
    for row, row_span in spans(ROW, table):
        if _CONTENT.search(row[3] or b"") and len(rows) <= limits.TABLE_ROWS:
            rows += row_span
            for cell, span in spans(CELL, row[3]):
                if _CONTENT.search(cell[2]):
                    columns.update(span)
    return Places(rows, sorted(columns))


def _packed_rows(table: bytes, places: Places) -> Iterator[bytes]:
    for row in ROW.finditer(table):
        if _CONTENT.search(row[3] or b""):
            yield b"<table:table-row%b>" % row[2]
            for cell, span in spans(CELL, row[3]):
                if count := places.packed_column(span.stop) - places.packed_column(span.start):
                    yield _REPEATS.sub(rb"\g<1>%d" % count, cell[0], count=1)
            yield b"</table:table-row>"
