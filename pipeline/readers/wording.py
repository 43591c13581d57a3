"""Pieces of the readers' messages."""

from collections.abc import Sequence
from typing import Any

from ..records import DataError, Fault


def refusal(file: str, problem: str, remedy: str = "", line: int | None = None) -> DataError:
    """An error about a whole file, on one line."""
    return DataError([Fault(file, line, "", f"{problem} {remedy}".strip(), "")])


def shortened(text: str, longest: int = 60) -> str:
    """A file's text, made fit for a terminal."""
    text = "".join(c if c.isprintable() else " " for c in text.strip()[: longest + 1])
    return text if len(text) <= longest else text[: longest - 1] + "…"


def quoted(text: str) -> str:
    return f'"{shortened(text)}"'


def listed(items: Sequence[Any], last: str = "and", most: int = 8) -> str:
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most} more")
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def on_lines(lines: Any) -> str:
    return f"line{'s' * (len(lines) > 1)} {listed(lines)}"
