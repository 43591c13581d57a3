"""What the reader sees in a file, and which kind of record it is likely to be."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .kinds import KINDS
from .readers import preamble
from .readers.cells import MARK_NAMES, numbers
from .readers.formats import by_sheet, read, within_memory
from .readers.matching import ABSENT, Match, match_columns
from .readers.options import SEPARATORS, Options
from .readers.table import Table
from .readers.wording import counted, listed, shortened
from .units import UnitError, conversion

FORMAT = 1


def _matches(table: Table, name: str, options: Options, kinds: Sequence[str]) -> dict[str, Match]:
    """The kinds that have something to do with a table, the likeliest first."""
    found = {}
    for kind in kinds:
        schema = KINDS[kind].schema
        if len(kinds) == 1 or set(options.get("columns") or ()) <= set(schema.specs_with_sigmas()):
            found[kind] = match_columns(table, schema, name, options)

    def distance(kind: str) -> tuple[int, ...]:
        match = found[kind]
        return bool(match.missing), -len(match.chosen), len(match.missing), len(match.faults)

    ordered = sorted(found, key=distance)
    return {kind: found[kind] for kind in ordered if found[kind].chosen or len(kinds) == 1}


def recognise(data: bytes, name: str, options: Options) -> list[str]:
    """The kinds for which the file has all the columns, the one that uses most of them first."""
    with within_memory(name):
        sheets = by_sheet(read(data, name, options), name, options)
        found = [_matches(tables[0], name, options, list(KINDS)) for tables in sheets]
    return list(dict.fromkeys(k for each in found for k, m in each.items() if not m.missing))


def _column(table: Table, index: int, options: Options) -> dict[str, Any]:
    own, column = table.headings[index], numbers(table, index, options.get("decimal"))
    finite = column.values[np.isfinite(column.values)]
    unread = np.flatnonzero(np.isinf(column.values))
    return {
        "name": own.name,
        "unit": own.unit or None,
        "header": own.text,
        "position": index + 1,
        "numbers": len(finite),
        "empty": len(column.values) - len(finite) - len(unread),
        "other": len(unread),
        "first": float(finite[0]) if len(finite) else None,
        "min": float(finite.min()) if len(finite) else None,
        "max": float(finite.max()) if len(finite) else None,
        "text": shortened(column.text(int(unread[0]))) if len(unread) else None,
        "decimal": MARK_NAMES[column.mark],
        "doubt": column.doubt or None,
    }


def _fits(unit: str | None, target: str | None) -> bool:
    try:
        conversion(unit or "", target or "")
    except UnitError:
        return False
    return True


def _lines_to_paste(match: Match, kind: str, columns: Sequence[Mapping[str, Any]]) -> list[str]:
    """A line for each column that is missing or has no usable unit. A unit is never guessed."""
    specs = KINDS[kind].schema.specs_with_sigmas()
    free = [columns[index] for index in match.unused if columns[index]["numbers"]]
    wanted: list[tuple[str, Mapping[str, Any] | None, bool]] = [
        (name, columns[choice.index], False)
        for name, choice in match.chosen.items()
        if choice.problem
    ]
    for names in match.missing:
        pairs = [
            (n, c) for n in names for c in free if c["unit"] and _fits(c["unit"], specs[n].unit)
        ]
        name, column = pairs[0] if pairs else (names[0], None)
        free = [each for each in free if each is not column]
        wanted.append((name, column, column is not None))
    lines = []
    for name, column, has_unit in wanted:
        where = "NAME OR NUMBER"
        if column:
            unique = [each["name"] for each in columns].count(column["name"]) == 1
            plain = unique and column["name"][:1].isalpha() and not match.table.doubt
            where = column["name"] if plain else str(column["position"])
        if column and has_unit:
            where += f" [{column['unit']}]"
        elif specs[name].unit:
            where += " [UNIT]"
        lines.append(f"columns.{name} = {json.dumps(where, ensure_ascii=False)}")
    return lines


def _table(table: Table, name: str, options: Options, kind: str | None) -> dict[str, Any]:
    columns = [_column(table, index, options) for index in range(len(table.headings))]
    matches = _matches(table, name, options, [kind] if kind else list(KINDS))
    nearest, match = next(iter(matches.items()), (None, Match(table)))
    used = {choice.index: column for column, choice in match.chosen.items()}
    damage = [
        f"Line {table.lines[row]}: {each.problem(row)}"
        for each in table.damage
        for row in each.rows[:5]
    ]
    doubts = [table.doubt, *(column["doubt"] for column in columns)]
    return {
        "sheet": table.sheet or None,
        "rows": len(table.lines),
        "header_line": table.header_line,
        "first_line": int(table.lines[0]),
        "last_line": int(table.lines[-1]),
        "separator": next((k for k, mark in SEPARATORS.items() if mark == table.separator), None),
        "columns": [{**column, "read_as": used.get(i)} for i, column in enumerate(columns)],
        "kind": None if match.missing else nearest,
        "kinds": [each for each, found in matches.items() if not found.missing],
        "nearest_kind": nearest,
        "missing": [list(names) for names in match.missing],
        "paste": _lines_to_paste(match, nearest, columns) if nearest else [],
        "warnings": [
            *filter(None, doubts),
            *damage,
            *table.warnings,
            *match.warnings,
            *(
                f"{fault.column}: {fault.problem}".removeprefix(": ")
                for fault in match.faults
                if fault.problem != table.doubt and not fault.problem.startswith(ABSENT)
            ),
        ],
        "notes": list(table.notes),
    }


def peek(data: bytes, name: str, options: Options, kind: str | None = None) -> dict[str, Any]:
    """A file's format and tables, as plain JSON. With `kind`, how that kind would read it."""
    with within_memory(name):
        document = read(data, name, options)
        chosen = [table for tables in by_sheet(document, name, options) for table in tables]
        tables = [_table(table, name, options, kind) for table in chosen]
    prose = [*document.preamble, *chosen[0].preamble, *document.remarks]
    return {
        "format": FORMAT,
        "file": name,
        "file_format": document.format,
        "encoding": document.encoding,
        "nature": preamble.nature(prose),
        "statements": preamble.statements(prose),
        "kind": next((table["kind"] for table in tables if table["kind"]), None),
        "tables": tables,
    }


