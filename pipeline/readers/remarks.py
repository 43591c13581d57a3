"""Remarks beside a table that contradict its header."""

import re
from collections.abc import Iterator, Mapping

from ..units import UnitError, conversion, gauge_unit, is_unit
from .table import Table
from .wording import quoted

_LONGEST = 500  # characters of a remark that are searched
_NAME_AND_UNIT = re.compile(
    r"\b(\w+) ?(?:[(\[]([^()\[\]]{1,30})[)\]]|(?:is |now )*(?<= )in ([^\s,;]{1,30}))"
)


def _is_another(unit: str, own: str) -> bool:
    """Whether two units are of one quantity, and differ."""
    if unit == own or not is_unit(unit):
        return False
    try:
        change = conversion(gauge_unit(unit) or unit, gauge_unit(own) or own)
    except UnitError:
        return False
    return (
        change.scale != 1 or bool(change.offset) or bool(gauge_unit(unit)) != bool(gauge_unit(own))
    )


def other_units(table: Table, remarks: Mapping[int, str]) -> Iterator[str]:
    """A warning for the like of "# from here P in psi" under "P (bar)". Remarks go by line."""
    columns = {each.name.casefold(): each for each in table.headings if each.unit}
    for line, text in remarks.items():
        for name, bracketed, bare in _NAME_AND_UNIT.findall(text[:_LONGEST]):
            unit, own = bracketed or bare.rstrip(".!"), columns.get(name.casefold())
            if own and _is_another(unit, own.unit):
                del columns[name.casefold()]
                yield (
                    f"Line {line} speaks of {name} in {unit}, but {quoted(own.text)} is read in "
                    f"{own.unit} throughout. Where the unit changes, write the whole header again."
                )
