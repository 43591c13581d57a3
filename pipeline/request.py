"""What is to be fitted, and the files that it is read from. Nothing here is slow to import."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hefit.fits.errors import SettingError

from .plain import digest
from .records import Exclusion

DEFAULT, PINNED, SHARED, OWN = "default", "pinned", "calibration", "fit"


class CallError(SettingError):
    """A malformed call, as against bad data."""


@dataclass(frozen=True)
class Given:
    """A setting's value as written, and where: `SHARED` or `OWN`."""

    raw: Any
    origin: str


@dataclass(frozen=True)
class Request:
    """One fit. `given` may hold shared settings that its kind does not have."""

    name: str
    kind: str
    files: Sequence[str]
    given: Mapping[str, Given]
    columns: Mapping[str, str] = field(default_factory=dict)
    exclusions: Sequence[Exclusion] = ()


class Files:
    """Files by their names from one folder. Once a file is read, its hash is of those bytes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._bytes: dict[str, bytes] = {}
        self._hashes: dict[str, str | None] = {}

    def exists(self, name: str) -> bool:
        try:
            return (self.folder / name).is_file()
        except OSError:
            return False

    def read(self, name: str) -> bytes:
        from .ingest import read_bytes

        if name not in self._bytes:
            self._bytes[name] = read_bytes(self.folder / name, name)
            self._hashes[name] = digest(self._bytes[name])
        return self._bytes[name]

    def release(self) -> None:
        """Free the memory of the bytes read."""
        self._bytes.clear()

    def sha256(self, name: str) -> str | None:
        """None for a file that cannot be read."""
        if name not in self._hashes:
            self._hashes[name] = hash_of(self.folder / name)
        return self._hashes[name]


def hash_of(path: Path) -> str | None:
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
