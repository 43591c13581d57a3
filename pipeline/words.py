"""Pieces of messages that readers, fits and reports share."""

import re


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def without_numbers(message: str) -> str:
    """What a message says, whatever its values. The line of a file is no value."""
    return re.sub(r"(line \d+)|[-+]?[\d.]*\d(?:e[-+]?\d+)?", r"\1", message)
