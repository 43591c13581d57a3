"""The refusal of a record's rows: each by its line, or all in one error when most share a fault."""

from collections.abc import Callable

import numpy as np

from .arrays import Mask
from .errors import RangeError, RowError

FEW = 4  # so many rows are always listed


def most(bad: Mask) -> bool:
    """Whether so many rows are at fault that a unit or a setting is the likelier cause."""
    return int(np.count_nonzero(bad)) > max(bad.size / 2, FEW)


def refuse_rows(bad: Mask, column: str, problem: Callable[[int], str], remedy: str) -> None:
    """Raise if any row is `bad`. `problem(row)` is a sentence, and `remedy` one with no stop."""
    rows = np.flatnonzero(bad)
    if most(bad):
        count = f"{rows.size} of the {bad.size}" if rows.size < bad.size else f"All {bad.size}"
        raise RangeError(
            f"{count} rows have the same fault in {column}. The first: {problem(rows[0])} {remedy}."
        )
    if rows.size:
        raise RowError(rows, column, problem, remedy)
