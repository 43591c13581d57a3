"""The curves that turn a sensor's reading into a temperature in K."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval

from ..arrays import Array
from ..settings import Fitted
from .inverse import Inverse


@dataclass(frozen=True)
class Chebyshev:
    """T = Σ CᵢTᵢ(x), x = (2Z − Z_L − Z_U)/(Z_U − Z_L), with Z = log₁₀(R/Ω) and C₀ not halved.

    Some makers' ranges have Z = R/Ω instead.
    """

    coefficients: Sequence[float]
    z_lower: float
    z_upper: float
    logarithmic: bool = True

    def x(self, resistance: Array) -> Array:
        z = np.log10(resistance) if self.logarithmic else resistance
        return (2 * z - self.z_lower - self.z_upper) / (self.z_upper - self.z_lower)

    def temperature(self, reading: Array) -> Array:
        return chebval(self.x(reading), self.coefficients)

    def slope(self, reading: Array) -> Array:
        dz = 1 / (reading * np.log(10)) if self.logarithmic else 1.0
        dx = 2 * dz / (self.z_upper - self.z_lower)
        return chebval(self.x(reading), chebder(self.coefficients)) * dx


@dataclass(frozen=True)
class Ranges:
    """Several series, in order of resistance. `joins` are the resistances between them."""

    series: Sequence[Chebyshev]
    joins: Sequence[float]

    def temperature(self, reading: Array) -> Array:
        each = [series.temperature(reading) for series in self.series]
        return np.choose(np.searchsorted(self.joins, reading), each)

    def slope(self, reading: Array) -> Array:
        each = [series.slope(reading) for series in self.series]
        return np.choose(np.searchsorted(self.joins, reading), each)


@dataclass(frozen=True)
class Breakpoints:
    """Straight lines between points, as a temperature controller draws them."""

    z: Sequence[float]  # rising: log₁₀(R/Ω), or R/Ω
    temperatures: Sequence[float]
    logarithmic: bool

    def temperature(self, reading: Array) -> Array:
        z = np.log10(reading) if self.logarithmic else reading
        return np.interp(z, self.z, self.temperatures)

    def slope(self, reading: Array) -> Array:
        z = np.log10(reading) if self.logarithmic else reading
        dz = 1 / (reading * np.log(10)) if self.logarithmic else 1.0
        segment = np.clip(np.searchsorted(self.z, z) - 1, 0, len(self.z) - 2)
        return (np.diff(self.temperatures) / np.diff(self.z))[segment] * dz


@dataclass(frozen=True)
class CurieWeiss:
    """χ = χ₀ + C/(T − θ), for a paramagnetic salt. χ is in the bridge's own units."""

    chi0: float
    C: float
    theta: float

    def reading(self, temperature: Array) -> Array:
        return self.chi0 + self.C / (temperature - self.theta)

    def temperature(self, reading: Array) -> Array:
        return self.theta + self.C / (reading - self.chi0)

    def slope(self, reading: Array) -> Array:
        return -self.C / (reading - self.chi0) ** 2


Curve = Chebyshev | Ranges | Breakpoints | CurieWeiss


def series_from(values: Mapping[str, float], model: Mapping[str, Any]) -> Chebyshev:
    coefficients = [values[f"C{i}"] for i in range(model["order"] + 1)]
    return Chebyshev(coefficients, model["z_lower"], model["z_upper"])


def curve_of(thermometer: Fitted) -> Curve:
    """The curve of a fit or of a maker's file. It checks no range.

    `model` holds its `form`, the `lowest` and `highest` calibrated readings, and the `scale`.
    """
    model, values = thermometer.model, thermometer.values
    match model["form"]:
        case "chebyshev":
            return series_from(values, model)
        case "curie-weiss":
            return CurieWeiss(values["chi0"], values["C"], values["theta"])
        case "ranges":
            return Ranges([Chebyshev(**series) for series in model["series"]], model["joins"])
    return Breakpoints(model["z"], model["temperatures"], model["logarithmic"])


def resistance_on(curve: Curve, temperature: Array, lowest: float, highest: float) -> Array:
    """The resistance between `lowest` and `highest` at which a curve gives `temperature`."""
    log_resistance = Inverse(lambda z: curve.temperature(np.exp(z)), *np.log([lowest, highest]))
    return np.clip(np.exp(log_resistance(temperature)), lowest, highest)


def is_monotonic(curve: Curve, lowest: float, highest: float) -> bool:
    """Whether each temperature belongs to one resistance in the range."""
    slope = curve.slope(np.geomspace(lowest, highest, 2000))
    return bool(np.all(slope < 0) or np.all(slope > 0))
