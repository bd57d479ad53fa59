"""Files as grids of cells: the ways to split a text file, or the sheets of a workbook."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, repeat
from pathlib import Path
from typing import Any

from surrogate_rel import limits
from surrogate_rel.errors import InputError
from surrogate_rel.files import BYTE_ORDER_MARKS, read_bytes
from surrogate_rel.tables.markup import Markup
from surrogate_rel.tables.workbooks import is_workbook, open_sheets

# The comma comes last: it loses a tie, as in a single column with decimal commas.
_DELIMITERS = ("\t", ";", "|", ",")
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n|\r|\n)', re.IGNORECASE)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949")
_SAMPLE_BYTES = 2**16
_LINE_END = re.compile(r"\r\n?|\n")
# No quoted cell holds this many delimiters, spaces and line ends in a row.
_LONG_BLANK = 10_000
_OTHER_FORMATS = {
    "an HTML page": r"(?is)\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|table|meta|head|body)\b",
    "an XML file": r"(?s)\s*<(\?xml|!--|!DOCTYPE|[A-Za-z][\w:.-]*(\s+[\w:]+=[^>]*)?>\s*<)",
    "a JSON file": r'\s*(\[\s*)?\{\s*"[^"]*"\s*:|\s*\[\s*\[',
    "a PDF document": r"%PDF-",
    "an RTF document": r"\{\\rtf",
    "a compressed archive": r"\x1f\x8b|7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ",
    "a database": r"(?s)SQLite format 3|.{4}Standard (Jet|ACE) DB",
    "a Parquet file": r"PAR1[\x00-\x1f]",
    "a shapefile": r"\x00\x00\x27\x0a",
    "an image": r"\x89PNG|\xff\xd8\xff",
}


@dataclass(frozen=True)
class Grid:
    """One reading of a file. `rows()` starts at the row that a spreadsheet numbers 1.

    A row may lack its last cells, or all of them, where they are empty.
    """

    rows: Callable[[], Iterator[Sequence[Any]]]
    sheet: str | None = None
    notes: tuple[str, ...] = ()
    markup: Callable[[], Markup] = Markup


def open_grids(path: Path, sheet: str | None) -> list[Grid]:
    """Return a grid for each sheet of a workbook, or for each delimiter that a text may have."""
    content = read_bytes(path, limits.TABLE_FILE_BYTES)
    if is_workbook(content):
        sheets = open_sheets(path, content, sheet)
        return [Grid(each.rows, name, markup=each.markup) for name, each in sheets.items()]
    _refuse_other_format(path, content[:_SAMPLE_BYTES].decode("latin-1"))
    if sheet is not None:
        raise InputError(f"{path}: is a text file and has no sheet '{sheet}'. Name no sheet.")
    text, notes = _decode(path, content)
    _refuse_other_format(path, text[:_SAMPLE_BYTES])
    # Delimiters that the file lacks all read it as one column, so the first stands for them.
    absent = [each for each in _DELIMITERS if each not in text]
    delimiters: Sequence[str] = [each for each in _DELIMITERS if each not in absent[1:]]
    if declared := _DECLARED_DELIMITER.match(text):  # a spreadsheet hides this line
        text, delimiters = text[declared.end() :], [declared[1]]
    return [Grid(partial(_records, path, text, each), notes=notes) for each in delimiters]


def _refuse_other_format(path: Path, start: str) -> None:
    for name, pattern in _OTHER_FORMATS.items():
        if re.match(pattern, start):
            raise InputError(
                f"{path}: is {name}, which is not read. Export the table as CSV or as an xlsx "
                "workbook."
            )


def _stretches(text: str, delimiter: str) -> Iterator[tuple[int, int, int]]:
    """Yield the start and end of each stretch of lines, and how many empty lines follow it.

    A sheet with a stray cell is saved with up to a million lines of bare delimiters. Looking at
    every `_LONG_BLANK`-th character finds such runs, which can then be counted without being split.
    """
    blank = re.compile(rf"[{re.escape(delimiter)} \r\n]*")
    start = probe = 0
    while probe < len(text):
        end = blank.match(text, probe).end()  # type: ignore[union-attr]
        if end - probe >= _LONG_BLANK and (first := text.find("\n", probe, end) + 1):
            last = text.rfind("\n", probe, end) + 1
            feeds, returns, both = (text.count(each, first, last) for each in ("\n", "\r", "\r\n"))
            yield start, first, feeds + returns - both
            start = last
        probe = end + _LONG_BLANK
    yield start, len(text), 0


def _chunks(text: str, start: int, end: int) -> Iterator[io.StringIO]:
    """Yield a stretch as small files of whole lines; one file would take four bytes a character."""
    while start < end:
        line_end = _LINE_END.search(text, min(start + _SAMPLE_BYTES, end), end)
        stop = line_end.end() if line_end else end
        yield io.StringIO(text[start:stop], newline="")
        start = stop


def _records(path: Path, text: str, delimiter: str) -> Iterator[Sequence[str]]:
    row = 0
    try:
        for start, end, empty in _stretches(text, delimiter):
            lines = chain.from_iterable(_chunks(text, start, end))
            for record in csv.reader(
                lines, delimiter=delimiter, skipinitialspace=True, strict=True
            ):
                row += 1
                yield record
            row += empty
            yield from repeat((), empty)
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"{path}: row {row + 1} cannot be split into cells ({error}). Look for a quotation "
            "mark that is not closed, or save the file again from a spreadsheet."
        ) from None


def _decode(path: Path, content: bytes) -> tuple[str, tuple[str, ...]]:
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if content.startswith(mark)), None)
    start = content[:_SAMPLE_BYTES]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    notes: tuple[str, ...] = ()
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        encoding = encoding or _code_page(content)
        text = content.decode(encoding, errors="replace")
        notes = (f"The file is not clean UTF-8 and was read as {encoding}: check accented text.",)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path}: line {line} holds a null character, so this is not a text table. Save it as "
            "CSV or as an xlsx workbook."
        )
    return text.lstrip("\ufeff").rstrip("\x1a"), notes


def _code_page(content: bytes) -> str:
    """Choose an encoding. They all agree on digits, so the choice never changes a number."""
    from charset_normalizer import from_bytes

    lines = (line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(lines)[:_SAMPLE_BYTES]
    lenient = sample.decode("utf-8", errors="replace")
    if sum(not letter.isascii() for letter in lenient) > 3 * lenient.count("\ufffd"):
        return "utf-8"  # with a few stray bytes
    # Western text has its accents one or two at a time; other scripts fill whole words.
    if not re.search(rb"[\x80-\xff]{4}", sample):
        return _CODE_PAGES[0]
    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else _CODE_PAGES[0]
