"""The errors that a user can cause and mend. Each message says what is wrong and what to do."""

from collections.abc import Callable, Iterable


class HefitError(Exception):
    """Bad data, a value outside a model's range, or a failed fit."""


class SettingError(HefitError):
    """A setting is missing, unknown or malformed."""


class RangeError(HefitError, ValueError):
    """A value lies outside the range of a model. The message names the value and the range."""


class FitError(HefitError):
    """A fit has no result: no convergence, a parameter on its bound, too few points, singular."""


class RowError(HefitError):
    """Rows that a reduction or a fit cannot use. The pipeline adds their files and lines.

    `rows` index the columns that the raiser was given, and `problem(row)` describes one of them.
    """

    def __init__(
        self, rows: Iterable[int], column: str, problem: Callable[[int], str], remedy: str = ""
    ) -> None:
        self.rows = [int(row) for row in rows]
        self.column = column
        self.problem = problem
        self.remedy = remedy
        super().__init__(f"{column}: {problem(self.rows[0])} {remedy}".strip())
