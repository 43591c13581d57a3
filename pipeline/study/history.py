"""Every run of a study, with its results and the very bytes that it read.

Files are kept once, under their hashes, in `results/_history/objects`. A run names them.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from hefit.fits.errors import HefitError

from .. import disk
from ..plain import digest
from ..request import hash_of
from . import documents
from .documents import Damaged
from .file import NAME
from .store import Store, Stored

Run = dict[str, Any]


class History:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.objects = store.folder / "_history" / "objects"
        self.runs = store.folder / "_history" / "runs"

    def keep(self, data: bytes, sha256: str | None = None) -> str:
        sha256 = sha256 or digest(data)
        if hash_of(self.objects / sha256) != sha256:
            disk.write(self.objects / sha256, data)
        return sha256

    def fetch(self, sha256: str, what: str) -> bytes:
        path = self.objects / sha256
        if hash_of(path) != sha256:
            raise Damaged(f"{self.store.label(path)}, which held {what}, is damaged or missing.")
        return path.read_bytes()

    def numbers(self) -> list[int]:
        stems = (path.stem for path in self.runs.glob("*.json"))
        return sorted(int(stem) for stem in stems if stem.isdecimal())

    def _path(self, number: int) -> Path:
        return self.runs / f"{number:04d}.json"

    def run(self, number: int) -> Run:
        run = documents.load(self._path(number), self.store.label(self._path(number)))
        if run is None:
            raise HefitError(f"There is no run {number}. To list the runs:  hefit log")
        return run

    def latest(self, count: int | None, tell: Callable[[str], None]) -> list[Run]:
        """The last runs that can be read, oldest first."""
        runs: list[Run] = []
        for number in reversed(self.numbers()):
            if len(runs) == count:
                break
            try:
                runs.append(self.run(number))
            except Damaged as error:
                tell(f"{error} That run is passed over.")
        return runs[::-1]

    def result(self, run: Run, name: str) -> Stored | None:
        """The last result that a fit had at the end of a run."""
        sha256 = run["fits"].get(name, {}).get("result")
        if sha256 is None:
            return None
        what = f"the result of {name} in run {run['number']}"
        return Stored.from_bytes(self.fetch(sha256, what), what)

    def record(
        self,
        study_text: str,
        fits: Mapping[str, Mapping[str, Any]],
        files: Mapping[str, str],
        overrides: Mapping[str, str],
    ) -> Run:
        run: Run = {
            "number": max(self.numbers(), default=0) + 1,
            "time": datetime.now(UTC).isoformat(timespec="seconds"),
            "set": dict(overrides),
            "study": self.keep(study_text.encode()),
            "files": files,
            "fits": fits,
        }
        disk.write(self._path(run["number"]), documents.encode(run))
        return run

    def prune(self, keep: int, current: Sequence[Stored]) -> tuple[list[int], int]:
        """Delete all but the last runs. Returns their numbers, and the bytes freed."""
        numbers = self.numbers()
        dropped, kept = numbers[:-keep], [self.run(number) for number in numbers[-keep:]]
        wanted = {sha256 for run in kept for sha256 in (run["study"], *run["files"].values())}
        for fit in (fit for run in kept for fit in run["fits"].values()):
            wanted |= {fit["result"], *fit["inputs"].values()}
        for stored in current:
            wanted |= {stored.sha256, *inputs_of(stored).values()}
        unwanted = [path for path in self.objects.glob("*") if path.name not in wanted]
        freed = 0
        # The runs go first, so that no run is ever left without its files.
        for path in [*map(self._path, dropped), *unwanted]:
            freed += path.stat().st_size
            path.unlink()
        return dropped, freed

    def restore(self, run: Run, folder: Path) -> None:
        """Make a new study of a past run's study file and inputs."""
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise HefitError(f"{folder} is not an empty folder. Name a new one.")
        contents = {NAME: self.fetch(run["study"], f"the study of run {run['number']}")}
        contents |= {name: self.fetch(sha256, name) for name, sha256 in run["files"].items()}
        for name in contents:
            if not (folder / name).resolve().is_relative_to(folder.resolve()):
                kept = self.store.label(self.objects / digest(contents[name]))
                raise HefitError(f"{name} lay outside the study. Its bytes are kept in {kept}.")
        for name, data in contents.items():
            disk.write(folder / name, data)


def inputs_of(stored: Stored) -> dict[str, str]:
    """The hash of each file that a result was made from."""
    return dict(stored.basis["files"]) | stored.basis["attached"]
