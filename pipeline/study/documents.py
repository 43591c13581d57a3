"""Stored JSON that carries its format and its own checksum."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hefit.fits.errors import HefitError

from ..plain import digest
from ..version import FORMAT
from .file import check_format


class Damaged(HefitError):
    """A stored file is not as it was written."""


def encode(document: Mapping[str, Any]) -> bytes:
    """One top-level key a line. The first line holds the checksum of all the others."""
    items = {"format": FORMAT, **document}.items()
    lines = (f'"{key}": {json.dumps(value, allow_nan=False)}' for key, value in items)
    body = (",\n".join(lines) + "\n}\n").encode()
    return _first_line(body) + b"\n" + body


def _first_line(body: bytes) -> bytes:
    return f'{{"checksum": "{digest(body)}",'.encode()


def decode(data: bytes, name: str) -> dict[str, Any]:
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        document = None
    if isinstance(document, dict):
        check_format(document.get("format"), name)
        first, _, body = data.replace(b"\r\n", b"\n").partition(b"\n")
        if first == _first_line(body):
            del document["checksum"]
            return document
    raise Damaged(f"{name} is damaged.")


def load(path: Path, name: str) -> dict[str, Any] | None:
    """None if there is no such file."""
    try:
        return decode(path.read_bytes(), name)
    except (FileNotFoundError, NotADirectoryError):
        return None
