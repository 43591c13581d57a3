"""The names and units of a text table, found in the lines above its rows."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..unit_spelling import NO_UNIT
from ..units import is_unit
from .headings import Heading, has_unit, heading, unbracketed
from .layout import comment, is_blank, shape
from .lines import split
from .options import SPACES

LINES_SEARCHED = 6

_LABEL = re.compile(r"(?i)\s*(?:columns?|fields?|names?|units?)\s*[:=]\s*")
_BRACKETED = r"\[[^\[\]]*\]|\((?:[^()]|\([^()]*\))*\)"
_WORD = re.compile(rf'"[^"]*"|(?:{_BRACKETED}|\S)+')
_WORD_AND_UNIT = re.compile(rf'"[^"]*"|(?:{_BRACKETED}|\S)+(?: ?/ \S+| (?:{_BRACKETED}))?')
_UP_TO_UNIT = re.compile(rf"\S.*?(?:{_BRACKETED}|$)(?=\s|$)")
_FREE_TEXT = re.compile(r"(?i)comments?|notes?|remarks?")
_DATE_AND_TIME = re.compile(r"\d+[-/.]\d+[-/.]\d+ \d+:\d+")
_LONGEST = 20_000  # characters of a header whose columns are told apart by spaces


@dataclass(frozen=True)
class Header:
    """`line` is the index of the names, and `used` that of every line of the header."""

    headings: tuple[Heading, ...] = ()
    line: int | None = None
    used: tuple[int, ...] = ()
    fits: bool = True  # False if there is no telling which name belongs to which column


@dataclass(frozen=True)
class _Candidate:
    index: int
    cells: list[str]
    commented: bool
    exact: bool

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def is_units(self) -> bool:
        def unit(cell: str) -> bool:
            return cell != unbracketed(cell) or is_unit(cell) or cell.casefold() in NO_UNIT

        return sum(map(unit, self.filled)) > len(self.filled) / 2

    @property
    def rank(self) -> tuple[bool, ...]:
        plausible = self.exact or len(self.filled) > 1
        return plausible and not self.commented, any(map(has_unit, self.cells)), self.exact


def _by_position(line: str, row: str) -> list[str]:
    """Each word goes to the column that it stands over."""
    spans = [match.span() for match in re.finditer(r"\S+", row)]
    cells: list[list[str]] = [[] for _ in spans]
    for word in _WORD_AND_UNIT.finditer(line):
        overlaps = [min(end, word.end()) - max(start, word.start()) for start, end in spans]
        if max(overlaps) < -2:
            return []
        cells[overlaps.index(max(overlaps))].append(word[0])
    return [" ".join(words) for words in cells]


def _ways(text: str, separator: str, commented: bool) -> Iterator[list[str]]:
    """A header in a comment, or over aligned columns, need not be separated like its rows."""
    if separator != SPACES:
        yield split(text, separator)
    if (commented or separator == SPACES) and len(text) < _LONGEST:
        text = text.strip()
        yield [cell.strip(' "') for cell in re.split(r"\s*\t\s*", text)]
        yield [cell.strip(' "') for cell in re.split(r"\s{2,}|\t", text)]
        yield from (split(text, mark) for mark in ";,|")
        for pattern in (_WORD_AND_UNIT, _UP_TO_UNIT, _WORD):
            cells = [match[0].strip('"') for match in pattern.finditer(text)]
            if pattern is not _WORD or all(cell != unbracketed(cell) for cell in cells[:1]):
                yield cells


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _candidate(index: int, line: str, separator: str, rows: Sequence[str]) -> _Candidate:
    text = comment(line)
    commented = text is not None
    text = line if text is None else text
    if label := _LABEL.match(text):
        text = text[label.end() :]
    widths = Counter(len(shape(split(row, separator))) for row in rows)
    usual = widths.most_common(1)[0][0]
    ways = [_trimmed(cells) for cells in _ways(text, separator, commented)]
    if separator != SPACES and (len(ways[0]) > 1 or not commented):
        widths.update([len(split(rows[0], separator))])
        return _Candidate(index, ways[0], commented, len(ways[0]) in widths)
    for cells in ways:
        free = bool(cells) and _FREE_TEXT.fullmatch(cells[-1]) and len(cells) <= usual + 1
        if len(cells) == usual or (len(cells) > 1 and (len(cells) == max(widths) or free)):
            return _Candidate(index, cells, commented, True)
    row = next(row for row in rows if len(shape(split(row, separator))) == usual)
    if separator == SPACES and len(line) < _LONGEST:
        if stamp := _DATE_AND_TIME.search(" ".join(row.split())):
            place = len(stamp.string[: stamp.start()].split()) + 1
            for cells in (cells for cells in ways if len(cells) == usual - 1):
                return _Candidate(index, [*cells[:place], "", *cells[place:]], commented, True)
        aligned = line[: len(line) - len(text)].translate({ord(c): " " for c in "#%!/"}) + text
        if "  " in row.strip().expandtabs() or "  " in text.strip():
            cells = _by_position(aligned.expandtabs(), row.expandtabs())
            found = _Candidate(index, cells, commented, True)
            if len(found.filled) > 1 or (found.filled and found.is_units):
                return found
    worded = max(ways[-2:], key=lambda cells: sum(map(has_unit, cells)), default=[])
    return _Candidate(index, worded if any(map(has_unit, worded)) else [text], commented, False)


def _combined(names: _Candidate, units: _Candidate | None, separator: str) -> Header:
    cells = units.cells if units else []
    in_brackets = sum(cell != unbracketed(cell) for cell in cells) > 1
    headings = []
    for index in range(max(len(names.cells), len(cells))):
        name, unit = ("".join(each[index : index + 1]) for each in (names.cells, cells))
        if in_brackets and unit and unit == unbracketed(unit) and not is_unit(unit):
            name, unit = f"{name} {unit}", ""  # a name that goes on in the second line
        headings.append(heading(name, unit))
    used = (names.index, units.index) if units else (names.index,)
    fits = separator != SPACES or (names.exact and (units is None or units.exact))
    return Header(tuple(headings), names.index, used, fits)


def find_header(
    above: Sequence[tuple[int, str]], separator: str, rows: Sequence[str], stated: bool = False
) -> Header:
    """The header among numbered lines, for a table with these rows. If `stated`, it is the first.

    Otherwise it is a row of names over a row of units, or the best single line: one that is no
    comment, has units, and has a name for each column, in that order, and the nearest of equals.
    """
    above = [(index, line) for index, line in above if not is_blank(comment(line) or line)]
    plain = [each for each in above if comment(each[1]) is None]
    near = above[:2] if stated else sorted({*above[-LINES_SEARCHED:], *plain[-3:]})
    found = [_candidate(index, line, separator, rows) for index, line in near]
    found = [each for each in found if each.filled]
    if not found:
        return Header()
    best = found[0] if stated else max(reversed(found), key=lambda each: each.rank)
    for names, units in reversed(list(zip(found, found[1:], strict=False))):
        wide_enough = len(names.cells) >= len(units.cells) and (names.exact or names.rank[0])
        outranked = best.rank[0] and names.commented and best is not units
        if units.is_units and wide_enough and not outranked and best.index <= units.index + 1:
            # One "[atm]" under "P (atm)" is a unit; "P, V" under a title is not.
            if names.rank[1] and not units.exact and units.commented:
                continue
            if not (best.index > units.index and best.rank[1] and best.rank >= names.rank):
                return _combined(names, units, separator)
    if stated or best.exact or best.rank[0] or (best.rank[1] and len(best.filled) > 1):
        return _combined(best, None, separator)
    return Header()
