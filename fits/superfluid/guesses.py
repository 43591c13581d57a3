"""Where searches start: rough shapes of the published phase diagram. No result depends on them."""

import numpy as np

from ..arrays import Array
from .constants import HIGHEST_DENSITY
from .dispersion import LOWEST_DENSITY
from .liquid import Liquid

DENSITIES = np.linspace(LOWEST_DENSITY + 0.004, HIGHEST_DENSITY - 0.001, 60)


def density_at(liquid: Liquid, pressure: Array) -> Array:
    """That of the cold liquid, which is on the stable side of the warm one under tension."""
    return np.interp(pressure, liquid.polynomials(DENSITIES)[4], DENSITIES)


def tau_at_entropy(liquid: Liquid, entropy: Array, density: Array) -> Array:
    """The colder of what phonons alone, or rotons alone, would need."""
    phonons = np.cbrt(entropy * 150 * np.clip((density - 0.1) / 0.045, 0, 1) ** 2.6)
    rotons = 8.2 / np.log(40 / np.minimum(entropy, 3.0))
    return liquid.energy_scale * np.minimum(phonons, rotons)


def on_lambda_line(density: Array) -> tuple[Array, Array]:
    return density, np.interp(
        density, (0.12, 0.135, 0.146, 0.16, 0.19), (2.6, 2.58, 2.52, 2.4, 1.9)
    )


def on_spinodal(temperature: Array) -> tuple[Array, Array]:
    heat = (np.minimum(temperature, 2.18) / 2.18) ** 7
    excess = 0.0032 * np.minimum(temperature, 2.18) ** 0.8 + 0.0035 * heat
    return LOWEST_DENSITY + excess, np.minimum(temperature, 2.18) * (1 + 0.16 * heat)
