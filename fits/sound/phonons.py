"""What the Grüneisen constant predicts of sound at low temperature (Abraham et al., Eqs. 16–23)."""

from dataclasses import dataclass

import numpy as np
from scipy import constants

from ..arrays import Array
from ..constants import ATOM_MASS, BOLTZMANN

HBAR = constants.hbar * 1e7
DECIBELS_PER_NEPER = 20 / np.log(10)


@dataclass(frozen=True)
class Phonons:
    """The phonon gas at a density in g/cm³, a velocity in cm/s and a Grüneisen constant."""

    density: Array
    velocity: Array
    u: Array

    def shift_coefficient(self) -> Array:
        """Eq. 17 without its logarithm, over T⁴, in cm/(s K⁴): the paper's Eq. 20."""
        coupling = (self.u + 1) ** 2 / (self.density * HBAR**3)
        return np.pi**2 / 60 * coupling * (BOLTZMANN / self.velocity) ** 4

    def attenuation_coefficient(self) -> Array:
        """The three-phonon limit over f T⁴, in dB/(cm Hz K⁴) (Eqs. 18, 19)."""
        return DECIBELS_PER_NEPER * 2 * np.pi**2 * self.shift_coefficient() / self.velocity**2

    def four_phonon_coefficient(self) -> Array:
        """The four-phonon attenuation over f³T⁴/γ, in dB and cgs units (Eq. 22)."""
        coupling = (self.u + 1) ** 4 / (192 * np.pi**3 * self.velocity**5 * self.density**2)
        thermal = (BOLTZMANN / (HBAR * self.velocity)) ** 4
        return DECIBELS_PER_NEPER * 8.66 * coupling * thermal * (2 * np.pi) ** 3

    def dispersion_constant(self) -> Array:
        """γ of ε = cp(1 − γp²) in s²/(g cm)², with the Debye wave number as cut-off (Eq. 23)."""
        cut_off = np.cbrt(6 * np.pi**2 * self.density / ATOM_MASS)
        scale = 32 * np.pi**2 * self.density * HBAR * self.velocity
        return 2 / 3 * cut_off**2 * (self.u**2 - 0.6) / scale

    def attenuation(
        self, temperature: Array, frequency: Array, lifetime: Array, gamma: Array
    ) -> Array:
        """Three-phonon attenuation in dB/cm, for a thermal phonon lifetime in s (Eq. 16)."""
        fast, slow = self._phases(temperature, frequency, lifetime, gamma)
        limit = self.attenuation_coefficient() * frequency * temperature**4
        return limit * 2 / np.pi * (np.arctan(fast) - np.arctan(slow))

    def velocity_shift(
        self, temperature: Array, frequency: Array, lifetime: Array, gamma: Array
    ) -> Array:
        """c(T) − c(0) in cm/s (Eq. 17)."""
        fast, slow = self._phases(temperature, frequency, lifetime, gamma)
        return self.shift_coefficient() * temperature**4 * (np.log1p(fast**2) - np.log1p(slow**2))

    def _phases(
        self, temperature: Array, frequency: Array, lifetime: Array, gamma: Array
    ) -> tuple[Array, Array]:
        omega_tau = 2 * np.pi * frequency * lifetime
        momentum = 3 * BOLTZMANN * temperature / self.velocity
        return 2 * omega_tau, 3 * gamma * momentum**2 * omega_tau
