"""The ways to read a unit as people write it: "g/cc", "cm s-1", "J/mol K", "µPa·s", "10^-6 s"."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import islice, product

LONGEST = 60
MOST_READINGS = 256
NO_UNIT = {"", "1", "-", "--", "none", "dimensionless", "unitless"}

_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_SIGNS = str.maketrans({"μ": "u", "Μ": "u", "−": "-", "–": "-", "·": "*", "⋅": "*", "∕": "/"})
_REWRITES = (
    (r"\*\*", "^"),
    (r"\^\s*[({]\s*([+-]?\d)\s*[)}]", r"^\1"),
    (r"(?i)(?:°|\bdeg(?:rees?)?)[ _.]*([CFK])\b", r"deg\1"),
    (r"°", "deg"),
    (r"(?i)(?<=[a-z])[ _-]+(?:of )?(hg)\b", r"\1"),
    (r"(?i)(?<=V)[ _](rms|dc)\b", r"\1"),
    (r"(?i)(?:\bmol(?:e|ar)?\s*)?%", "percent"),
    (r"(?i)[ _]per[ _]", "/"),
    (r"(?i)[ _,]+abs(?:olute|\.)?$", ""),
)
_POWER_OF_TEN = re.compile(r"(?:10\^|1[eE]|10(?=-))([+-]?\d{1,2})(?![\d.])\s*")
_TOKEN = re.compile(
    r"(?P<word>[^\W\d_]+)(?:(?:\s*\^\s*)?(?P<power>[+-]?\d)(?!\d|\.\d))?"
    r"|(?P<close>\))(?:\^?(?P<outer>[+-]?\d)(?!\d|\.\d))?"
    r"|(?P<mark>[(/])|1(?=\s*/)|[\s*._]|-(?=[^\W\d])"
)

Factors = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Reading:
    """A power of ten times a product of powers of defined units."""

    factors: Factors
    decade: int = 0
    literal: bool = True  # neither its case nor its spacing had to be mended


@cache
def definitions() -> list[str]:
    text = files(__package__).joinpath("units.txt").read_text(encoding="utf-8")
    return [line for line in text.splitlines() if line and not line.startswith("#")]


@cache
def names() -> dict[str, str]:
    """Every spelling of a unit, and its first name."""
    rows = ([part.strip() for part in line.split("=")] for line in definitions())
    return {spelling: row[0] for row in rows for spelling in (row[0], *row[2:])}


@cache
def _any_case() -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for spelling, name in names().items():
        found.setdefault(spelling.casefold(), set()).add(name)
    return found


def _plain(unit: str) -> str:
    text = _SUPERSCRIPTS.sub(lambda match: "^" + match[0], unit.replace("º", "°").replace("˚", "°"))
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS).strip()
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    return text


def _words(text: str) -> list[tuple[str, int]] | None:
    """Each word with its power. All that follows a slash divides: J/g K is J/(g K)."""
    groups: list[list[tuple[str, int]]] = [[]]
    signs = [1]
    position = 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None or (token["close"] and len(groups) == 1):
            return None
        position = token.end()
        if token["word"]:
            groups[-1].append((token["word"], signs[-1] * int(token["power"] or 1)))
        elif token["mark"] == "/":
            signs[-1] = -1
        elif token["mark"] == "(":
            groups.append([])
            signs.append(1)
        elif token["close"]:
            inner, _ = groups.pop(), signs.pop()
            outer = signs[-1] * int(token["outer"] or 1)
            groups[-1] += [(word, power * outer) for word, power in inner]
    complete = len(groups) == 1 and not text.endswith("/")
    return groups[0] if complete and all(0 < abs(p) <= 12 for _, p in groups[0]) else None


def _meanings(word: str, power: int, divides: bool) -> Iterator[Factors]:
    """The word as written, then in another case, then as two units run together."""
    exact = names().get(word)
    if exact:
        yield ((exact, power),)
    for name in sorted(_any_case().get(word.casefold(), set()) - {exact}):
        yield ((name, power),)
    for cut in range(1, len(word)):
        if word[:cut] in names() and word[cut:] in names():
            yield (names()[word[:cut]], -1 if divides else 1), (names()[word[cut:]], power)


def readings(unit: str) -> list[Reading]:
    """What a unit may mean, the literal meaning first. Empty if it is not a unit that we know."""
    if len(unit) > LONGEST:
        return []
    text = _plain(unit)
    if text.casefold() in NO_UNIT:
        return [Reading(())]
    scaled = _POWER_OF_TEN.match(text)
    words = _words(text[scaled.end() if scaled else 0 :])
    if words is None or not (words or scaled):
        return []
    decade = int(scaled[1]) if scaled else 0
    literal = all(word in names() for word, _ in words)
    choices = [
        list(_meanings(word, power, power < 0 and word in text.partition("/")[2]))
        for word, power in words
    ]
    return [
        Reading(sum(parts, ()), decade, literal and index == 0)
        for index, parts in enumerate(islice(product(*choices), MOST_READINGS))
    ]
