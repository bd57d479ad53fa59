"""The markup of the workbooks that are not xlsx: ods, xls and xlsb.

The formats are OpenDocument 1.3 and Microsoft's [MS-XLS] and [MS-XLSB].
"""

import io
import re
import struct
import zipfile
from collections.abc import Sequence

from surrogate_rel.tables.cells import UNSAVED, column_letters
from surrogate_rel.tables.markup import PERCENT, Markup, attributes, percent_styles
from surrogate_rel.tables.packing import binary, ods
from surrogate_rel.tables.packing.workbook import sheet_files

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 42: "#N/A"}
_ODS_MARKS = re.compile(rb"percentage|error|formula|-spanned")
_ODS_TEXT = re.compile(rb"<text:p\b[^>]*>(#[^<]+|Err:\d+)<")
_XLS_FORMAT, _XLS_STYLE, _XLS_ROW, _XLS_MERGED = 0x41E, 0xE0, 0x208, 0xE5
_XLS_FORMULA, _XLS_FLAG, _XLS_NUMBERS = 0x06, 0x205, (0x06, 0x203, 0x27E)
_XLSB_FORMAT, _XLSB_STYLE, _XLSB_CELL_STYLES, _XLSB_MERGED = 44, 47, 617, 176
_XLSB_ERRORS = (3, 11, 14)


def other_markup(content: bytes, number: int) -> Markup:
    """Return the markup of a sheet, which is counted from 0."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return _of_xls(binary.xls_stream(content), number)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = set(archive.namelist())
        if "content.xml" in names:
            return _of_ods(list(ods.TABLE.finditer(archive.read("content.xml")))[number][3] or b"")
        styles = archive.read("xl/styles.bin") if "xl/styles.bin" in names else b""
        return _of_xlsb(archive.read(sheet_files(archive, names)[number]), styles)


def _mark(markup: Markup, rows: Sequence[int], columns: Sequence[int], text: str) -> None:
    for row in rows if text and columns else ():
        markup.cells.setdefault(row, {}).update(dict.fromkeys(columns, text))


def _error(code: int) -> str:
    return _ERRORS.get(code, "#NUM!")


def _of_ods(table: bytes) -> Markup:
    markup = Markup()
    for row, rows in ods.spans(ods.ROW, table):
        if re.search(rb"""visibility=["'](collapse|filter)""", row[2]):
            markup.hidden_rows.update(number + 1 for number in rows)
        for cell, columns in (
            ods.spans(ods.CELL, row[3]) if _ODS_MARKS.search(row[3] or b"") else ()
        ):
            tag = attributes(cell[2])
            down, across = (
                int(tag.get(b"number-%b-spanned" % n, 1)) for n in (b"rows", b"columns")
            )
            if down * across > 1:
                markup.merged.append(
                    (rows[0], rows[0] + down - 1, columns[0], columns[0] + across - 1)
                )
            _mark(markup, rows, columns, _ods_text(cell, tag, rows[0], columns[0]))
    return markup


def _ods_text(cell: re.Match[bytes], tag: dict[bytes, bytes], row: int, column: int) -> str:
    if tag.get(b"value-type") == b"percentage":
        return PERCENT
    if b"formula" in tag or tag.get(b"value-type") == b"error":
        if error := _ODS_TEXT.search(cell[3] or b""):
            return error[1].decode(errors="replace")
        if b"value-type" not in tag and not cell[3]:
            return f"{UNSAVED}{column_letters(column)}{row + 1}"
    return ""


def _of_xls(stream: bytearray, number: int) -> Markup:
    def words(at: int, count: int = 1) -> tuple[int, ...]:
        return struct.unpack_from(f"<{count}H", stream, at)

    book, markup = list(binary.xls_records(stream, 0)), Markup()
    # A format's text has a longer head from Excel 97 on.
    head = 5 if words(4) == (0x600,) else 3
    formats = {
        words(at)[0]: stream[at + head : at + size].replace(b"\0", b"").decode("latin-1")
        for kind, at, size in book
        if kind == _XLS_FORMAT
    }
    styles = percent_styles(
        formats, [words(at + 2)[0] for kind, at, _ in book if kind == _XLS_STYLE]
    )
    for kind, at, size in binary.xls_records(stream, binary.xls_sheet_starts(stream)[number]):
        if kind == _XLS_MERGED:
            markup.merged.extend(words(each, 4) for each in range(at + 2, at + size - 7, 8))  # type: ignore[misc]
        elif kind == _XLS_ROW and stream[at + 12] & 0x20:
            markup.hidden_rows.add(words(at)[0] + 1)
        elif kind == binary.XLS_RUN_OF_CELLS:
            cells = enumerate(range(at + 4, at + size - 2, 6), words(at + 2)[0])
            _mark(markup, words(at), [c for c, each in cells if words(each)[0] in styles], PERCENT)
        elif kind == _XLS_FLAG and stream[at + 7]:
            _mark(markup, words(at), words(at + 2), _error(stream[at + 6]))
        elif kind == _XLS_FORMULA and words(at + 12) == (0xFFFF,) and stream[at + 6] == 2:
            _mark(markup, words(at), words(at + 2), _error(stream[at + 8]))
        elif kind in _XLS_NUMBERS and words(at + 4)[0] in styles:
            _mark(markup, words(at), words(at + 2), PERCENT)
    return markup


def _xlsb_percent_styles(content: bytes) -> set[int]:
    formats: dict[int, str] = {}
    of_cells: list[int] = []
    for kind, at in binary.xlsb_records(content):
        if kind == _XLSB_FORMAT:
            number, length = struct.unpack_from("<HI", content, at)
            formats[number] = content[at + 6 : at + 6 + 2 * length].decode("utf-16-le", "replace")
        elif kind == _XLSB_CELL_STYLES:
            of_cells = []
        elif kind == _XLSB_STYLE:
            of_cells.append(struct.unpack_from("<H", content, at + 2)[0])
    return percent_styles(formats, of_cells)


def _of_xlsb(sheet: bytes, styles_file: bytes) -> Markup:
    styles, markup, row, column = _xlsb_percent_styles(styles_file), Markup(), 0, -1
    for kind, at in binary.xlsb_records(sheet):
        if kind == binary.XLSB_ROW:
            row, column = struct.unpack_from("<I", sheet, at)[0], -1
            markup.hidden_rows.update([row + 1] * bool(sheet[at + 11] & 0x10))
        elif kind == _XLSB_MERGED:
            markup.merged.append(struct.unpack_from("<4I", sheet, at))
        elif kind in binary.XLSB_SHORT_CELLS or kind in (*binary.XLSB_CELLS, binary.XLSB_BLANK):
            column += 1
            if kind not in binary.XLSB_SHORT_CELLS:
                column, at = struct.unpack_from("<I", sheet, at)[0], at + 4
            text = PERCENT * (int.from_bytes(sheet[at : at + 3], "little") in styles)
            _mark(markup, [row], [column], _error(sheet[at + 4]) if kind in _XLSB_ERRORS else text)
    return markup
