"""Tables and figures as plain data. The pipeline stores and draws them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Table:
    """Columns of equal length: numbers (NaN for none), flags or text.

    A column `sigma_<name>` is the standard uncertainty of `<name>`, and is shown with it.
    """

    title: str
    columns: Mapping[str, Any]
    units: Mapping[str, str] = field(default_factory=dict)
    caption: str = ""
    symbols: Mapping[str, str] = field(default_factory=dict)  # headings, where not the names

    def unit(self, name: str) -> str:
        """A `sigma_` column with no unit of its own has that of its quantity."""
        return self.units.get(name, self.units.get(name.removeprefix("sigma_"), ""))


@dataclass(frozen=True)
class Axis:
    """A label is Unicode text, in which `_` lowers the word after it: "q_D", "η/η̄"."""

    label: str
    unit: str = ""
    scale: Literal["linear", "log"] = "linear"


@dataclass(frozen=True)
class Series:
    """Points or a curve. `sigma` gives points their error bars, and a curve its band.

    Series of one `group` share a colour and a marker. A NaN breaks a curve.
    """

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    style: Literal["points", "line", "dashed", "dotted"] = "points"
    sigma: ArrayLike | None = None
    group: int | None = None


@dataclass(frozen=True)
class Figure:
    """One plot. Its name is that of its exported file."""

    name: str
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    caption: str = ""


@dataclass(frozen=True)
class Views:
    """What a kind adds to a report. The first figure opens the page.

    The pipeline itself adds the residuals, the table `points` (unless it is here), the
    correlations, the χ² profiles of logarithmic parameters, and the budgets.
    """

    figures: Sequence[Figure]
    tables: Mapping[str, Table] = field(default_factory=dict)
