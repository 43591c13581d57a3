"""The first stage: from a file's bytes to a schema's columns, in the schema's units.

Importing this module is cheap. The readers, with numpy and pyarrow, load when a file is read.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .readers.files import read_bytes
from .readers.options import READ_SETTINGS, Options
from .readers.wording import listed, quoted, refusal
from .records import Exclusion, Record

if TYPE_CHECKING:
    from hefit.schemas.base import Schema

__all__ = ["READ_SETTINGS", "exclusion_at", "ingest", "ingest_frame", "read_bytes"]


def ingest(
    data: bytes,
    name: str,
    schema: type[Schema],
    options: Options,
    exclusions: Sequence[Exclusion] = (),
) -> Record:
    """A file's rows, less the excluded ones. Faulty rows stay in, for `validate` to report.

    A fault of the header raises `DataError`, with the faults of the columns that could be read.
    """
    from concurrent.futures import ThreadPoolExecutor

    from .readers.assembly import assemble
    from .readers.formats import read, within_memory

    with within_memory(name), ThreadPoolExecutor(1) as pool:
        # Hashing a large file takes a tenth of the time, and can go on beside the reading.
        hashing = pool.submit(hashlib.sha256, data)
        document = read(data, name, options)
        return assemble(document, name, hashing.result().hexdigest(), schema, options, exclusions)


def ingest_frame(frame: Any, name: str, schema: type[Schema], options: Options) -> Record:
    """As `ingest`, for a pandas frame with labels such as "P (bar)". Its first row is line 1."""

    from .readers.assembly import assemble
    from .readers.typed import read_frame

    if not len(frame):
        raise refusal(name, "The frame has no rows.")
    record = assemble(read_frame(frame), name, "", schema, options, ())
    digest = hashlib.sha256()
    for column, values in record.columns.items():
        digest.update(f"{column} [{record.units[column]}]".encode() + values.tobytes())
    return replace(record, sha256=digest.hexdigest())


def exclusion_at(data: bytes, name: str, line: int, why: str, options: Options) -> Exclusion:
    """The exclusion of the row on a line, by its content."""
    from .readers.exclusions import RowFinder
    from .readers.formats import by_sheet, read

    sheets = by_sheet(read(data, name, options), name, options)
    places = [
        (tables, number, int(table.lines.searchsorted(line)))
        for tables in sheets
        for number, table in enumerate(tables)
        if line in table.lines
    ]
    if not places:
        extent = f"lines {sheets[0][0].lines[0]} to {sheets[0][-1].lines[-1]}"
        raise refusal(name, "There is no row of data here.", f"The rows are on {extent}.", line)
    if len(places) > 1:
        titles = listed([quoted(tables[0].sheet) for tables, _, _ in places], "or")
        raise refusal(name, "Several sheets have this row.", f"Set sheet to {titles}.", line)
    tables, number, row = places[0]
    finder = RowFinder(tables, options)
    cells = finder.cells(number, row)
    return Exclusion(name, cells, why, finder.find(cells).index((number, row)) + 1)
