"""What moved between two results of a fit."""

from collections.abc import Mapping, Sequence

from ..results import Change, Quantity, Shift
from ..words import without_numbers
from .basis import differences
from .history import History, Run
from .store import Stored


def causes_between(before: Stored | None, after: Stored) -> list[str]:
    if before is None:
        return ["its first result"]
    old, new = before.basis["upstream"], after.basis["upstream"]
    moved = [name for name in new if old.get(name, new[name]) != new[name]]
    return [
        *differences(before.basis, after.basis),
        *(f"{name} has a new result" for name in moved),
    ]


def change(before: Stored | None, after: Stored | None, error: str | None = None) -> Change:
    """`after` is None for a fit that has failed with `error`, or that is gone."""
    old, new = (each.result if each else None for each in (before, after))
    result = Change(
        causes=causes_between(before, after) if after else [] if error else ["it is gone"],
        parameters=_shifts(old["parameters"] if old else {}, new["parameters"] if new else {}),
        derived=_shifts(old["derived"] if old else {}, new["derived"] if new else {}),
        nature=next((each["nature"] for each in (new, old) if each), ""),
        warnings=_new(old["warnings"] if old else [], new["warnings"] if new else []),
    )
    if error:
        result["error"] = error
    return result


def _new(old: Sequence[str], new: Sequence[str]) -> list[str]:
    known = set(map(without_numbers, old))
    return [text for text in new if without_numbers(text) not in known]


def _shifts(old: Mapping[str, Quantity], new: Mapping[str, Quantity]) -> dict[str, Shift]:
    return {
        name: _shift(old.get(name), new.get(name), each) for name, each in {**old, **new}.items()
    }


def _shift(old: Quantity | None, new: Quantity | None, either: Quantity) -> Shift:
    before, after = (each["value"] if each else None for each in (old, new))

    def in_units_of(size: float | None) -> float | None:
        return None if before is None or after is None or not size else (after - before) / size

    shift = Shift(
        before=before,
        after=after,
        total_before=old["total"] if old else None,
        total_after=new["total"] if new else None,
        shift=in_units_of(old["total"] if old else None),
        shift_statistical=in_units_of(old["budget"].get("statistical") if old else None),
        unit=either["unit"],
        symbol=either["symbol"],
    )
    if old and "lower_limit" in old:
        shift["lower_limit_before"] = old["lower_limit"]
    if new and "lower_limit" in new:
        shift["lower_limit_after"] = new["lower_limit"]
    return shift


def between_runs(history: History, first: Run, second: Run) -> dict[str, Change]:
    """Each fit whose result is not the same in both."""
    changes = {}
    for name in {**second["fits"], **first["fits"]}:
        old, new = (run["fits"].get(name, {}) for run in (first, second))
        if new.get("error") and new["error"] != old.get("error"):
            changes[name] = change(history.result(first, name), None, new["error"])
        elif old.get("fingerprint") != new.get("fingerprint"):
            changes[name] = change(history.result(first, name), history.result(second, name))
        elif old.get("error") and new and not new["error"]:
            same = history.result(second, name)
            changes[name] = change(same, same) | {"causes": ["it no longer fails"]}
    return changes
