"""Packing a whole workbook, of any kind."""

import io
import struct
import zipfile
from collections.abc import Mapping

from surrogate_rel.tables.markup import relation_members, sheet_members
from surrogate_rel.tables.packing import binary, ods, xlsx
from surrogate_rel.tables.packing.blanks import without_blanks
from surrogate_rel.tables.packing.places import Places

_ODS = "content.xml"
_XLSX = ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
_XLSB = ("xl/workbook.bin", "xl/_rels/workbook.bin.rels")


def pack_compound_file(content: bytes) -> tuple[bytes, dict[int, Places]]:
    """Return an xls file with its sparse sheets packed, and their places by the sheet's number."""
    try:
        return binary.pack_xls(content)
    except (IndexError, struct.error):  # damage, or a password: the library will say which
        return content, {}


def drop_blanks(content: bytes) -> bytes:
    """Return an archive without the merely formatted cells of its mostly blank xlsx sheets."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = set(archive.namelist())
        sheets = [name for name in sheet_files(archive, names) if name.endswith(".xml")]
        slimmed = {name: without_blanks(archive.read(name)) for name in names.intersection(sheets)}
        changed = {name: xml for name, xml in slimmed.items() if xml}
        return _rewritten(archive, changed) if changed else content


def pack_archive(content: bytes) -> tuple[bytes, dict[int, Places]]:
    """Return an xlsx, xlsb or ods file with its sparse sheets packed, and their places."""
    changed: dict[str, bytes] = {}
    places: dict[int, Places] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = set(archive.namelist())
        if _ODS in names:
            changed[_ODS], places = ods.pack_content(archive.read(_ODS))
        for number, member in enumerate(sheet_files(archive, names)):
            pack = binary.pack_xlsb_sheet if member.endswith(".bin") else xlsx.pack_sheet
            if member in names and (packed := pack(archive.read(member))):
                changed[member], places[number] = packed
        return _rewritten(archive, changed) if places else content, places


def sheet_files(archive: zipfile.ZipFile, names: set[str]) -> list[str]:
    """Return the file of each sheet of an xlsx or xlsb archive, whose members are `names`."""
    if names.issuperset(_XLSX):
        return list(sheet_members(*map(archive.read, _XLSX)).values())
    if names.issuperset(_XLSB):
        book, relations = map(archive.read, _XLSB)
        members = relation_members(relations)
        return [members.get(name, "") for name in binary.xlsb_relations(book)]
    return []


def _rewritten(archive: zipfile.ZipFile, changed: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, changed[name] if name in changed else archive.read(name))
    return buffer.getvalue()
