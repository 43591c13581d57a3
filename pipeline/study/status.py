"""What is out of date in a study, and why."""

from collections.abc import Iterator, Mapping

from hefit.fits.errors import HefitError, SettingError

from ..kinds import KINDS
from ..plain import fingerprint
from ..request import Files
from ..results import Entry, State
from ..settings.catalogue import check_known, settings_of
from .basis import differences, inputs
from .documents import Damaged
from .file import NAME, StudyFile
from .store import Store, Stored

NEVER = "it has not been run"


class Status:
    """A study against its stored results, or against `known` ones that take their place."""

    def __init__(
        self,
        study: StudyFile,
        store: Store,
        known: Mapping[str, Stored] | None = None,
        files: Files | None = None,
    ) -> None:
        self.study = study
        self.store = store
        self.files = files or Files(study.folder)
        self.known: dict[str, Stored | None] = dict(known or {})
        self.damage: dict[str, str] = {}

    def stored(self, name: str) -> Stored | None:
        """A fit's last result, current or not."""
        if name not in self.known:
            try:
                self.known[name] = self.store.load(name)
            except Damaged as error:
                self.known[name], self.damage[name] = None, str(error).rstrip(".")
        return self.known[name]

    def own_causes(self, name: str) -> list[str]:
        """Why a fit is out of date, the results of other fits apart."""
        stored = self.stored(name)
        try:
            request = self.study.request(name)
        except HefitError as error:
            return [str(error)]
        if stored is None:
            return [self.damage.get(name, NEVER)]
        if stored.result["name"] != name:
            return [f"its stored result is that of {stored.result['name']}"]
        now = inputs(request, self.files)
        now["attached"] = {file: self.files.sha256(file) for file in stored.basis["attached"]}
        gone = [other for other in stored.basis["upstream"] if other not in self.study.fits]
        return [*differences(stored.basis, now), *(f"the fit {other} is gone" for other in gone)]

    def uses(self, name: str) -> list[str]:
        stored = self.stored(name)
        upstream = stored.basis["upstream"] if stored else ()
        return [other for other in upstream if other in self.study.fits]

    def causes(self, name: str, within: tuple[str, ...] = ()) -> list[str]:
        """Why a fit is out of date. There are none if it is current."""
        return [*self.own_causes(name), *self._upstream_causes(name, (*within, name))]

    def _upstream_causes(self, name: str, within: tuple[str, ...]) -> Iterator[str]:
        stored = self.stored(name)
        for other in self.uses(name):
            theirs = self.stored(other)
            if other in within or self.causes(other, within):
                yield f"it uses {other}, which is out of date"
            elif stored and theirs and stored.basis["upstream"][other] != theirs.fingerprint:
                yield f"it uses {other}, which has a new result"

    def attempt(self, name: str) -> str:
        """A key for all that a failure may have come from."""
        hashes = [self.files.sha256(file) for file in self.study.found(name)]
        study = self.study
        return fingerprint([study.calibration, study.fits, study.exclusions, hashes])

    def entry(self, name: str) -> Entry:
        causes = self.causes(name)
        state: State = "stale" if causes else "current"
        failure = self.store.stamps(name).get("failure")
        if causes and failure and failure["key"] == self.attempt(name):
            state, causes = "failed", [failure["message"]]
        stored = self.stored(name)
        return Entry(
            name=name,
            kind=str(self.study.fits[name].get("kind", "")),
            state=state,
            causes=causes,
            uses=self.uses(name),
            files=self.study.found(name),
            result=stored.result if stored and not causes else None,
        )

    def check_calibration(self, thorough: bool = True) -> None:
        """Refuse a key of [calibration] that no kind has, since it is surely mistyped.

        Unless `thorough`, a study with fits that have never run is spared the imports.
        """
        results = [self.stored(name) for name in self.study.fits]
        known = {key for each in results if each for key in each.basis["declared"]}
        if not thorough and not all(results):
            return
        in_study = [str(fit.get("kind")) for fit in self.study.fits.values()]
        for kind in sorted(KINDS, key=lambda kind: kind not in in_study):
            if known >= set(self.study.calibration):
                return
            known |= set(settings_of(kind))
        try:
            check_known(self.study.calibration, sorted(known), "hefit")
        except SettingError as error:
            message = str(error).partition(" Its settings are")[0]
            raise SettingError(f"{NAME}, [calibration]: {message}") from None
