"""All the settings that a kind of fit has."""

from collections.abc import Iterable, Mapping
from functools import cache

from hefit.fits.errors import SettingError
from hefit.fits.settings import Setting

from ..kinds import KINDS, Kind
from ..records import NATURES
from .values import ANY_UNIT, nearest

NATURE = Setting(
    "nature",
    "What the data are, for files whose opening comments do not say.",
    type="choice",
    choices=NATURES,
)


def kind_named(name: str) -> Kind:
    if name not in KINDS:
        raise SettingError(f'There is no kind "{name}". {nearest(name, KINDS, "The kinds are")}')
    return KINDS[name]


def by_name(settings: Iterable[Setting]) -> dict[str, Setting]:
    return {setting.name: setting for setting in settings}


def reading_settings() -> dict[str, Setting]:
    """The settings that say how to read a file, which every kind has."""
    from ..ingest import READ_SETTINGS

    return by_name(READ_SETTINGS)


@cache
def model_settings(kind: str) -> Mapping[str, Setting]:
    """A kind's own settings, and a standard deviation for each of its columns."""
    declared = by_name(kind_named(kind).analysis.settings)
    for column, spec in KINDS[kind].schema.specs().items():
        name, unit = f"sigma_{column}", ANY_UNIT if spec.unit is None else spec.unit
        about = f"Standard deviation of {column}, for files with no such column."
        declared.setdefault(name, Setting(name, about, unit, type="sigma"))
    return declared


@cache
def settings_of(kind: str) -> Mapping[str, Setting]:
    return {**model_settings(kind), NATURE.name: NATURE, **reading_settings()}


def check_known(names: Iterable[str], known: Iterable[str], owner: str) -> None:
    """Refuse a key that `owner` does not have."""
    known = list(known)
    for name in names:
        if name not in known:
            raise SettingError(
                f'{owner} has no setting "{name}". {nearest(name, known, "Its settings are")}'
            )
