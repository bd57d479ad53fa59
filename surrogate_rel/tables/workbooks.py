"""The sheets of a workbook, opened only once their size is known to be safe."""

import io
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from surrogate_rel import limits
from surrogate_rel.errors import InputError, located, suggest
from surrogate_rel.tables.markup import Markup, read_markup
from surrogate_rel.tables.other_markup import other_markup
from surrogate_rel.tables.packing.workbook import drop_blanks, pack_archive, pack_compound_file

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    IndexError,
    struct.error,
    OSError,
    ValueError,
)


def is_workbook(content: bytes) -> bool:
    """Tell a workbook from text by its first bytes, whatever the file is called."""
    return content.startswith((_ZIP, _COMPOUND_FILE))


class Sheet(NamedTuple):
    """Functions that yield a sheet's rows, and that return its markup."""

    rows: Callable[[], Iterator[Sequence[Any]]]
    markup: Callable[[], Markup]


def open_sheets(path: Path, content: bytes, sheet: str | None) -> dict[str, Sheet]:
    """Return the named sheet, or each visible one."""
    try:
        if is_archive := content.startswith(_ZIP):
            _check_size(path, content)
            content = drop_blanks(content)
        with located(path):
            packed, places = (pack_archive if is_archive else pack_compound_file)(content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(packed))
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(path, error) from None

    @cache
    def load(name: str) -> Any:
        try:
            return workbook.get_sheet_by_name(name)
        except _DAMAGE as error:
            raise _damaged(path, error) from None

    @cache
    def markup(name: str) -> Markup:
        try:
            number = workbook.sheet_names.index(name)
            return read_markup(content, name) or other_markup(content, number)
        except _DAMAGE as error:
            raise _damaged(path, error) from None

    def rows(name: str) -> Iterator[Sequence[Any]]:
        if not (start := load(name).start):
            return iter(())
        found = load(name).iter_rows()
        if start[1]:  # the library leaves out the empty columns on the left
            found = map(([""] * start[1]).__add__, found)
        if original := places.get(workbook.sheet_names.index(name)):
            found = original.unpack(found)
        return markup(name).applied(found)

    names = _sheet_names(path, workbook, sheet)
    return {name: Sheet(partial(rows, name), partial(markup, name)) for name in names}


def _sheet_names(path: Path, workbook: CalamineWorkbook, sheet: str | None) -> list[str]:
    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if sheet is None:
        return [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    names = [each.name for each in sheets]
    chosen = [name for name in names if name.strip().casefold() == sheet.strip().casefold()]
    if not chosen:
        raise InputError(f"{path}: has no sheet '{sheet}'. {suggest(sheet, names)}")
    return [sheet] if sheet in chosen else chosen[:1]


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path}: cannot be opened as a workbook ({error}). Remove any password, and save it "
        "again as xlsx or CSV."
    )


def _check_size(path: Path, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_UNPACKED_BYTES:
            raise InputError(
                f"{path}: unpacks to more than the limit of "
                f"{limits.WORKBOOK_UNPACKED_BYTES / 2**20:g} MB. Save the one sheet as CSV."
            )
        if not any(name.startswith(("xl/", "content.xml")) for name in archive.namelist()):
            raise InputError(
                f"{path}: is a zip archive or a document, and cannot be opened as a workbook. "
                "Unpack it, or save the table in it as CSV or xlsx."
            )
