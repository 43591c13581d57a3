"""How large a zipped workbook's sheets are, found before they are loaded.

calamine holds the whole rectangle around a sheet's cells, at 32 bytes a cell, and ends the process
if that does not fit. One stray cell far from the table is enough.
"""

import io
import re
import zipfile
import zlib
from dataclasses import dataclass
from typing import IO
from xml.parsers import expat

from . import files
from .wording import refusal

MOST_SHEET_CELLS = 30_000_000

_UNREADABLE = (EOFError, OSError, RuntimeError, ValueError, LookupError)
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c [^<>]*?\br=["']([A-Z]{1,3})(\d{1,9})["'][^<>]*(?<!/)>""")


def _excel(sheet: IO[bytes]) -> tuple[int, int]:
    rows, columns, tail = 0, 0, b""
    while block := sheet.read(1 << 22):
        if found := _FILLED_CELL.findall(tail + block):
            letters, numbers = zip(*found, strict=True)
            last = max(set(letters), key=lambda each: (len(each), each))
            columns = max(columns, sum((c - 64) * 26**i for i, c in enumerate(reversed(last))))
            rows = max(rows, *map(int, set(numbers)))
        tail = block[-200:]
    return rows, columns


@dataclass
class _Cursor:
    """OpenDocument gives no positions, only how often a row or a cell is repeated."""

    row: int = 0
    column: int = 0
    rows: int = 0
    columns: int = 0

    def enter(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.row = 0
        elif tag == "table:table-row":
            self.row += int(attributes.get("table:number-rows-repeated", 1))
            self.column = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.column += int(attributes.get("table:number-columns-repeated", 1))
            if any(name.startswith(("office:", "table:formula")) for name in attributes):
                self.rows, self.columns = max(self.rows, self.row), max(self.columns, self.column)


def _open_document(content: IO[bytes]) -> tuple[int, int]:
    cursor, parser = _Cursor(), expat.ParserCreate()
    parser.StartElementHandler = cursor.enter
    parser.ParseFile(content)
    return cursor.rows, cursor.columns


def _extents(archive: zipfile.ZipFile) -> list[tuple[int, int]]:
    extents = []
    for member in archive.namelist():
        if member == "content.xml" or member.startswith("xl/"):
            with archive.open(member) as file:
                extents.append(_open_document(file) if member == "content.xml" else _excel(file))
    return extents


def check_archive(data: bytes, name: str) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > files.LARGEST_FILE:
                raise files.too_large(name, "unpacks to")
            extents = _extents(archive)
    except (zipfile.BadZipFile, zlib.error, expat.ExpatError, *_UNREADABLE):
        raise refusal(name, "This workbook is damaged or cut off.", "Save it again.") from None
    if not extents:
        raise refusal(name, "This is a zip archive, not a workbook.", "Unpack it.")
    for rows, columns in extents:
        if rows * columns > MOST_SHEET_CELLS:
            raise refusal(
                name,
                f"A sheet spans {rows} rows and {columns} columns, and the limit is "
                f"{MOST_SHEET_CELLS:,} cells.",
                "Clear any cells far from the table, or save it as CSV.",
            )
