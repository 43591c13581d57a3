"""Excel and OpenDocument workbooks, through calamine. Each sheet is read like a text table."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hefit.fits.errors import HefitError

from ..records import DataError
from . import files
from .extent import check_archive
from .lines import split_lines
from .options import Options
from .table import Document
from .text import NO_ROWS, read_text
from .wording import refusal, shortened

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        # With an exponent, 1.234 cannot be taken for a thousand and more.
        return re.sub(r"\.\d{3}$", r"\g<0>e0", repr(cell).removesuffix(".0"))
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
        check_archive(data, name)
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
