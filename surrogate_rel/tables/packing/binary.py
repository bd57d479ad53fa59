"""Packing the sheets of Excel's binary workbooks, xls and xlsb.

Both are series of records, in which a cell's row and column are plain integers. Packing overwrites
those integers and nothing else. The formats are Microsoft's [MS-XLS], [MS-XLSB] and [MS-CFB].
"""

import struct
from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from surrogate_rel.tables.packing.places import Places

XLSB_ROW, XLSB_BLANK, _XLSB_SHEET = 0, 1, 156
# A short cell has no column of its own, but follows the cell before it.
XLSB_CELLS, XLSB_SHORT_CELLS = frozenset({*range(2, 12), 62}), range(12, 19)
_XLS_END, _XLS_PASSWORD, _XLS_SHEET, XLS_RUN_OF_CELLS = 0x0A, 0x2F, 0x85, 0xBD
_XLS_CELLS = frozenset({0x06, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E, XLS_RUN_OF_CELLS})
_STREAM_NAMES = tuple(name.encode("utf-16-le") for name in ("Workbook\0", "Book\0"))
_SMALL_SECTOR, _SMALL_STREAM, _DIRECTORY_ENTRY = 64, 4096, 128


def _pack(
    records: bytearray, layout: str, rows: Collection[int], columns: Collection[int], more: set[int]
) -> Places | None:
    """Renumber the integers at the offsets `rows` and `columns`, if the sheet needs it.

    `more` are filled columns whose numbers are not written out.
    """
    read = struct.Struct(layout).unpack_from
    places = Places(
        sorted({read(records, at)[0] for at in rows}),
        sorted({read(records, at)[0] for at in columns} | more),
    )
    if not places.needs_packing():
        return None
    for offsets, packed in ((rows, places.packed_row), (columns, places.packed_column)):
        for at in offsets:
            struct.pack_into(layout, records, at, packed(read(records, at)[0]))
    return places


def xlsb_records(content: bytes) -> Iterator[tuple[int, int]]:
    """Yield each record's type and offset. Type and size are written in groups of seven bits."""
    at = 0
    while at < len(content):
        kind = content[at]
        if kind > 0x7F:
            at += 1
            kind = kind & 0x7F | content[at] << 7
        size = shift = 0
        while content[at := at + 1] > 0x7F and shift < 21:
            size, shift = size | (content[at] & 0x7F) << shift, shift + 7
        yield kind, at + 1
        at += 1 + (size | content[at] << shift)


def xlsb_relations(book: bytes) -> list[bytes]:
    """Return, for each sheet that workbook.bin lists, the name of the relation to its file."""
    starts = (at + 12 for kind, at in xlsb_records(book) if kind == _XLSB_SHEET)
    return [
        book[at : at + 2 * int.from_bytes(book[at - 4 : at], "little")].decode("utf-16-le").encode()
        for at in starts
    ]


def pack_xlsb_sheet(sheet: bytes) -> tuple[bytes, Places] | None:
    """Return a sheet's file packed, with its cells' places; None if it can be read as it is."""
    rows, columns, following = set[int](), set[int](), set[int]()
    row = cell = steps = 0
    for kind, at in xlsb_records(sheet):
        if kind == XLSB_ROW:
            row, cell = at, 0
        elif kind in XLSB_CELLS or kind == XLSB_BLANK:
            cell, steps = at, 0
        elif kind in XLSB_SHORT_CELLS:
            if not cell:  # with nothing to follow, its place is not ours to change
                return None
            steps += 1
            following.add(struct.unpack_from("<I", sheet, cell)[0] + steps)
        if kind in XLSB_CELLS or kind in XLSB_SHORT_CELLS:
            rows.add(row)
            columns.add(cell)
    records = bytearray(sheet)
    places = _pack(records, "<I", rows, columns, following)
    return None if places is None else (bytes(records), places)


def xls_records(stream: bytearray, at: int) -> Iterator[tuple[int, int, int]]:
    """Yield the type, offset and size of each record of the part that starts at `at`."""
    while True:
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _XLS_END:
            return
        yield kind, at + 4, size
        at += 4 + size


