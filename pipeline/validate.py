"""The second stage: a record against its pandera schema, with every fault put in words.

`ingest` leaves these `Record.details` for it:

- `header_line`, and `in_file`, which is false for a frame;
- `flaws`: [line, column, problem, remedy] for cells that it could not read, with no column where
  it is the whole row;
- `written`: each column's [unit, scale, offset] in the file, to show values as they stand there.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .readers.wording import listed, on_lines, refusal
from .records import DataError, Fault, Record
from .units import alternatives, convert
from .words import counted

if TYPE_CHECKING:
    from hefit.fits.arrays import Array, Index, Mask
    from hefit.schemas.base import ColumnSpec, Limit, Rule, Schema

    from .readers.options import Options

FAULTS_KEPT = 1000


@dataclass(frozen=True)
class Findings:
    """Faults of whole columns, which leaving rows out cannot mend, and the first faults of rows."""

    in_columns: list[Fault]
    in_rows: list[Fault]
    more: int
    bad: Mask


def _failures(record: Record, schema: type[Schema]) -> Iterator[tuple[str, Any, Index]]:
    """The column, the cause and the rows of each check that fails."""
    import pandas as pd
    from pandera.errors import SchemaErrors

    try:
        frame = pd.DataFrame(dict(record.columns), copy=False)
        schema.checker(kept=1).validate(frame, lazy=True, inplace=True)
    except SchemaErrors as errors:
        for error in errors.schema_errors:
            if error.check_output is not None:  # a missing column is a fault of the header
                cause = error.check.statistics["cause"]
                column = getattr(cause, "column", error.schema.name)
                yield column, cause, np.flatnonzero(~np.asarray(error.check_output, bool))
            elif error.reason_code.name != "COLUMN_NOT_IN_DATAFRAME":
                raise


def _within(spec: ColumnSpec, values: Any) -> Any:
    return np.logical_and.reduce([limit.holds(values) for limit in spec.limits])


@dataclass(frozen=True)
class _Column:
    """Words for the values of one column that fail a check."""

    record: Record
    name: str
    spec: ColumnSpec

    @property
    def values(self) -> Array:
        return self.record.columns[self.name]

    @property
    def written(self) -> tuple[str, float, float]:
        own = self.record.units.get(self.name, ""), 1.0, 0.0
        return self.record.details.get("written", {}).get(self.name, own)

    def shown(self, value: float, digits: int = 10) -> str:
        unit, scale, offset = self.written
        return f"{(value - offset) / scale:.{digits}g} {unit}".strip()

    def breach(self, row: int, limit: Limit) -> str:
        bound = "" if limit.reason == "zero" else f" ({self.shown(limit.value, 6)})"
        return f"{self.shown(float(self.values[row]))} is {limit.breach} {limit.reason}{bound}."

    def against(self, row: int, rule: Rule) -> str:
        values = {name: float(array[row]) for name, array in self.record.columns.items()}
        return rule.problem.format(**values)

    def broken_rule(self, rows: Index, rule: Rule) -> Fault:
        """One fault where most rows break a rule, as those that keep it do so by chance."""
        first = int(rows[0])
        problem = f"{self.against(first, rule)} {len(rows)} of {len(self.values)} rows are like it."
        label = self.record.headers.get(self.name, self.name)
        return Fault(self.record.file, int(self.record.lines[first]), label, problem, rule.remedy)

    def slip(self, row: int) -> str:
        """Name the power of ten that sets a value apart from its neighbours, if one does."""
        around = self.values[max(0, row - 2) : row + 3]
        around = around[np.isfinite(around) & _within(self.spec, around)]
        value = float(self.values[row])
        typical = float(np.median(around)) if len(around) else 0.0
        if not (value * typical > 0 and 1e-13 < value / typical < 1e13):
            return ""
        power = round(math.log10(value / typical))
        if not power or abs(math.log10(value / typical) - power) > 0.2:
            return ""
        size = f"{10**power:g} times" if power > 0 else f"1/{10**-power:g} of"
        return f" It is about {size} its neighbours: a slipped decimal mark, or another unit?"

    def wrong_unit(self, rows: Index, limit: Limit) -> Fault | None:
        """One fault for a column whose values would be in range if its unit were another."""
        finite = self.values[np.isfinite(self.values)]
        if len(rows) < 3 or len(rows) <= len(finite) / 2 or self.spec.unit is None:
            return None
        unit, scale, offset = self.written
        with np.errstate(all="ignore"):
            ends = (np.quantile(finite, [0.02, 0.98], method="nearest") - offset) / scale
            converted = {u: convert(ends, u, self.spec.unit) for u in alternatives(self.spec.unit)}
        fitting = [u for u, values in converted.items() if _within(self.spec, values).all()]
        if not fitting:
            return None
        fitting.sort(
            key=lambda u: abs(
                math.log(convert(1.0, u, self.spec.unit or "", difference=True) / scale)
            )
        )
        return Fault(
            self.record.file,
            self.record.details.get("header_line"),
            self.record.headers.get(self.name, self.name),
            f"{len(rows)} of {len(finite)} values are out of range, as if off by a unit factor. On "
            f"line {self.record.lines[rows[0]]}, {self.breach(int(rows[0]), limit)}",
            f"Check the unit{f' {unit}' if unit else ''}: they would be in range in "
            f"{listed(fitting[:4], 'or')}. Correct the header, or give the setting "
            f"columns.{self.name}.",
        )


def find_faults(record: Record, schema: type[Schema]) -> Findings:
    from hefit.schemas.base import Limit, Rule

    specs = schema.specs_with_sigmas()
    flaws = {(line, name): words for line, name, *words in record.details.get("flaws", ())}
    in_file = record.details.get("in_file", True)
    in_columns: list[Fault] = []
    in_rows: dict[Fault, None] = {}
    bad, more = np.zeros(len(record.lines), bool), 0
    for name, cause, rows in _failures(record, schema) if record.columns else ():
        bad[rows] = True
        column = _Column(record, name, specs[name])
        if isinstance(cause, Limit) and (fault := column.wrong_unit(rows, cause)):
            in_columns.append(fault)
            continue
        if isinstance(cause, Rule) and 2 < len(rows) > len(bad) / 2:
            in_columns.append(column.broken_rule(rows, cause))
            continue
        more += max(0, len(rows) - FAULTS_KEPT)
        for row in rows[:FAULTS_KEPT].tolist():
            line, label = int(record.lines[row]), record.headers.get(name, name)
            if (line, "") in flaws:
                label, (problem, remedy) = "", flaws[line, ""]
            elif cause is None:
                problem, remedy = flaws.get((line, name), ("There is no finite number here.", ""))
            elif isinstance(cause, Limit):
                problem, remedy = column.breach(row, cause) + column.slip(row), ""
            else:
                problem, remedy = column.against(row, cause), cause.remedy
            in_rows[Fault(record.file, line, label, problem, remedy, in_file)] = None
    ordered = sorted(in_rows, key=lambda fault: fault.line or 0)
    return Findings(in_columns, ordered[:FAULTS_KEPT], more + len(ordered[FAULTS_KEPT:]), bad)


def validate(record: Record, schema: type[Schema], options: Options) -> Record:
    """The record if it is sound, else `DataError`. With on_invalid = "skip", its sound rows."""
    if not len(record.lines):
        raise refusal(record.file, "Every row is left out.", "Take the file out of the fit.")
    found = find_faults(record, schema)
    if not found.bad.any():
        return replace(record, details={})
    skipping = options.get("on_invalid") == "skip"
    if found.in_columns or not skipping or found.bad.all():
        faults = [*found.in_columns, *found.in_rows]
        if skipping and not found.in_columns:
            faults.insert(0, Fault(record.file, None, "", "No row is valid.", ""))
        raise DataError(faults, found.more)
    reasons: dict[int | None, str] = {}
    for fault in found.in_rows:
        reasons.setdefault(fault.line, f"{fault.column}: {fault.problem}".removeprefix(": "))
    left_out = [*record.left_out, *({"line": line, "why": why} for line, why in reasons.items())]
    count, good = int(found.bad.sum()), ~found.bad
    warning = (
        f'on_invalid = "skip" leaves out {counted(count, "invalid row")} of {len(good)}, on '
        f"{on_lines(record.lines[found.bad])}."
    )
    return replace(
        record,
        lines=record.lines[good],
        columns={name: values[good] for name, values in record.columns.items()},
        left_out=sorted(left_out, key=lambda entry: entry["line"]),
        left_out_count=record.left_out_count + count,
        warnings=[*record.warnings, warning],
        details={},
    )
