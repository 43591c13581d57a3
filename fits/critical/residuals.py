"""The residuals of a viscosity or conductivity fit, their weights and their Jacobian."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Array
from .model import Model, Response, Values
from .record import Points

STEP = 1e-6  # relative, of the strength and the background
T_C_STEP = 1e-9
DENSITY_STEP = 1e-8
DOUBT = 4.0  # standard deviations within which a row may lie on either side of a jump


@dataclass(frozen=True)
class Weights:
    """Each row's standard deviation, and the error that the rows of an isochore share.

    `shared` has a row v for each isochore, such that I − vvᵀ makes its residuals independent.
    """

    sigma: Array
    sides: Array | None = None
    shared: sparse.csr_array | None = None
    blur: Array | float = 0.0  # by how much the temperature's error moves a reading on average

    def __call__(self, differences: Array) -> Array:
        scaled = differences / self.sigma
        if self.shared is None:
            return scaled
        return scaled - (self.shared.T @ (self.shared @ scaled.T)).T


def weights_at(model: Model, points: Points, values: Values, T_c_doubt: float) -> Weights:
    """The weights for the model at `values`. `T_c_doubt` is the uncertainty of T_c, over T_c."""
    if not (T_c_doubt or points.sigma_temperature.any() or points.sigma_filling.any()):
        return Weights(points.sigma)
    index, epsilon = points.isochores.index, points.epsilon(values["T_c"])
    spread = points.sigma_temperature / values["T_c"]
    sides = _sides(model, points, values, DOUBT * np.hypot(spread, T_c_doubt))

    def predict(shift: Array | float, delta_rho: Array = points.delta_rho) -> Array:
        return model.predict(values, epsilon + shift, delta_rho, index, sides)

    centre, sigma, blur = predict(0.0), points.sigma, np.zeros_like(epsilon)
    if spread.any():
        # Three-point Gauss–Hermite: unlike the tangent, it also holds on top of the peak.
        below, above = predict(-math.sqrt(3) * spread), predict(math.sqrt(3) * spread)
        blur = (above + below - 2 * centre) / 6
        sigma = np.sqrt(sigma**2 + (above - below) ** 2 / 12 + 2 * blur**2)
    if not points.sigma_filling.any():
        return Weights(sigma, sides, None, blur)
    step = np.where(points.delta_rho > 0, -DENSITY_STEP, DENSITY_STEP)
    slope = (predict(0.0, points.delta_rho + step) - centre) / step
    slope += points.from_product * points.value / (1 + points.delta_rho)
    u = slope * points.sigma_filling[index] / model.fluid.rho_c / sigma
    root = np.sqrt(1 + np.bincount(index, u**2))
    v = u / np.sqrt(root * (root + 1))[index]
    return Weights(sigma, sides, sparse.csr_array((v, (index, np.arange(v.size)))), blur)


def _sides(model: Model, points: Points, values: Values, doubt: Array) -> Array | None:
    """For each row within `doubt` of a jump in ε, the side of it on which its reading lies.

    The side is then held during the search. Otherwise a microkelvin would move the row by tens of
    standard deviations, and χ² would have a cliff beside its minimum.
    """
    epsilon = points.epsilon(values["T_c"])
    rows = np.flatnonzero((epsilon < 0) & (doubt > 0))
    if not (model.transport.jumps and rows.size):
        return None
    cold, warm = (
        abs(model.profile(values["T_c"], end, points.delta_rho[rows]).critical_level) < 0.5
        for end in ((epsilon - doubt)[rows], np.minimum(epsilon + doubt, 0)[rows])
    )
    rows = rows[cold != warm]
    if not rows.size:
        return None
    where = (epsilon[rows], points.delta_rho[rows], points.isochores.index[rows])
    bulk, film = (
        abs(points.value[rows] - model.predict(values, *where, np.full(rows.size, side)))
        for side in (1.0, -1.0)
    )
    sides = np.zeros_like(epsilon)
    sides[rows] = np.where(bulk <= film, 1.0, -1.0)
    return sides


class Residuals:
    """The functions that the engine minimises. The density profile is kept until T_c moves."""

    def __init__(
        self, model: Model, points: Points, weights: Weights, held: Values, names: Sequence[str]
    ) -> None:
        self.model, self.points, self.weights = model, points, weights
        self.held, self.names = held, names
        self._T_c = math.nan
        self._response: Response
        self._centre: Array

    def _inputs(self, array: Array) -> tuple[Values, Array, Array]:
        values = {**self.held, **dict(zip(self.names, array.tolist(), strict=True))}
        epsilon = self.points.epsilon(values["T_c"])
        return values, epsilon, self.model.background(values, epsilon, self.points.isochores.index)

    def __call__(self, array: Array) -> Array:
        values, epsilon, background = self._inputs(array)
        if values["T_c"] != self._T_c:
            profile = self.model.profile(values["T_c"], epsilon, self.points.delta_rho)
            self._response = self.model.instrument(profile, self.weights.sides)
            self._T_c = values["T_c"]
        strength = values[self.model.transport.strength]
        self._centre = self._response.reading(values["q_D"], strength, background)
        return self.weights(self.points.value - self._centre - self.weights.blur)

    def jacobian(self, array: Array) -> Array:
        """A row depends on one background only, so one difference serves all its coefficients."""
        model, index = self.model, self.points.isochores.index
        values, epsilon, background = self._inputs(array)
        q_D, strength, up = values["q_D"], values[model.transport.strength], 1 + STEP

        def slope(moved: Array, value: Array | float) -> Array:
            return (moved - self._centre) / (STEP * value)

        rows = np.zeros((len(self.names), epsilon.size))
        rows[0] = self._response.slope(q_D, strength, background) / q_D
        if model.transport.strength in self.names:
            rows[1] = slope(self._response.reading(q_D, strength * up, background), strength)
        if "T_c" in self.names:
            above, below = (self._with_T_c(values, epsilon, sign * T_C_STEP) for sign in (1, -1))
            rows[self.names.index("T_c")] = (above - below) / (2 * T_C_STEP * values["T_c"])
        if model.terms:
            common = slope(self._response.reading(q_D, strength, background * up), background)
            first = len(self.names) - model.terms * (model.isochores - index)
            for power in range(model.terms):
                rows[first + power, np.arange(epsilon.size)] = common * epsilon**power
        return -self.weights(rows)

    def _with_T_c(self, values: Values, epsilon: Array, step: float) -> Array:
        """The readings for a T_c higher by the fraction `step`."""
        # Worked out anew from T, ε would be rounded to a ten-millionth of the step.
        epsilon, moved = (
            (epsilon - step) / (1 + step),
            {**values, "T_c": values["T_c"] * (1 + step)},
        )
        where = self.points.delta_rho, self.points.isochores.index, self.weights.sides
        return self.model.predict(moved, epsilon, *where)
