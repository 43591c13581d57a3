"""A text file's lines, and their cells, held in Arrow arrays so that no loop runs over rows."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hefit.fits.arrays import Index, Mask

from . import files
from .options import SPACES

_BLOCK = files.LONGEST_LINE // 4  # bytes, which also fit the processor's cache
_MOST_BREAKS = 20
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")++$')
_LIKE_A_ROW = re.compile(r'[\s"]*[-+]?\.?\d|.*?[,;\t][ "]*[-+.\d]+"?[,;\t][ "]*[-+]?\.?\d')


@dataclass(frozen=True)
class Lines:
    """Line `i` is `data[offsets[i]:offsets[i + 1]]`, and messages call it line i + 1."""

    name: str
    data: bytes
    offsets: Index

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> str:
        return self.data[self.offsets[index] : self.offsets[index + 1]].decode().removesuffix("\n")

    def take(self, indices: Index) -> Any:
        """Some lines in rising order, with their line feeds, as an Arrow array."""
        buffers = [None, pa.py_buffer(self.offsets), pa.py_buffer(self.data)]
        every = pa.Array.from_buffers(pa.large_string(), len(self), buffers)
        if len(indices) and indices[-1] - indices[0] + 1 == len(indices):
            return every.slice(indices[0], len(indices))
        return every.take(indices)

    def search(self, indices: Index, pattern: str) -> Mask:
        found = pc.match_substring_regex(self.take(indices), pattern)
        return found.to_numpy(zero_copy_only=False)

    def holding(self, characters: bytes, start: int) -> Index:
        """The lines from `start` on that have one of these ASCII characters."""
        first = self.offsets[start]
        present = [code for code in characters if self.data.find(code, first) >= 0]
        if not present:
            return np.zeros(0, np.int64)
        indices = np.arange(start, len(self))
        return indices[self.search(indices, "|".join(f"\\x{code:02x}" for code in present))]

    def equal_to(self, texts: list[str], start: int) -> Index:
        """The lines from `start` on that are one of these."""
        indices = np.arange(start, len(self))
        wanted = pa.array([text + "\n" for text in texts], pa.large_string())
        return indices[pc.is_in(self.take(indices), wanted).to_numpy(zero_copy_only=False)]

    @property
    def first_bytes(self) -> Index:
        return np.frombuffer(self.data, np.uint8)[self.offsets[:-1]]


def split_lines(data: bytes, name: str) -> Lines:
    """The lines of UTF-8 text."""
    codes, starts = np.frombuffer(data, np.uint8), range(0, len(data), _BLOCK)
    counts = [np.count_nonzero(codes[start : start + _BLOCK] == ord("\n")) for start in starts]
    files.check_shape(name, int(sum(counts)), 1)
    offsets = np.empty(1 + sum(counts) + (not data.endswith(b"\n")), np.int64)
    offsets[0], offsets[-1], done = 0, len(data), 1
    for start in starts:
        ends = np.flatnonzero(codes[start : start + _BLOCK] == ord("\n"))
        np.add(ends, start + 1, out=offsets[done : done + len(ends)])
        done += len(ends)
    # A line that is too long covers a whole block.
    for block in np.flatnonzero(np.equal(counts, 0)).tolist():
        line = int(offsets.searchsorted(starts[block], "right"))
        if offsets[line] - offsets[line - 1] > files.LONGEST_LINE:
            problem = f"The line is longer than {files.LONGEST_LINE:,} bytes"
            raise files.over_limit(name, problem, line)
    return Lines(name, data, offsets)


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    if separator == SPACES:
        return re.compile(r'\s*(?:"((?:[^"]|"")*+)"(?=\s|$)|(\S+))')
    mark = re.escape(separator)
    return re.compile(f'(?: *"((?:[^"]|"")*+)" *|([^{mark}]*)){mark}')


def split(line: str, separator: str) -> list[str]:
    """One line's cells, trimmed and unquoted. Only a few more than the limit are returned."""
    if '"' not in line:
        cells = line.split(None if separator == SPACES else separator, files.MOST_COLUMNS)
        return [cell.strip() for cell in cells]
    line = line.strip() if separator == SPACES else line + separator
    matches = zip(_cell_pattern(separator).finditer(line), range(files.MOST_COLUMNS + 1))  # noqa: B905
    return [(m[2] if m[1] is None else m[1].replace('""', '"')).strip() for m, _ in matches]


def join_quoted(lines: Lines) -> Lines:
    """Put a quoted cell with line breaks on one line. Blank lines keep the numbers of the rest."""
    quoted = lines.holding(b'"', 0)
    odd = quoted[lines.search(quoted, '^[^"]*(?:"[^"]*"[^"]*)*"[^"]*$')].tolist()
    pieces, done = [], 0
    for first in odd:
        text = lines[first]
        if first < done or not _OPEN_QUOTE.search(text):
            continue
        for last in range(first + 1, min(first + _MOST_BREAKS, len(lines))):
            # A stray quote must not swallow the rows under it.
            if _LIKE_A_ROW.match(lines[last]):
                break
            text += " " + lines[last]
            if text.count('"') % 2 == 0:
                pieces += [lines.data[lines.offsets[done] : lines.offsets[first]], text.encode()]
                pieces.append(b"\n" * (last + 1 - first))
                done = last + 1
                break
    if not pieces:
        return lines
    return split_lines(b"".join([*pieces, lines.data[lines.offsets[done] :]]), lines.name)
