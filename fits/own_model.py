"""A user's own curve, explicit or parametric, with errors in both coordinates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .analysis import Analysis, Outcome, Spread
from .arrays import Array, Columns
from .engine import Curve, Parameter, Solution, fit_curve, fit_parametric
from .engine.curves import central_slope
from .errors import FitError
from .polynomial import POLYNOMIAL, xy_sigmas
from .settings import Fitted, Settings
from .views import Axis, Figure, Series, Views


@dataclass(frozen=True)
class OwnModel:
    """`function(x, **parameters)` gives y. With `t`, `function(t, **parameters)` gives (x, y)."""

    function: Callable[..., Any]
    parameters: Sequence[Parameter]
    t: Array | None = None

    def analysis(self) -> Analysis:
        title = f"The model {getattr(self.function, '__name__', '')}".replace(" <lambda>", " given")
        return replace(POLYNOMIAL, title=title, settings=(), fit=self._fit, describe=self._describe)

    def _at(self, where: Array, values: Array) -> Array:
        names = (parameter.name for parameter in self.parameters)
        found = self.function(where, **dict(zip(names, values, strict=True)))
        try:
            if self.t is not None:
                x, y = found
                return np.array(np.broadcast_arrays(x, y, where)[:2], dtype=float)
            return np.array(np.broadcast_to(found, where.shape), dtype=float)
        except (TypeError, ValueError):
            wanted = "y" if self.t is None else "a pair (x, y)"
            raise FitError(
                f"The model must return {wanted}, with a value for each point."
            ) from None

    def _solve(self, data: Columns, sigmas: tuple[Array, Array], weighted: bool) -> Solution:
        x, y, t = data["x"], data["y"], self.t
        if t is None:
            return fit_curve(self._at, x, y, *sigmas, self.parameters, weighted=weighted)
        step = 1e-6 * (float(np.ptp(t)) or 1.0)

        def trace(where: Array, values: Array) -> tuple[Array, Array, Array, Array]:
            centre = self._at(where, values)
            slopes = central_slope(lambda at: self._at(at, values), where, centre, step)
            return centre[0], centre[1], slopes[0], slopes[1]

        def position(where: Array, values: Array) -> tuple[Array, Array]:
            both = self._at(where, values)
            return both[0], both[1]

        curve = Curve(position, trace, lambda points, values: t)
        return fit_parametric(curve, x, y, *sigmas, self.parameters, weighted=weighted)

    def _fit(self, data: Columns, settings: Settings) -> Outcome:
        sigma_x, sigma_y, weighted = xy_sigmas(data)
        solution = self._solve(data, (sigma_x, sigma_y), weighted)
        axis, along = (Axis("x"), data["x"]) if self.t is None else (Axis("t"), self.t)
        return Outcome(solution, {"x": sigma_x, "y": sigma_y}, axis, along)

    def _describe(self, data: Columns, outcome: Outcome, fitted: Fitted, spread: Spread) -> Views:
        grid = np.linspace(outcome.along.min(), outcome.along.max(), 301)

        def curve(of: Fitted) -> Array:
            return self._at(grid, np.array([of.values[p.name] for p in self.parameters]))

        if self.t is None:
            line = Series(grid, curve(fitted), "fit", "line", spread(curve))
        else:
            line = Series(curve(fitted)[0], curve(fitted)[1], "fit", "line")
        series = [Series(data["x"], data["y"], "data", sigma=data.get("sigma_y")), line]
        return Views([Figure("curve", "Data and model", Axis("x"), Axis("y"), series)])
