"""Looking into a file before its kind is known."""

from collections.abc import Mapping
from typing import Any

from .kinds import KINDS
from .peek import peek, recognise
from .settings.catalogue import reading_settings
from .settings.overrides import checked_overrides, split_columns
from .settings.values import parse


def _options(values: Mapping[str, Any]) -> dict[str, Any]:
    settings, columns = split_columns(values)
    declared = reading_settings()
    checked, _ = checked_overrides(declared, settings, "The reader")
    return {name: parse(declared[name], raw).value for name, raw in checked.items()} | {
        "columns": columns
    }


def inspect(data: bytes, name: str, values: Mapping[str, Any], kind: str | None) -> dict[str, Any]:
    return peek(data, name, _options(values), kind)


def likely_kinds(data: bytes, name: str, values: Mapping[str, Any]) -> list[str]:
    """The best first. Of `values`, only those that say how to read the file count."""
    keys = [key for key in values if key in reading_settings() or key.startswith("columns")]
    found = recognise(data, name, _options({key: values[key] for key in keys}))
    return [kind for kind in found if kind in KINDS]
