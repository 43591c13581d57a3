"""LabVIEW measurement files (.lvm): segments, each under its own header."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from hefit.fits.arrays import Array, Index

from . import files
from .body import make_table
from .header import Header
from .headings import Heading, heading
from .lines import Lines, split
from .table import Document, Table
from .wording import refusal

SIGNATURE = "LabVIEW Measurement"
X = "X_Value"
SHOWN_SINGLY = 100  # more segments than this are joined where their columns agree

Entries = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class _Segment:
    header: Header
    entries: Entries
    rows: Index


def _entry(entries: Entries, name: str, column: int) -> str:
    return "".join(entries.get(name, ())[column : column + 1])


def _headings(names: Sequence[str], entries: Entries) -> tuple[Heading, ...]:
    """A header's entries stand over their channels. An X column takes those of the next one."""
    headings = []
    for column, name in enumerate(names):
        if name != X:
            headings.append(heading(name, _entry(entries, "Y_Unit_Label", column)))
            continue
        dimension = _entry(entries, "X_Dimension", column + 1) or "Time"
        unit = _entry(entries, "X_Unit_Label", column + 1) or ("s" if dimension == "Time" else "")
        headings.append(replace(heading(X, unit), others=((dimension, unit), ("x", unit))))
    return tuple(headings)


def _segments(lines: Lines, separator: str) -> tuple[list[_Segment], list[str]]:
    every = np.arange(len(lines))
    filled = lines.search(every, r"[^\s,]")
    worded = lines.search(every, r"^[A-Za-z*]") & ~lines.search(every, r"^(?:NaN|Inf)\b")
    rows = filled & ~worded
    entries: dict[str, Sequence[str]] = {}
    prose: dict[str, None] = {}
    starts: list[tuple[int, Header, Entries]] = []
    special = None
    for index in np.flatnonzero(worded).tolist():
        cells = split(lines[index], separator)
        if cells[0] == "***Start_Special***":
            special = index
        elif special is not None:
            if cells[0] == "***End_Special***":
                rows[special:index], special = False, None
        elif cells[0] == X:
            names = cells[: max(i + 1 for i, cell in enumerate(cells) if cell)]
            starts.append((index, Header(_headings(names, entries), index, (index,)), entries))
        elif cells[0] in (SIGNATURE, "Channels"):
            entries = {"Channels": cells}
        elif cells[0] in ("Description", "Notes", "Project"):
            prose |= dict.fromkeys(" ".join(cells[1:]).replace("\\2C", ",").split("\\0A"))
        elif starts and entries is starts[-1][2]:
            rows[index] = True  # a word among the rows is a faulty row
        else:
            entries[cells[0]] = cells
    ends = [start for start, _, _ in starts[1:]] + [len(lines)]
    segments = [
        _Segment(header, entries, np.flatnonzero(rows[start:end]) + start)
        for (start, header, entries), end in zip(starts, ends, strict=False)
    ]
    return [each for each in segments if len(each.rows)], [text.strip() for text in prose]


def _implied_x(segment: _Segment) -> Array | None:
    """X0 + i·Delta_X, if the channels that hold samples agree on both."""
    columns = range(1, len(segment.header.headings))
    pairs = {
        tuple(_entry(segment.entries, name, column).replace(",", ".") for name in ("X0", "Delta_X"))
        for column in columns
        if _entry(segment.entries, "Samples", column) not in ("", "0")
    }
    try:
        [(start, step)] = {(float(start), float(step)) for start, step in pairs}
    except ValueError:
        return None
    with np.errstate(all="ignore"):
        return start + step * np.arange(len(segment.rows))


def _table(lines: Lines, segments: Sequence[_Segment], separator: str, implied: bool) -> Table:
    rows = np.concatenate([segment.rows for segment in segments])
    table = make_table(lines, rows, segments[0].header, separator, ragged=True)
    table = replace(table, groups_thousands=False)
    if not implied:
        return table
    parts = [x for x in map(_implied_x, segments) if x is not None]
    if len(parts) < len(segments):
        warning = "The channels have no X0 and Delta_X in common, so X_Value is left empty."
        return replace(table, warnings=[*table.warnings, warning])
    x = pa.array(np.concatenate(parts)[: len(table.lines)])

    def cells(column: int) -> Any:
        return table.cells(column) if column else x

    note = "X_Value is not in the file. It is worked out as X0 + i·Delta_X, in each segment."
    return replace(table, cells=cells, notes=[note])


def read_lvm(lines: Lines, singly: bool) -> Document:
    """With `singly`, even a great many segments each keep a table of their own."""
    opening = [lines[index] for index in range(min(len(lines), 40))]
    stated = next((line[9:10] for line in opening if line.startswith("Separator")), "\t")
    separator = stated if stated in (",", ";") else "\t"
    implied = ["X_Columns", "No"] in (split(line, separator)[:2] for line in opening)
    segments, prose = _segments(lines, separator)
    if not segments:
        raise refusal(lines.name, f"This LabVIEW file has no rows under a line of names ({X} …).")
    groups = [[segment] for segment in segments]
    if len(segments) > SHOWN_SINGLY and not singly:
        groups = [list(each) for _, each in groupby(segments, lambda s: s.header.headings)]
    if len(groups) > files.MOST_TABLES:
        raise files.over_limit(lines.name, f"There are over {files.MOST_TABLES} tables")
    return Document("LabVIEW", [_table(lines, each, separator, implied) for each in groups], prose)
