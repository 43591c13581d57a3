"""A result as a Python object."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hefit.fits.errors import HefitError

from .. import disk, results
from ..report.numbers import estimate, unit_text
from ..report.terminal import result_text
from ..settings.values import nearest

if TYPE_CHECKING:
    import pandas as pd

    from ..predictions import Origin


class HefitWarning(UserWarning):
    """Something that may spoil a result. The message says what to do about it."""


def warn(texts: Iterable[str]) -> None:
    for text in texts:
        warnings.warn(text, HefitWarning, stacklevel=3)


@dataclass(frozen=True)
class Estimate:
    """A parameter or a derived quantity. `value` is None where there is only a `lower_limit`."""

    value: float | None
    total: float | None
    stderr: float | None
    stderr_scaled: float | None
    unit: str
    budget: Mapping[str, float | None]
    interval: Sequence[float | None] | None
    lower_limit: float | None
    monte_carlo: Mapping[str, Any] | None

    def __str__(self) -> str:
        return (
            f"{estimate(self.value, self.total, self.lower_limit)} {unit_text(self.unit)}".strip()
        )


def _estimates(quantities: Mapping[str, Mapping[str, Any]]) -> dict[str, Estimate]:
    fields = Estimate.__dataclass_fields__
    return {name: Estimate(*map(each.get, fields)) for name, each in quantities.items()}  # type: ignore[arg-type]


class Result:
    """A finished fit. `result["A2"]` is a parameter or a derived quantity."""

    def __init__(
        self,
        document: results.Result,
        plots: Sequence[results.Plot],
        origin: Callable[[], Origin] | None = None,
        notice: str = "",
    ) -> None:
        self._document, self._plots, self._origin, self._notice = document, plots, origin, notice
        self.parameters = _estimates(document["parameters"])
        self.derived = _estimates(document["derived"])
        self.chi2, self.dof, self.points = document["chi2"], document["dof"], document["points"]
        self.verdict = document["verdict"]["text"]
        self.nature = document["nature"]
        self.warnings = list(document["warnings"])

    def __getitem__(self, name: str) -> Estimate:
        known = self.parameters | self.derived
        if name not in known:
            raise KeyError(f"There is no {name}. {nearest(name, known, 'There are')}")
        return known[name]

    def table(self, name: str = "points") -> pd.DataFrame:
        """One of the result's tables. Its units are in `attrs["units"]`."""
        import pandas as pd

        tables = self._document["tables"]
        if name not in tables:
            raise HefitError(f"There is no table {name}. {nearest(name, tables, 'There are')}")
        heading, frame = self._document["headings"][name], pd.DataFrame(tables[name])
        if heading["rows"] > len(frame):
            warn([f"The table holds the first {len(frame)} of its {heading['rows']} rows."])
        frame.attrs = {"units": heading["units"], "nature": self.nature}
        return frame

    def to_dict(self) -> dict[str, Any]:
        """Everything, as `--json` prints it."""
        return copy.deepcopy(dict(self._document))

    def report(self, path: str | Path) -> None:
        """Write the fit's self-contained HTML page."""
        from ..report.pages import fit_page

        disk.write(Path(path), fit_page(self._document, self._plots, notice=self._notice))

    def export(self, folder: str | Path, format: str) -> list[Path]:
        """Write the figures (png, pdf, svg), the tables (csv, tex) or lmfit's report (lmfit)."""
        from ..report.exports import FORMATS, export

        if format not in FORMATS:
            raise HefitError(f'There is no format "{format}". Choose from {", ".join(FORMATS)}.')
        files = export(self._document, self._plots, format)
        for name, data in files.items():
            disk.write(Path(folder) / name, data)
        return [Path(folder) / name for name in files]

    def __repr__(self) -> str:
        return f"{self._notice}\n{result_text(self._document)}".lstrip()

    def _repr_html_(self) -> str:
        from html import escape

        from ..report.pages import fragment

        return (self._notice and f"<p>{escape(self._notice)}</p>") + fragment(self._document)
