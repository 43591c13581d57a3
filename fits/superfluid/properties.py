"""The properties of the liquid, as the user sees them."""

from dataclasses import dataclass, fields

import numpy as np

from ..arrays import Array, Mask
from .constants import SPEED_SQUARED
from .liquid import Liquid, Point


@dataclass(frozen=True)
class State:
    """Arrays of one shape, in K, g/cm³, bar, J/g/K and m/s. NaN marks a state that does not exist.

    `specific_heat` is C_V, and `expansion_coefficient` is isobaric. `first_sound` is adiabatic;
    Fig. 11 of Maris and Edwards shows `isothermal_sound`. `second_sound` is that at constant
    volume, c₂² = (ρ_s/ρ_n) T S²/C_V, and is NaN at T = 0.
    """

    temperature: Array
    density: Array
    pressure: Array
    entropy: Array
    specific_heat: Array
    normal_fraction: Array
    expansion_coefficient: Array
    first_sound: Array
    isothermal_sound: Array
    second_sound: Array

    @property
    def exists(self) -> Mask:
        return np.isfinite(self.density)

    def columns(self) -> dict[str, Array]:
        """Every property, by its name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def reshape(self, shape: tuple[int, ...]) -> "State":
        return State(*(values.reshape(shape) for values in self.columns().values()))

    def where(self, keep: Mask, other: "State | None" = None) -> "State":
        """This state where `keep` holds; elsewhere the other one, or none."""
        return State(
            *(
                np.where(keep, values, getattr(other, name, np.nan))
                for name, values in self.columns().items()
            )
        )


def _speed(slope: Array) -> Array:
    return np.sqrt(SPEED_SQUARED * np.maximum(slope, 0.0))


@np.errstate(all="ignore")
def warm_state(liquid: Liquid, density: Array, tau: Array, on_spinodal: bool = False) -> State:
    """The state at flat arrays of density and τ, wherever it is a stable superfluid."""
    point = Point(liquid, density, tau)
    slope = np.zeros_like(density) if on_spinodal else point.isothermal_slope
    ratio = np.maximum(1 / point.normal_fraction - 1, 0.0)
    state = State(
        point.temperature,
        density,
        point.pressure,
        point.entropy,
        point.specific_heat,
        np.minimum(point.normal_fraction, 1.0),
        np.where(slope > 0, point.warming_slope / (density * slope), np.nan),
        _speed(point.adiabatic_slope),
        _speed(slope),
        np.sqrt(1e3 * ratio * point.temperature * point.entropy**2 / point.specific_heat),
    )
    return state.where(point.superfluid & (point.on_branch if on_spinodal else point.stable))


def cold_state(liquid: Liquid, density: Array) -> State:
    """The state at T = 0, where the equation of state alone decides."""
    zero, sound = np.zeros_like(density), _speed(liquid.cold.slope(density))
    pressure = liquid.cold.polynomial(density)
    state = State(zero, density, pressure, zero, zero, zero, zero, sound, sound, zero * np.nan)
    return state.where(density >= liquid.cold.spinodal_density)
