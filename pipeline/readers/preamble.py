"""What a file says of itself in its comments."""

import re
from collections.abc import Sequence

from ..records import NATURES, NOT_STATED
from .wording import shortened

LONGEST_SOURCE = 2000

_STATEMENT = re.compile(r"([^\W\d][\w .-]{0,39}?)\s*[:=\t]\s*(\S.*)")
_NATURE = re.compile(rf"(?i)({'|'.join(NATURES)})\b")


def statements(prose: Sequence[str]) -> dict[str, str]:
    """The "key: value" lines, by keys in lower case with underscores.

    The values of a key that comes twice are joined by "and", so that neither passes for the
    whole file's.
    """
    found: dict[str, dict[str, None]] = {}
    for line in prose:
        if match := _STATEMENT.fullmatch(line.strip()[:500]):
            name = re.sub(r"[ -]+", "_", match[1].lower())
            found.setdefault(name, {})[match[2].strip(' "')] = None
    return {name: shortened(" and ".join(values), 500) for name, values in found.items()}


def nature(prose: Sequence[str]) -> str:
    """From "nature: …", else from the comments' first word. Of several, the least real."""
    stated = statements(prose).get("nature")
    texts = stated.split(" and ") if stated else prose[:1]
    found = {match[1].lower() for text in texts if (match := _NATURE.match(text))}
    return max(found, key=NATURES.index, default=NOT_STATED)


def source(preamble: Sequence[str]) -> str:
    lines = [line for line in preamble if not re.fullmatch(r"(?i)nature\s*[:=]\s*\w+|sep=.?", line)]
    return shortened(" ".join(lines), LONGEST_SOURCE)
