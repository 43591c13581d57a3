"""Excel and OpenDocument workbooks, through calamine. Each sheet is read like a text table."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hefit.fits.errors import HefitError

from ..records import DataError
from . import files
from .lines import split_lines
from .options import Options
from .table import Document
from .text import NO_ROWS, read_text
from .wording import refusal, shortened

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# calamine holds the whole rectangle around a sheet's cells, at 32 bytes a cell.
MOST_SHEET_CELLS = 30_000_000

_REFERENCE = re.compile(rb"""<(?:\w+:)?c [^<>]*?\br=["']([A-Z]{1,3})(\d{1,9})["'][^<>]*(?<!/)>""")


def _blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    with archive.open(member) as file:
        tail = b""
        while block := file.read(1 << 22):
            yield tail + block
            tail = block[-200:]


def _check_extent(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> None:
    """One stray cell far from the table would take all the memory that there is."""
    rows = columns = 0
    for block in _blocks(archive, member):
        if found := _REFERENCE.findall(block):
            letters, numbers = zip(*found, strict=True)
            last = max(set(letters), key=lambda each: (len(each), each))
            columns = max(columns, sum((c - 64) * 26**i for i, c in enumerate(reversed(last))))
            rows = max(rows, *map(int, set(numbers)))
    if rows * columns > MOST_SHEET_CELLS:
        problem = f"A sheet spans {rows} rows and {columns} columns, and the limit is "
        remedy = "Clear any cells far from the table, or save it as CSV."
        raise refusal(name, f"{problem}{MOST_SHEET_CELLS:,} cells.", remedy)


def _check_archive(data: bytes, name: str) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > files.LARGEST_FILE:
                raise files.too_large(name, "unpacks to")
            if not any(m.filename.startswith(("xl/", "content.xml")) for m in members):
                raise refusal(name, "This is a zip archive, not a workbook.", "Unpack it.")
            for member in members:
                if member.filename.startswith("xl/") and member.filename.endswith(".xml"):
                    _check_extent(archive, member, name)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise refusal(name, "This workbook is damaged or cut off.", "Save it again.") from None


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        # With an exponent, 1.234 cannot be taken for a thousand and more.
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else f"{cell:.16e}"
    return " ".join(str(cell).replace('"', "'").split())


def _sheets(data: bytes, name: str) -> Iterator[tuple[str, str]]:
    """Each sheet's name, and its cells as tab-separated text, a line for each row."""
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for title in book.sheet_names:
            sheet = book.get_sheet_by_name(title)
            files.check_shape(name, *(sheet.end or (0, 0)))
            rows = sheet.to_python(skip_empty_area=False)
            yield title, "".join("\t".join(map(_text, row)) + "\n" for row in rows)
    except (HefitError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        problem = f"This workbook cannot be read: {shortened(str(error), 200)}."
        raise refusal(name, problem, "Save it again, with no password, or as CSV.") from None


def read_workbook(data: bytes, name: str, options: Options) -> Document:
    """A sheet with no table is in `sheets` all the same, so that numbers count as on its tabs."""
    if data.startswith(SIGNATURES[0]):
        _check_archive(data, name)
    titles, tables = [], []
    for title, text in _sheets(data, name):
        titles.append(title)
        try:
            part = read_text(split_lines(text.encode() or b"\n", name), options, "\t")
        except DataError as error:
            if NO_ROWS not in str(error):
                raise
            continue
        tables += [
            replace(table, sheet=title, separator="", preamble=part.preamble)
            for table in part.tables
        ]
    return Document("workbook", tables, sheets=titles)
