"""What a workbook's cell values do not tell: per cent, errors, merged cells and hidden rows."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from html import unescape
from itertools import chain, islice, repeat
from typing import Any

from surrogate_rel.tables.cells import UNSAVED

#: In place of a cell's text: its number is shown in per cent.
PERCENT = "%"
_BUILT_IN_PERCENT = {9, 10}
_CELL = re.compile(rb"<(?:\w+:)?(?:row\b([^>]*)>|c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>))", re.DOTALL)
_ATTRIBUTE = re.compile(rb"""([\w:-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_VALUE = re.compile(rb"<(?:\w+:)?v\b[^>/]*>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_MERGED = re.compile(rb"""mergeCell\s[^>]*?ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)""")
_HIDDEN = re.compile(rb"""hidden=["'](?:1|true)""")
_WITHOUT_ADDRESS = re.compile(rb"""<(?:\w+:)?c(?:/?>|\s(?!r=)(?![^>]*\sr=))""")
# In a number format, text in quotes or brackets and a character after \, _ or * are only shown.
_LITERAL = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')


@dataclass(frozen=True)
class Markup:
    """By row and column, both counted from 0: the text that stands for a cell's bare value.

    Each of `merged` has the first and last row, and the first and last column, of a merged cell.
    """

    cells: dict[int, dict[int, str]] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)

    def applied(self, rows: Iterator[Sequence[Any]]) -> Iterator[Sequence[Any]]:
        """Yield a sheet's rows as a spreadsheet shows them."""
        done = 0
        # A last row of unsaved formulas has no values, so `rows` may end before it.
        padded = chain(rows, repeat(()))
        for number, texts in sorted(self.cells.items()):
            yield from islice(padded, number - done)
            shown, done = list(next(padded)), number + 1
            shown += [""] * (max(texts) + 1 - len(shown))
            for column, text in texts.items():
                if text != PERCENT:
                    shown[column] = text
                elif type(shown[column]) in (float, int):
                    shown[column] = f"{100 * shown[column]:.12g}%"
            yield shown
        yield from rows

    def unmerged(
        self, rows: Iterator[tuple[int, Sequence[Any]]], first: int
    ) -> Iterator[tuple[int, Sequence[Any]]]:
        """Give every row the merged cells that reach it. Rows count from 1, after the `first`.

        A text that runs across columns is a remark, and stays in its first. A row that has nothing
        but merged cells only makes the one above it taller.
        """
        if not self.merged:
            yield from rows
        waiting = sorted((each for each in self.merged if each[0] >= first), reverse=True)
        tops = {each[0] for each in waiting}
        reaching: list[tuple[int, int, int, Any]] = []
        for number, row in rows:
            while waiting and waiting[-1][0] < number:
                top, bottom, left, right = waiting.pop()
                value = row[left] if top == number - 1 and left < len(row) else ""
                reaching.append((bottom, left, min(right, max(len(row) - 1, left)), value))
            if reaching := [each for each in reaching if each[0] >= number - 1]:
                row = [*row, *[""] * (max(each[2] for each in reaching) + 1 - len(row))]
                own = list(row)
                for _, left, right, value in reaching:
                    own[left : right + 1] = [""] * (right + 1 - left)
                    across = "" if isinstance(value, str) else value
                    row[left : right + 1] = [value, *[across] * (right - left)]
                if number - 1 not in tops and own.count("") == len(own):
                    continue
            yield number, row


def read_markup(content: bytes, sheet: str) -> Markup | None:
    """Return the markup of a sheet, or None if the workbook is not an xlsx file."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = set(archive.namelist())
        if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= names:
            return None
        book = archive.read("xl/workbook.xml")
        member = sheet_members(book, archive.read("xl/_rels/workbook.xml.rels")).get(sheet, "")
        if member not in names:
            return None
        styles = archive.read("xl/styles.xml") if "xl/styles.xml" in names else b""
        return _scan(archive.read(member), _percent_styles(styles), b"fullCalcOnLoad" in book)


def column_number(letters: bytes) -> int:
    """Return 1 for column A, and 27 for AA."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:8])))


def attributes(text: bytes) -> dict[bytes, bytes]:
    """Return the attributes of a start tag, by their names without a prefix."""
    return {name.split(b":")[-1]: one or other for name, one, other in _ATTRIBUTE.findall(text)}


def _tags(xml: bytes, name: bytes) -> list[dict[bytes, bytes]]:
    pattern = rb"<(?:\w+:)?" + name + rb"""\b((?:[^>"]|"[^"]*")*)>"""
    return [attributes(inside) for inside in re.findall(pattern, xml)]


def relation_members(relations: bytes) -> dict[bytes, str]:
    """Return the file within the archive that each of a workbook's relations points to."""
    targets = {
        tag.get(b"Id", b""): tag.get(b"Target", b"").decode(errors="replace")
        for tag in _tags(relations, b"Relationship")
    }
    return {
        name: target.lstrip("/") if target.startswith(("/", "xl/")) else f"xl/{target}"
        for name, target in targets.items()
    }


def sheet_members(book: bytes, relations: bytes) -> dict[str, str]:
    """Return the file of each sheet of an xlsx workbook, by the sheet's name and in their order."""
    members = relation_members(relations)
    return {
        unescape(tag.get(b"name", b"").decode(errors="replace")): members.get(
            tag.get(b"id", b""), ""
        )
        for tag in _tags(book, b"sheet")
    }


def cells_have_addresses(xml: bytes) -> bool:
    """Tell whether every cell of a sheet says where it is. Otherwise it follows the one before."""
    is_usual = not any(mark in xml for mark in (b":c ", b":c>", b"<c>", b"<c/"))
    return (is_usual and xml.count(b"<c ") == xml.count(b"<c r=")) or not _WITHOUT_ADDRESS.search(
        xml
    )


def percent_styles(formats: Mapping[int, str], of_styles: Sequence[int]) -> set[int]:
    """Return the styles that show per cent, from the workbook's own formats and each style's."""
    chosen = _BUILT_IN_PERCENT | {
        at for at, code in formats.items() if "%" in _LITERAL.sub("", code)
    }
    return {number for number, each in enumerate(of_styles) if each in chosen}


def _percent_styles(styles: bytes) -> set[bytes]:
    before, _, rest = styles.partition(b"cellXfs")
    formats = {
        int(tag.get(b"numFmtId", 0)): unescape(tag.get(b"formatCode", b"").decode(errors="replace"))
        for tag in _tags(before, b"numFmt")
    }
    of_styles = [
        int(tag.get(b"numFmtId", 0)) for tag in _tags(rest.partition(b"cellXfs")[0], b"xf")
    ]
    return {b"%d" % number for number in percent_styles(formats, of_styles)}


def _elements(xml: bytes, styles: set[bytes]) -> Iterator[re.Match[bytes]]:
    """Yield the rows and cells that may have markup, or all if their places must be counted."""
    marks = [rb"<f[\s>/]", rb":f[\s>/]", rb"""t=["']e["']""", _HIDDEN.pattern]
    marks += [rb"""s=["'](?:%b)["']""" % b"|".join(styles)] * bool(styles)
    found = [match.start() for mark in marks for match in re.finditer(mark, xml)]
    if not found and b"0" not in styles:
        return
    is_plain = b"<c " in xml and xml.count(b"<row ") == xml.count(b"<row r=")
    if b"0" in styles or not (is_plain and cells_have_addresses(xml)):
        yield from _CELL.finditer(xml)
        return
    done = 0
    for at in sorted(found):
        start = max(xml.rfind(b"<c ", done, at), xml.rfind(b"<row ", done, at))
        if start >= 0 and (element := _CELL.match(xml, start)):
            done = element.end()
            yield element


def _scan(xml: bytes, styles: set[bytes], is_stale: bool) -> Markup:
    """`is_stale` marks a workbook that asks to be calculated when it is opened."""
    markup = Markup()
    for left, top, right, bottom in _MERGED.findall(xml, max(xml.rfind(b"sheetData"), 0)):
        columns = column_number(left) - 1, column_number(right) - 1
        markup.merged.append((int(top) - 1, int(bottom) - 1, *columns))
    row = column = -1
    zeros, has_result = [], False
    for match in _elements(xml, styles):
        tag = attributes(match[2] if match[1] is None else match[1])
        if match[1] is not None:
            row, column = int(tag.get(b"r", row + 2)) - 1, -1
            if _HIDDEN.search(match[1]):
                markup.hidden_rows.add(row + 1)
            continue
        letters = tag.get(b"r", b"").rstrip(b"0123456789")
        row = int(tag[b"r"].removeprefix(letters)) - 1 if letters else row
        column = column_number(letters) - 1 if letters else column + 1
        found = _VALUE.search(match[3] or b"")
        value, kind = found[1].decode(errors="replace") if found else "", tag.get(b"t", b"n")
        text = ""
        if _FORMULA.search(match[3] or b""):
            unsaved = f"{UNSAVED}{letters.decode()}{row + 1}"
            text = unsaved if not value and kind != b"str" else ""
            zeros += [(row, column, unsaved)] * (value == "0")
            has_result |= value not in ("", "0")
        if kind == b"e":
            text = value
        elif value and kind == b"n" and tag.get(b"s", b"0") in styles:
            text = PERCENT
        if text:
            markup.cells.setdefault(row, {})[column] = text
    # Some programs that write workbooks save 0 as the result of every formula.
    for row, column, unsaved in zeros if is_stale and not has_result else ():
        markup.cells.setdefault(row, {})[column] = unsaved
    return markup
