"""What a viscometer and a conductivity cell measure near the critical point."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .coupling import (
    AMPLITUDE_RATIO,
    crossover,
    enhancement,
    integral_slope,
    modes,
    stokes_conductivity,
)
from .fluids import Z_ETA, Fluid
from .gravity import CELL_HEIGHT, GRAVITY, Profile, density_profile


class Plates:
    """The fluid at the two plates of oscillators, with all that does not depend on the cutoff.

    `sides` is `Profile.plates_with`'s.
    """

    def __init__(self, profile: Profile, sides: Array | None = None):
        self.state = profile.plates_with(sides)
        self.temperature = profile.temperature
        self.weight = np.sqrt((1 + self.state.reduced_density) / (1 + profile.filling)) / 2
        self.conductivity = profile.fluid.conductivity(self.temperature)

    def ratio(self, q_D: ArrayLike, background: Array, z_eta: float, frequency: ArrayLike) -> Array:
        """η̃/η̄ for a background in µP: the oscillator adds its plates' √(ρη) (Eq. 34, corrected)."""
        m = modes(self.state, self.temperature, background, self.conductivity)
        return np.sum(self.weight * np.sqrt(enhancement(m, q_D, z_eta, frequency)), axis=0) ** 2

    def slope(self, q_D: float, background: Array, z_eta: float, frequency: float) -> Array:
        """d(η̃/η̄)/d ln q_D. As η saturates in q_D, a difference would be lost in rounding."""
        m = modes(self.state, self.temperature, background, self.conductivity)
        parts = self.weight * np.sqrt(enhancement(m, q_D, z_eta, frequency))
        return z_eta * parts.sum(axis=0) * np.sum(parts * integral_slope(m, q_D, frequency), axis=0)


def viscosity_ratio(
    fluid: Fluid,
    epsilon: ArrayLike,
    delta_rho: ArrayLike,
    q_D: ArrayLike,
    *,
    height: float = CELL_HEIGHT,
    gravity: float = GRAVITY,
    z_eta: float = Z_ETA,
    frequency: ArrayLike = 0.0,
) -> Array:
    """η̃/η̄ of a torsional oscillator, with the fluid's own backgrounds.

    For −0.01 ≤ ε ≤ 1 and |Δρ| ≤ 0.5. `q_D` is in 1/cm, `height` in cm, `gravity` in cm/s² and
    `frequency` in Hz. The four array arguments are broadcast together.
    """
    epsilon, delta_rho, q_D, frequency = np.broadcast_arrays(epsilon, delta_rho, q_D, frequency)
    profile = density_profile(fluid, epsilon, delta_rho, height, gravity)
    background = fluid.viscosity(profile.temperature)
    ratio = Plates(profile).ratio(q_D.ravel(), background, z_eta, frequency.ravel())
    return ratio.reshape(epsilon.shape)


class Layers:
    """The layers of conductivity cells, with all that does not depend on the fitted cutoff.

    `viscosity` is each cell's background in µP, and `viscosity_q_D` the viscosity's own cutoff.
    """

    def __init__(self, profile: Profile, viscosity: Array, viscosity_q_D: float, z_eta: float):
        self.cell, self.share, self.state = profile.layers()
        self.temperature = profile.temperature[self.cell]
        self.viscosity = viscosity[self.cell]
        self.viscosity_q_D, self.z_eta = viscosity_q_D, z_eta
        self._background: Array = np.empty(0)
        self._stokes: Array = np.empty(0)

    def conductivity(self, q_D: ArrayLike, background: Array, amplitude_ratio: float) -> Array:
        """The harmonic mean of λ̄ + Δλ over the height (§6.5), in erg/s/cm/K."""
        local = background[self.cell]
        m = modes(self.state, self.temperature, self.viscosity, local)
        if not np.array_equal(background, self._background):
            ratio = enhancement(m, self.viscosity_q_D, self.z_eta)
            self._background, self._stokes = background, stokes_conductivity(m, ratio)
        cutoff = np.broadcast_to(q_D, background.shape)[self.cell]
        singular = amplitude_ratio * self._stokes * crossover(m, cutoff)
        return 1 / np.bincount(self.cell, self.share / (local + singular))


def excess_conductivity(
    fluid: Fluid,
    epsilon: ArrayLike,
    delta_rho: ArrayLike,
    q_D: ArrayLike,
    viscosity_q_D: float,
    *,
    height: float = CELL_HEIGHT,
    gravity: float = GRAVITY,
    z_eta: float = Z_ETA,
    amplitude_ratio: float = AMPLITUDE_RATIO,
) -> Array:
    """Δλ in erg/s/cm/K as a flat cell measures it. Ranges and units are `viscosity_ratio`'s."""
    epsilon, delta_rho, q_D = np.broadcast_arrays(epsilon, delta_rho, q_D)
    profile = density_profile(fluid, epsilon, delta_rho, height, gravity)
    T = profile.temperature
    layers = Layers(profile, fluid.viscosity(T), viscosity_q_D, z_eta)
    total = layers.conductivity(q_D.ravel(), fluid.conductivity(T), amplitude_ratio)
    return (total - fluid.conductivity(T)).reshape(epsilon.shape)
