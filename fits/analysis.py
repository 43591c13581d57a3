"""What a kind of measurement declares, for every stage and command to read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .arrays import Array, Columns, Index
from .settings import Fitted, Setting, Settings
from .views import Axis, Table, Views

if TYPE_CHECKING:
    from .engine.solver import Solution

EXPECTED = "expected"


@dataclass(frozen=True)
class Value:
    """A number to report.

    One that comes straight from the data has a `stderr` or, if it is correlated with other such,
    `parts`: its changes along independent directions that they all share.
    """

    value: float
    unit: str = ""
    symbol: str = ""
    about: str = ""
    stderr: float = 0.0
    parts: Sequence[float] = ()


@dataclass(frozen=True)
class Outcome:
    """The result of `Analysis.fit`."""

    solution: "Solution"
    # The standard deviation that the fit gave to each reduced column, on the scale of its
    # residuals. Monte Carlo redraws these columns, so they must be independent.
    noise: Mapping[str, Array]
    # Where each residual lies, for the residual plot and the runs test.
    axis: Axis
    along: Array
    rows: Index | None = None  # the row of each residual, unless they are one to one
    groups: Index | None = None  # each residual's series, such as its isochore
    group_names: Sequence[str] = ()
    relative: bool = False  # with no sigmas stated: whether the residuals are fractions
    # Relative weights taken from noisy data favour the low points, and bias the fit. With the
    # model's value for each row here, the fit is made once more with that as the column EXPECTED.
    expected: Array | None = None
    tied: Mapping[str, Value] = field(default_factory=dict)  # parameters that settings fix
    by_products: Mapping[str, Value] = field(default_factory=dict)  # other results of the data
    model: Mapping[str, Any] = field(default_factory=dict)  # becomes `Fitted.model`


class Spread(Protocol):
    """The total standard uncertainty of any function of a fit, with all correlations kept."""

    def __call__(self, function: Callable[[Fitted], Array], /) -> Array: ...


@dataclass(frozen=True)
class Simulation:
    """A raw record with known truth. `make` reads the kind's settings and these."""

    settings: Sequence[Setting]
    make: Callable[[Settings, np.random.Generator], Table]


def _nothing(fitted: Fitted) -> Mapping[str, Value]:
    return {}


@dataclass(frozen=True)
class Analysis:
    """The way from a kind's checked records to its result.

    - `reduce` turns one file's columns into physical quantities, row for row, in the units of
      `reduced`. Files are then joined, and a column that one of them lacks is NaN there.
    - `fit` is repeated for every line of a budget and every Monte Carlo draw: keep it lean.
    - `derive` gives functions of the parameters. Each gets a budget.
    - `describe` runs once, for the figures, the tables and the checks that need the result.

    A setting `sigma_<column>` exists for every column of the schema. Declare one only to give it
    a default.
    """

    title: str
    settings: Sequence[Setting]
    reduced: Mapping[str, str]
    reduce: Callable[[Columns, Settings], Columns]
    fit: Callable[[Columns, Settings], Outcome]
    describe: Callable[[Columns, Outcome, Fitted, Spread], Views]
    simulation: Simulation
    derive: Callable[[Fitted], Mapping[str, Value]] = _nothing
    headline: Sequence[str] = ()  # parameters or derived quantities for the study's first page


@dataclass(frozen=True)
class Calculation:
    """A `calc` table.

    The settings with `many` that have a value arrive as arrays of one length, holding every
    combination, and `compute` returns a row for each. The pipeline adds the `sigma_` columns.
    `sources` are the kinds of fit that `--from` takes.
    """

    help: str
    settings: Sequence[Setting]
    compute: Callable[[Settings], Table]
    sources: tuple[str, ...] = ()


@dataclass(frozen=True)
class Claim:
    """A number printed in a paper, beside ours.

    They agree within `tolerance`. A difference needs its known `reason`; one without is a fault
    of this program. `ours` is None where the data were never published, as `reason` then says.
    """

    place: str  # "Table II, −3 bar"
    quantity: str
    unit: str
    published: float
    ours: float | None
    tolerance: float = 0.0
    reason: str = ""


@dataclass(frozen=True)
class Paper:
    """A paper's numbers. `claims` gets a function that reads an example record: (kind, path)."""

    citation: str
    claims: Callable[[Callable[[str, str], Columns]], Sequence[Claim]]
