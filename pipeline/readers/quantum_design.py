"""Quantum Design's .dat files: [Header], then [Data], in which most cells may be empty."""

import numpy as np

from .body import make_table
from .header import Header
from .headings import heading
from .lines import Lines, split
from .table import Document
from .wording import refusal

SIGNATURE = "[Header]"


def read_quantum_design(lines: Lines) -> Document:
    every = np.arange(len(lines))
    marks = np.flatnonzero(lines.search(every, r"^\[Data\]"))
    below = every[marks[0] + 1 :] if len(marks) else every[:0]
    below = below[lines.search(below, r"[^\s,]")]
    if len(below) < 2:
        raise refusal(lines.name, "This Quantum Design file has no rows under a line [Data].")
    names = int(below[0])
    separator = max(",\t;", key=lines[names].count)
    header = Header(tuple(map(heading, split(lines[names], separator))), names, (names,))
    table = make_table(lines, below[1:], header, separator, ragged=True)
    preamble = [lines[index].lstrip("; ") for index in range(1, min(int(marks[0]), 1000))]
    return Document("Quantum Design", [table], [line.removeprefix("TITLE,") for line in preamble])
