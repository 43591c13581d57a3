"""The equation of state of Abraham et al., Phys. Rev. A 1, 250 (1970).

Pressure is in atm, velocity in m/s, and `excess` is ρ − ρ₀ in g/cm³.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import RangeError

RHO0 = 0.14513  # g/cm³ (Kerr and Taylor 1964)
ATM = 101.325  # (m/s)² in one atm cm³/g
MELTING_PRESSURE = 25.0  # atm
# The cube law's −9.62 bar. The cubic that fits the measured range has no spinodal of its own.
SPINODAL_PRESSURE = -9.5  # atm


def a1_from_velocity(c0: float) -> float:
    """A₁ in atm cm³/g from the velocity at zero pressure (Eq. 13)."""
    return c0**2 / ATM


def transit_time(path_length: float, velocity: Array | float) -> Array:
    """Seconds for sound at `velocity` m/s to cross `path_length` cm."""
    return np.divide(path_length / 100, velocity)


def velocity_from_delay(delay: Array, path_length: float, c0: float) -> Array:
    """The velocity from the change of transit time since zero pressure (Eq. 11)."""
    return path_length / 100 / (delay + transit_time(path_length, c0))


@dataclass(frozen=True)
class EquationOfState:
    """P = A₁x + A₂x² + A₃x³ with x = ρ − ρ₀ (Eq. 12)."""

    a1: float
    a2: float
    a3: float
    rho0: float = RHO0

    def pressure(self, excess: Array) -> Array:
        """Eq. 12."""
        return excess * (self.a1 + excess * (self.a2 + excess * self.a3))

    def stiffness(self, excess: Array) -> Array:
        """dP/dρ in atm cm³/g."""
        return self.a1 + excess * (2 * self.a2 + excess * (3 * self.a3))

    def velocity(self, excess: Array) -> Array:
        """Eq. 13."""
        return np.sqrt(ATM * self.stiffness(excess))

    def grueneisen(self, excess: Array) -> Array:
        """u = (ρ/c) dc/dρ."""
        return (self.rho0 + excess) * (self.a2 + 3 * self.a3 * excess) / self.stiffness(excess)

    def curvature(self, excess: Array) -> Array:
        """w = (ρ²/c) d²c/dρ². The column "w" of the paper's Table III is u² + w."""
        second = (self.rho0 + excess) ** 2 * 3 * self.a3 / self.stiffness(excess)
        return second - self.grueneisen(excess) ** 2

    def stable(self) -> tuple[float, float]:
        """The span of ρ − ρ₀ around zero in which the velocity is real."""
        roots = np.roots([3 * self.a3, 2 * self.a2, self.a1])
        real = [float(root.real) for root in roots if root.imag == 0]
        return (
            max([r for r in real if r < 0] + [-self.rho0]),
            min([r for r in real if r > 0] + [10 * self.rho0]),
        )

    def pressure_limits(self) -> tuple[float, float]:
        """From the spinodal, the liquid's or this equation's, to the melting pressure."""
        low, high = self.pressure(np.array(self.stable()))
        return max(float(low), SPINODAL_PRESSURE), min(float(high), MELTING_PRESSURE)

    def excess_from_pressure(self, pressure: ArrayLike) -> Array:
        """ρ − ρ₀, above the spinodal and up to the melting pressure."""
        pressure = np.asarray(pressure, dtype=float)
        lowest, highest = self.pressure_limits()
        outside = ~((pressure > lowest) & (pressure <= highest * (1 + 1e-12)))
        if outside.any():
            raise RangeError(
                f"The pressure {pressure[outside].flat[0]:g} atm is outside the liquid's range, "
                f"from the spinodal ({lowest:.4g} atm) "
                f"to {highest:.4g} atm. Helium melts at {MELTING_PRESSURE:g} atm."
            )
        low, high = (np.full(pressure.shape, end) for end in self.stable())
        for _ in range(math.ceil(-math.log2(np.finfo(float).eps)) + 8):
            middle = (low + high) / 2
            above = self.pressure(middle) > pressure
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return np.where(pressure == 0, 0.0, (low + high) / 2)


def cube_law_density(b: float, critical_pressure: float, rho0: float = RHO0) -> float:
    """ρ_c in g/cm³ of c³ = b(P − P_c), with b in cgs and P_c in bar (Maris and Edwards, Eq. A1)."""
    return rho0 - math.cbrt(-27e6 * critical_pressure / b**2)
