"""Small workbooks in the four formats, from cells given as {(row, column): value}, counted from 0.

The ods, xlsb and xls files hold only what a reader needs, as their specifications lay it out.
"""

import io
import struct
import zipfile
from itertools import groupby

import xlsxwriter


def xlsx(sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for name, cells in sheets.items():
            sheet = book.add_worksheet(name)
            for (row, column), value in cells.items():
                sheet.write(row, column, value)
    return buffer.getvalue()


def archive(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as opened:
        for name, content in members.items():
            opened.writestr(name, content)
    return buffer.getvalue()


def _rows(cells):
    for row, found in groupby(sorted(cells.items()), lambda each: each[0][0]):
        yield row, [(column, value) for (_, column), value in found]


def sparse_xlsx(sheets, addressed=True):
    """Unlike XlsxWriter, this does not walk through every row up to the last."""
    with zipfile.ZipFile(io.BytesIO(xlsx({name: {} for name in sheets}))) as empty:
        members = {name: empty.read(name) for name in empty.namelist()}
    for number, cells in enumerate(sheets.values(), 1):
        xml = ""
        for row, found in _rows(cells):
            xml += f'<row r="{row + 1}">'
            for column, value in found:
                place = f' r="{xlsxwriter.utility.xl_rowcol_to_cell(row, column)}"' * addressed
                is_text = isinstance(value, str)
                rest = f' t="inlineStr"><is><t>{value}</t></is>' if is_text else f"><v>{value}</v>"
                xml += f"<c{place}{rest}</c>"
            xml += "</row>"
        name = f"xl/worksheets/sheet{number}.xml"
        data = f"<sheetData>{xml}</sheetData>".encode()
        members[name] = members[name].replace(b"<sheetData/>", data)
    return archive(members)


def ods(sheets):
    def blanks(count):
        return f'<table:table-cell table:number-columns-repeated="{count}"/>' * bool(count)

    xml = ""
    for name, cells in sheets.items():
        xml, next_row = f'{xml}<table:table table:name="{name}">', 0
        for row, found in _rows(cells):
            if row > next_row:
                xml += f'<table:table-row table:number-rows-repeated="{row - next_row}">'
                xml += f"{blanks(16384)}</table:table-row>"
            xml, next_row, next_column = f"{xml}<table:table-row>", row + 1, 0
            for column, value in found:
                kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
                xml += f"{blanks(column - next_column)}<table:table-cell office:value-type={kind}>"
                xml, next_column = f"{xml}<text:p>{value}</text:p></table:table-cell>", column + 1
            xml += f"{blanks(16384 - next_column)}</table:table-row>"
        xml += "</table:table>"
    return archive(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{xml}</office:document-content>",
        }
    )


def xlsb(sheets, short=False, percent=(), merged=()):
    """With `short`, a cell that follows another leaves out its column, as SheetJS writes it.

    The cells at the places in `percent` have that format. Each of `merged` is a first and a last
    row, and a first and a last column.
    """

    def record(kind, data=b""):
        head = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*head, len(data)]) + data

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    members, book, relations = {}, b"", ""
    for number, (name, cells) in enumerate(sheets.items(), 1):
        book += record(156, struct.pack("<II", 0, number) + text(f"rId{number}") + text(name))
        relations += f'<Relationship Id="rId{number}" Target="worksheets/sheet{number}.bin"/>'
        data = record(129) + record(148, bytes(16)) + record(145)
        for row, found in _rows(cells):
            data += record(0, struct.pack("<I13x", row))
            for column, value in found:
                kind, content = (
                    (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
                )
                content = struct.pack("<I", (row, column) in percent) + content
                if short and (row, column - 1) in cells:
                    data += record(kind + 11, content)
                else:
                    data += record(kind, struct.pack("<I", column) + content)
        data += record(146) + b"".join(record(176, struct.pack("<4I", *each)) for each in merged)
        members[f"xl/worksheets/sheet{number}.bin"] = data + record(130)
    if percent:
        # The built-in number format 9 is "0%".
        styles = b"".join(record(47, struct.pack("<HH12x", 0, each)) for each in (0, 9))
        members["xl/styles.bin"] = record(617, struct.pack("<I", 2)) + styles + record(618)
    members["xl/workbook.bin"] = record(131) + book + record(144) + record(157) + record(132)
    members["xl/_rels/workbook.bin.rels"] = f"<Relationships>{relations}</Relationships>"
    return archive(members)


def xls(sheets):
    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def part(kind, records):
        return record(0x809, struct.pack("<HH12x", 0x600, kind)) + records + record(0x0A)

    def cell(place, value):
        start = struct.pack("<HH2x", *place)
        if isinstance(value, str):
            return record(0x204, start + struct.pack("<HB", len(value), 0) + value.encode())
        return record(0x203, start + struct.pack("<d", value))

    bodies = [
        part(0x10, b"".join(cell(*each) for each in sorted(cells.items())))
        for cells in sheets.values()
    ]
    listed, at = b"", 24 + sum(12 + len(name) for name in sheets)
    for name, body in zip(sheets, bodies, strict=True):
        listed += record(0x85, struct.pack("<I2xBx", at, len(name)) + name.encode())
        at += len(body)
    return _compound_file(part(5, listed) + b"".join(bodies))


def _compound_file(stream):
    """Sector 0 is the table, sector 1 the directory, and the stream's sectors follow backwards."""
    count = max(8, -(-len(stream) // 512))
    stream = stream.ljust(512 * count, b"\0")
    free, end = -1, -2

    def entry(name, kind, child, first, size):
        name = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBx3i36xiQ", name, len(name), kind, free, free, child, first, size)

    header = struct.pack(
        "<8s16x5H10x8i109i",
        *(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", 0x3E, 3, 0xFFFE, 9, 6),
        *(1, 1, 0, 4096, end, 0, end, 0, 0, *[free] * 108),
    )
    table = struct.pack("<128i", -3, end, end, *range(2, count + 1), *[free] * (126 - count))
    directory = entry("Root Entry", 5, 1, end, 0) + entry(
        "Workbook", 2, free, count + 1, len(stream)
    )
    sectors = [stream[at : at + 512] for at in range(0, len(stream), 512)]
    return header + table + directory.ljust(512, b"\0") + b"".join(reversed(sectors))
