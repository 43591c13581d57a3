"""What settings name: other fits, a maker's calibration, a user's table."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace

from hefit.fits.errors import SettingError
from hefit.fits.settings import Setting

from ..ingest import ingest
from ..kinds import load
from ..records import Record
from ..request import Files
from ..settings.values import nearest
from ..validate import validate
from .binding import Binding
from .finished import Finished


def _no_fit(name: str) -> Finished:
    raise KeyError(name)


@dataclass(frozen=True)
class References:
    """The files at hand, and the fits: their names, and a function that gives one."""

    files: Files
    fits: Collection[str] = ()
    finished: Callable[[str], Finished] = field(default=_no_fit)

    def follow(self, binding: Binding) -> tuple[Binding, list[Record]]:
        """The binding with all that its settings name, and the records of its tables."""
        upstream, records = {}, {}
        for key, name in binding.named().items():
            setting = binding.declared[key]
            if setting.type == "table":
                schema = load("schemas", setting.schema)
                records[key] = validate(ingest(self.files.read(name), name, schema, {}), schema, {})
            else:
                upstream[key] = self._fit(setting, name)
        tables = {
            key: {name: values.tolist() for name, values in record.columns.items()}
            for key, record in records.items()
        }
        return replace(binding, upstream=upstream, tables=tables), list(records.values())

    def _fit(self, setting: Setting, name: str) -> Finished:
        from ..calibration_files import read_calibration

        start = f'{setting.name} = "{name}"'
        if name in self.fits:
            found = self.finished(name)
        elif self.files.exists(name):
            fitted = read_calibration(self.files.read(name), name)
            sha256 = self.files.sha256(name) or ""
            found = Finished(name, fitted.kind, fitted.values, fitted.model, sha256)
        else:
            offer = nearest(name, [*self.fits, *setting.choices], "The choices are")
            where = "the study" if self.fits else "a study"
            raise SettingError(f"{start} is neither a fit of {where} nor a file. {offer}")
        if found.kind not in setting.kinds:
            raise SettingError(
                f"{start} is of kind {found.kind}. Name one of kind {' or '.join(setting.kinds)}."
            )
        if found.limits:
            raise SettingError(
                f"{start} gives only a lower limit of {', '.join(found.limits)}, "
                "on which nothing can be built."
            )
        return found
