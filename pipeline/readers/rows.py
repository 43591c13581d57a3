"""The cells of many lines at once, as `lines.split` gives them for one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from hefit.fits.arrays import Array, Index

from . import files
from .cells import is_number
from .lines import Lines, split
from .options import SPACES

_WORTH_THREADS = 1 << 22  # bytes
_AT_ONCE = 1 << 24  # bytes; the parser then uses its memory again, and fresh memory is slow


@dataclass(frozen=True)
class Rows:
    """Some lines of a file. Nothing is split until it is asked for."""

    lines: Lines
    indices: Index
    separator: str

    @property
    def _span(self) -> tuple[int, int]:
        return self.lines.offsets[self.indices[0]], self.lines.offsets[self.indices[-1] + 1]

    @cached_property
    def _quoted(self) -> bool:
        return self.lines.data.find(b'"', *self._span) >= 0

    @cached_property
    def _first(self) -> list[str]:
        return split(self.lines[self.indices[0]], self.separator)

    @cached_property
    def floats(self) -> dict[tuple[int, str], Array]:
        """The columns of numbers, by position and decimal mark, if the rows are all alike.

        Arrow's CSV parser reads those several times faster than they can be split as text.
        """
        first = self._first
        if self.separator == SPACES or len(first) > files.MOST_COLUMNS:
            return {}
        files.check_shape(self.lines.name, len(self.indices), len(first))
        names = [str(index) for index in range(len(first))]
        wanted = [name for name, cell in zip(names, first, strict=True) if is_number(cell)]
        if not wanted:
            return {}
        mark = "," if any("," in first[int(name)] for name in wanted) else "."
        columns = {name: np.empty(len(self.indices)) for name in wanted}
        start, end = self._span
        done = 0
        for indices in np.array_split(self.indices, 1 + (end - start) // _AT_ONCE):
            if not len(indices):
                continue
            table = self._parsed(indices, names, wanted, mark)
            if table is None:
                return {}
            for name, values in columns.items():
                chunks = [chunk.to_numpy(zero_copy_only=False) for chunk in table[name].chunks]
                np.concatenate(chunks, out=values[done : done + len(indices)])
            done += len(indices)
        return {(int(name), mark): values for name, values in columns.items()}

    def _parsed(self, indices: Index, names: list[str], wanted: list[str], mark: str) -> Any:
        """An Arrow table of the wanted columns, or None if not all their cells are numbers."""
        text = self.lines.take(indices)
        offsets = np.frombuffer(text.buffers()[1], np.int64)
        start, end = offsets[text.offset], offsets[text.offset + len(text)]
        try:
            table = csv.read_csv(
                pa.BufferReader(text.buffers()[2][start:end]),
                csv.ReadOptions(column_names=names, use_threads=end - start > _WORTH_THREADS),
                csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.float64()),
                    include_columns=wanted,
                    null_values=[""],
                    decimal_point=mark,
                ),
            )
        except pa.ArrowInvalid:
            return None
        return table if table.num_rows == len(indices) else None  # a stray quote joins lines

    @cached_property
    def counts(self) -> Index:
        """The number of cells in each row."""
        if self.floats:
            return np.broadcast_to(len(self._first), len(self.indices))
        return self._cells[2]

    @cached_property
    def _cells(self) -> tuple[Any, Index, Index]:
        """All cells in one array, where each row's begin, and how many it has."""
        lines, indices, separator = self.lines, self.indices, self.separator
        start, end = self._span
        if end - start > files.MOST_CELLS and separator != SPACES:
            width = lines.data.count(separator.encode(), start, end) // len(indices)
            files.check_shape(lines.name, len(indices), width)
        text, most = lines.take(indices), files.MOST_COLUMNS
        if separator == SPACES:
            parts = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(text), max_splits=most)
        else:
            parts = pc.split_pattern(text, separator, max_splits=most)
        offsets = parts.offsets.to_numpy()
        flat, starts, counts = parts.values, offsets[:-1], np.diff(offsets)
        if len(hiding := self._hiding_separators()):
            redone = [split(lines[index], separator) for index in indices[hiding]]
            starts = starts.copy()
            counts[hiding] = [len(cells) for cells in redone]
            starts[hiding] = len(flat) + np.cumsum(counts[hiding]) - counts[hiding]
            added = pa.array([cell for cells in redone for cell in cells], flat.type)
            flat = pa.concat_arrays([flat, added])
        if counts.max() > most:
            raise files.too_wide(lines.name, int(indices[counts.argmax()]) + 1)
        return flat, starts, counts

    def _hiding_separators(self) -> Index:
        """The rows that may have a separator between quotes."""
        if not self._quoted:
            return self.indices[:0]
        mark = r" \t" if self.separator == SPACES else f"\\x{ord(self.separator):02x}"
        pattern = f'(?:^|[{mark}]) *"(?:[^"]|"")*[{mark}]'
        return np.flatnonzero(self.lines.search(self.indices, pattern))

    def column(self, index: int, rows: Index | slice = slice(None)) -> Any:
        """A column's cells, trimmed and unquoted. They are null in rows that end before it."""
        flat, starts, counts = self._cells
        absent = counts[rows] <= index
        places = pa.array(starts[rows] + index, mask=absent if absent.any() else None)
        cells = pc.ascii_trim_whitespace(flat.take(places))
        return pc.ascii_trim(cells, '" \t') if self._quoted else cells