def _padded(content: bytes) -> NDArray[np.uint8]:
    return np.frombuffer(content + bytes(-len(content) % _SMALL_STREAM), np.uint8).copy()


def xls_stream(content: bytes) -> bytearray:
    """Return the records of an xls file."""
    data = _padded(content)
    return bytearray(data.reshape(-1, _SMALL_SECTOR)[_workbook_blocks(data)].tobytes())


def xls_sheet_starts(stream: bytearray) -> list[int]:
    """Return where each sheet's records start."""
    book = xls_records(stream, 0)
    return [struct.unpack_from("<I", stream, at)[0] for kind, at, _ in book if kind == _XLS_SHEET]


def pack_xls(content: bytes) -> tuple[bytes, dict[int, Places]]:
    """Return the file with its sparse sheets packed, and their places by the sheet's number."""
    data, stream = _padded(content), xls_stream(content)
    if any(kind == _XLS_PASSWORD for kind, _, _ in xls_records(stream, 0)):
        return content, {}
    sheets = {
        at: _pack_xls_sheet(stream, start) for at, start in enumerate(xls_sheet_starts(stream))
    }
    blocks = _workbook_blocks(data)
    data.reshape(-1, _SMALL_SECTOR)[blocks] = np.frombuffer(stream, np.uint8).reshape(
        len(blocks), -1
    )
    return data[: len(content)].tobytes(), {at: each for at, each in sheets.items() if each}


def _pack_xls_sheet(stream: bytearray, start: int) -> Places | None:
    rows, columns, between = [], [], set[int]()
    for kind, at, size in xls_records(stream, start):
        if kind in _XLS_CELLS:
            rows.append(at)
            columns.append(at + 2)
        if kind == XLS_RUN_OF_CELLS:  # it names its first column, and at its end its last
            columns.append(at + size - 2)
            between.update(
                range(*(struct.unpack_from("<H", stream, each)[0] for each in columns[-2:]))
            )
    return _pack(stream, "<H", rows, columns, between)


def _workbook_blocks(data: NDArray[np.uint8]) -> NDArray[np.int64]:
    """Return the 64-byte blocks of a compound file that hold its workbook, in their order.

    A compound file is a small file system. A table gives the sector that follows each sector, and
    streams under 4096 bytes lie in a system of the same kind within one of the others.
    """
    shift, directory, small_table, more_tables = struct.unpack_from("<30xH16xI8xI4xI", data.data)
    sector_bytes = 1 << min(shift, 12)
    words = data.view("<u4").reshape(-1, sector_bytes // 4)[1:]
    tables = [data[76:512].view("<u4")]
    while more_tables < len(words) and len(tables) < len(words):
        tables.append(words[more_tables, :-1])
        more_tables = words[more_tables, -1]
    listed = np.concatenate(tables)
    following = words[listed[listed < len(words)][: len(words) // 64 + 1]].ravel()

    def blocks(first: int) -> NDArray[np.int64]:
        count = sector_bytes // _SMALL_SECTOR
        return ((_chain(following, first)[:, None] + 1) * count + np.arange(count)).ravel()

    entries = words[_chain(following, directory)].view(np.uint8).reshape(-1, _DIRECTORY_ENTRY)
    found = [each for name in _STREAM_NAMES for each in entries if each.tobytes().startswith(name)]
    first, size = struct.unpack_from("<116xII", found[0].tobytes())
    if size >= _SMALL_STREAM:
        return blocks(first)
    container = blocks(struct.unpack_from("<116xI", entries[0].tobytes())[0])
    return container[_chain(words[_chain(following, small_table)].ravel(), first)]


def _chain(following: NDArray[np.uint32], first: int) -> NDArray[np.int64]:
    sectors: list[int] = []
    while first < len(following) and len(sectors) < len(following):
        sectors.append(first)
        first = int(following[first])
    return np.array(sectors, np.int64)
