"""The hydrostatic head on a thermometer below the surface of a helium bath.

Normal liquid conducts badly, so at depth it may be as warm as the boiling point at the local
pressure. Superfluid ⁴He is isothermal and has no such head.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import RangeError, SettingError
from ..settings import Setting, Settings
from .scales import LAMBDA_PRESSURE, scale_named, temperature_from_pressure

GRAVITY = 980.665  # cm/s²
PASCALS = 0.1  # in a dyn/cm²
CRITICAL_TEMPERATURE = 5.1953
# ρ = ρ_c [1 + Σ n (1 − T/T_c)^t]: the ancillary equation that the CoolProp library gives for the
# equation of state of Ortiz-Vega et al.
CRITICAL_DENSITY = 0.072567  # g/cm³
DENSITY_TERMS = (
    (1.8225767, 0.402),
    (-0.5212839, 0.491),
    (0.2130685, 0.941),
    (-0.4486122, 1.784),
    (5.3298453, 8.213),
    (-10.0209708, 9.042),
)

BATH_SETTINGS = (
    Setting(
        "depth",
        "How far the thermometer lies below the surface of the bath, for the hydrostatic head. "
        "Leave it at 0 for a vapour-pressure bulb.",
        "cm",
        "0 cm",
        at_least=0,
    ),
    Setting(
        "liquid_density",
        "The density of the bath, for the head. A ³He bath needs it; for ⁴He it defaults to that "
        "of the saturated liquid at each temperature.",
        "g/cm^3",
        above=0,
        at_most=0.2,
    ),
)


def saturated_density(temperature: ArrayLike) -> Array:
    """The density in g/cm³ of normal liquid ⁴He at saturation, from 2.17 to 5.1953 K."""
    t = np.asarray(temperature, dtype=float)
    if (bad := ~((t >= 2.17) & (t <= CRITICAL_TEMPERATURE))).any():
        raise RangeError(
            f"The temperature {t[bad][0]:.7g} K is outside 2.17 to {CRITICAL_TEMPERATURE} K, where "
            "the density of the ⁴He bath is known. Give the setting liquid_density."
        )
    distance = 1 - t / CRITICAL_TEMPERATURE
    return CRITICAL_DENSITY * (1 + np.sum([n * distance**p for n, p in DENSITY_TERMS], axis=0))


def hydrostatic_head(
    pressure: ArrayLike, depth: ArrayLike, scale: str = "its90-he4", density: float | None = None
) -> Array:
    """ρg × depth in Pa, at `depth` in cm under a surface whose vapour pressure is `pressure`."""
    p, below = np.broadcast_arrays(np.asarray(pressure, float), np.asarray(depth, float))
    if scale_named(scale).isotope == "he4":
        below = np.where(p > LAMBDA_PRESSURE, below, 0.0)
    elif density is None and below.any():
        raise SettingError(
            "The head of a ³He bath needs its density. Give the setting liquid_density, for "
            'example liquid_density="0.078 g/cm^3".'
        )
    head, under = np.zeros_like(p), below != 0
    rho = density or saturated_density(temperature_from_pressure(p[under], scale))
    head[under] = PASCALS * rho * GRAVITY * below[under]
    return head


def surface_pressure(
    pressure: ArrayLike, depth: ArrayLike, scale: str = "its90-he4", density: float | None = None
) -> Array:
    """The pressure in Pa over a bath in which the pressure at `depth` is `pressure`."""
    deep = surface = np.asarray(pressure, dtype=float)
    floor = LAMBDA_PRESSURE * (1 + 1e-12) if scale_named(scale).isotope == "he4" else 0.0
    for _ in range(8):
        normal = np.where(deep > floor, np.maximum(surface, floor), deep)
        head = hydrostatic_head(normal, depth, scale, density)
        surface = deep - head
    if (bad := (head > 0) & (surface < floor)).any():
        raise RangeError(
            f"No bath has {np.broadcast_to(deep, bad.shape)[bad][0]:.6g} Pa at this depth: under "
            f"a head of {head[bad][0]:.4g} Pa, normal liquid has at least "
            f"{floor + head[bad][0]:.6g} Pa. Change the temperature or the depth."
        )
    return surface


def bath_density(depth: ArrayLike, settings: Settings) -> float | None:
    """The setting liquid_density, which is read only where there is a head."""
    return settings["liquid_density"] if np.any(depth) else None