def _content(column: Mapping[str, Any]) -> str:
    parts = [f"{column['min']:.8g} to {column['max']:.8g}"] if column["numbers"] else []
    if column["other"]:
        parts.append(f'{counted(column["other"], "cell")} like "{column["text"]}"')
    if column["empty"]:
        parts.append(f"{column['empty']} empty")
    return ", ".join(parts)


def _render_table(table: Mapping[str, Any], title: str) -> list[str]:
    facts = [f"{counted(table['rows'], 'row')}, lines {table['first_line']}–{table['last_line']}"]
    if table["separator"]:
        facts.append(f"separated by {table['separator']}s")
    if any(column["decimal"] == "comma" for column in table["columns"]):
        facts.append("decimal comma")
    rows = [("", "name", "unit", "read as", "values")] + [
        (
            str(column["position"]),
            shortened(column["name"], 40),
            shortened(column["unit"] or "", 20),
            column["read_as"] or "",
            _content(column),
        )
        for column in table["columns"]
    ]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    lines = ["", f"{title}: {', '.join(facts)}"]
    lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if table["kind"]:
        others = f" (or {listed(table['kinds'][1:], 'or')})" if table["kinds"][1:] else ""
        lines.append(f"Likely kind: {table['kind']}{others}")
    elif table["nearest_kind"]:
        missing = "; ".join(listed(names, "or") for names in table["missing"])
        lines.append(f"As a record of kind {table['nearest_kind']}, it lacks: {missing}.")
    else:
        lines.append("No kind has these columns. Name a kind with --kind to see what it needs.")
    if table["paste"]:
        lines.append("Check and complete these lines, and paste them into the fit in study.toml:")
        lines += [f"  {line}" for line in table["paste"]]
    return lines + [f"Warning: {text}" for text in table["warnings"]] + table["notes"]


def render(result: Mapping[str, Any]) -> str:
    """The result of `peek` as plain text."""
    facts = [result["file_format"], result["encoding"], f"nature {result['nature']}"]
    lines = [f"{result['file']}: {', '.join(filter(None, facts))}"]
    sheets = [table["sheet"] for table in result["tables"]]
    for index, table in enumerate(result["tables"]):
        sheet = table["sheet"]
        title = [f'sheet "{shortened(sheet)}"'] if sheet else []
        if sheets.count(sheet) > 1:
            title.append(f"segment {sheets[: index + 1].count(sheet)}")
        lines += _render_table(table, "Table" + (f" ({', '.join(title)})" if title else ""))
    return "\n".join(lines)
