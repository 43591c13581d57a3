"""`--set KEY=VALUE`."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from hefit.fits.errors import HefitError, SettingError
from hefit.fits.settings import Setting

from ..request import CallError
from ..units import convert
from .catalogue import check_known
from .quantities import read_quantity
from .values import as_text, parse


def keep_uncertainty(setting: Setting, new: Any, old: Any) -> tuple[Any, str]:
    """A new value that has the old one's uncertainty if it states none, and a note if so."""
    if setting.type != "number" or old is None:
        return new, ""
    after = parse(setting, new)
    try:
        before = parse(setting, old)
    except HefitError:
        return new, ""  # The new value may be the very remedy for the old one.
    if not (before.sigma and isinstance(after.value, float) and after.sigma is None):
        return new, ""
    written = read_quantity(as_text(new))
    unit = written.unit or setting.unit
    sigma = float(f"{convert(before.sigma, setting.unit, unit, difference=True):.12g}")
    text = str(replace(written, unit=unit, sigma=sigma, sigma_unit=unit))
    return text, (
        f"{setting.name} keeps its uncertainty of {f'{sigma:g} {unit}'.rstrip()}. "
        'Write "+/- 0" after the value to make it exact.'
    )


def split_columns(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """The settings proper, and what `columns` or `columns.NAME` say."""
    settings = {key: value for key, value in values.items() if key.split(".")[0] != "columns"}
    columns = values.get("columns", {})
    if not isinstance(columns, Mapping):
        raise SettingError('Name each column by itself, as in columns.pressure="Gauge 2 [psi]".')
    dotted = {key[8:]: value for key, value in values.items() if key.startswith("columns.")}
    return settings, {name: as_text(value) for name, value in {**columns, **dotted}.items()}


def checked_overrides(
    declared: Mapping[str, Setting], values: Mapping[str, Any], owner: str
) -> tuple[dict[str, Any], list[str]]:
    """Values that take the place of defaults, and the notes on them."""
    checked, notes = {}, []
    with malformed_call():
        check_known(values, declared, owner)
        for name, raw in values.items():
            parse(declared[name], raw)
            checked[name], note = keep_uncertainty(declared[name], raw, declared[name].default)
            notes += [note] if note else []
    return checked, notes


def comma_warnings(values: Mapping[str, Any]) -> list[str]:
    """For lists that could be one number with a decimal comma."""
    return [
        f'{name} = "{raw}" is read as a list of two values. For one number, use a decimal point.'
        for name, raw in values.items()
        if isinstance(raw, str) and re.fullmatch(r"[-+−]?\d+,\d[^,.]*", raw.strip())
    ]


@contextmanager
def malformed_call() -> Iterator[None]:
    """Within this, a faulty setting is a fault of the call and not of any file."""
    try:
        yield
    except SettingError as error:
        raise CallError(str(error)) from None
