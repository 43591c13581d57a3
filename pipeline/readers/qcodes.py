"""QCoDeS' .dat files, whose three comments give the names, the labels and the shape of a sweep."""

import re
from dataclasses import replace

from .headings import heading
from .lines import Lines, split
from .options import Options
from .table import Document
from .text import read_text


def is_qcodes(lines: Lines) -> bool:
    forms = (r"# \w+(\t\w+)+", r'# ".*"', r"# \d+(\t\d+)*")
    return len(lines) > 3 and all(re.fullmatch(form, lines[i]) for i, form in enumerate(forms))


def read_qcodes(lines: Lines, options: Options) -> Document:
    """A column answers to its name and to its label, either of which may hold the unit."""
    names, labels = (map(heading, split(lines[index][2:], "\t")) for index in (0, 1))
    headings = []
    for name, label in zip(names, labels, strict=False):
        own = heading(name.text, label.unit)
        headings.append(replace(own, others=(*own.others, (label.name, own.unit))))
    document = read_text(lines, {**options, "header_line": 0}, "\t")
    first, *rest = document.tables
    first = replace(first, headings=[*headings, *first.headings[len(headings) :]], header_line=1)
    return replace(document, format="QCoDeS", tables=[first, *rest], preamble=())
