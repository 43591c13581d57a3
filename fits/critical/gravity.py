"""The density profile of a fluid in a closed cell under gravity (Agosta et al. 1987, App. D)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Index
from ..errors import FitError, RangeError
from .cubic import State, checked, coexisting_density, state_from_density, state_from_potential
from .fluids import Fluid
from .quadrature import gauss_rule, panels

CELL_HEIGHT = 0.043  # cm; the "0.43 cm" of §5.1 is a misprint
GRAVITY = 980.0  # cm/s²

# Stands for no gravity, so that two phases keep their order and their shares of the height.
SMALLEST_DROP = 1e-200
# Below this ratio of the drop in μ to the scale on which Δρ varies, a difference of pressures
# cancels, and Simpson's rule is exact to rounding.
SHALLOW = 3e-3
MOST_STEPS = 60
LAYER_NODES, LAYER_WIDTH = 6, 0.6


@dataclass(frozen=True)
class Profile:
    """Cells in equilibrium. μ is `middle` at half height, and falls by `drop` to the top."""

    fluid: Fluid
    epsilon: Array
    filling: Array
    middle: Array
    drop: float

    @property
    def temperature(self) -> Array:
        return self.fluid.T_c * (1 + self.epsilon)

    def at(self, height: ArrayLike) -> State:
        """The state at a height in units of the cell's: −½ is the bottom and ½ the top."""
        potential = self.middle - self.drop * np.asarray(height, float)
        return state_from_potential(self.fluid, self.epsilon, potential)

    @property
    def plates(self) -> State:
        """The states at the top and the bottom, along a first axis of length 2."""
        return self.at([[0.5], [-0.5]])

    def plates_with(self, sides: Array | None) -> State:
        """`plates`, with some cells held on one side of the jump at which a meniscus appears.

        The plate nearer to the critical level then has the phase of the bulk (+1), the other
        phase (−1), or whichever it has (0).
        """
        plates = self.plates
        if sides is not None:
            cells = np.flatnonzero(sides)
            plate = (self.filling[cells] < 0).astype(int)
            sign = sides[cells] * self.filling[cells]
            plates.theta[plate, cells] = np.copysign(plates.theta[plate, cells], sign)
        return plates

    @property
    def critical_level(self) -> Array:
        """The height of the meniscus or of ρ = ρ_c, as in `at`. It may lie outside the cell."""
        return self.middle / self.drop

    def layers(self) -> tuple[Index, Array, State]:
        """Nodes for a mean over the height: each one's cell, share of its height, and state.

        The parts above and below the critical level are taken apart, and in Δρ, not in height:
        properties that have a cusp at that level are smooth functions of the density.
        """
        fluid, cells = self.fluid, self.epsilon.size
        below = np.clip(self.critical_level + 0.5, 0, 1)
        share = np.concatenate([1 - below, below])
        top, bottom = self.plates.reduced_density
        edge = coexisting_density(fluid, self.epsilon)
        low = np.concatenate([np.maximum(-bottom, edge), np.maximum(top, edge)])
        high = np.concatenate([-top, bottom])
        parts = np.flatnonzero(share > 0)
        cell, low, high = parts % cells, low[parts], high[parts]
        scale = fluid.cubic_k * np.abs(self.epsilon[cell]) ** fluid.beta + 0.02 * high
        part, start, length = panels(np.arcsinh(low / scale), np.arcsinh(high / scale), LAYER_WIDTH)
        nodes, weights = gauss_rule(LAYER_NODES)
        u = (start[:, None] + length[:, None] * nodes).ravel()
        part = np.repeat(part, LAYER_NODES)
        delta_rho = np.where(parts < cells, -1, 1)[part] * scale[part] * np.sinh(u)
        state = state_from_density(fluid, self.epsilon[cell[part]], delta_rho)
        weight = np.tile(weights, start.size) * np.cosh(u) / state.susceptibility
        weight *= (share[parts] / np.bincount(part, weight))[part]
        return cell[part], weight, state


def density_profile(
    fluid: Fluid,
    epsilon: ArrayLike,
    delta_rho: ArrayLike = 0.0,
    height: float = CELL_HEIGHT,
    gravity: float = GRAVITY,
) -> Profile:
    """The profiles whose mean reduced density is `delta_rho` (Eq. D.6).

    For −0.01 ≤ ε ≤ 1 and |Δρ| ≤ 0.5. `height` is in cm and `gravity` in cm/s².
    """
    epsilon, delta_rho = checked(epsilon, delta_rho)
    if not (height > 0 and gravity >= 0):
        raise RangeError(
            f"The cell's height ({height:g} cm) must be above 0, and gravity ({gravity:g} cm/s²) "
            "must be 0 or more."
        )
    drop = max(fluid.rho_c * gravity * height / fluid.P_c, SMALLEST_DROP)
    filling, edge = np.abs(delta_rho), coexisting_density(fluid, epsilon)
    two_phases = filling < edge
    middle = np.where(two_phases, 0.0, state_from_density(fluid, epsilon, filling).potential)
    if drop == SMALLEST_DROP:
        middle[two_phases] = drop / 2 * filling[two_phases] / edge[two_phases]
        middle[~two_phases & (filling > 0)] += drop
        return Profile(fluid, epsilon, delta_rho, np.copysign(middle, delta_rho), drop)

    # The mean is a rising, concave function of μ ≥ 0, and the uniform fluid's μ lies below the
    # root. So Newton's steps rise to it and never overshoot.
    active = np.flatnonzero(filling > 0)
    for _ in range(MOST_STEPS):
        if not active.size:
            return Profile(fluid, epsilon, delta_rho, np.copysign(middle, delta_rho), drop)
        mean, slope, size = _mean_density(fluid, epsilon[active], middle[active], drop)
        miss = filling[active] - mean
        middle[active] = np.maximum(middle[active] + miss / slope, 0)
        active = active[np.abs(miss) > 1e-10 * size]
    raise FitError(
        f"The density profile did not converge at reduced temperature {epsilon[active[0]]:g} and "
        f"reduced density {delta_rho[active[0]]:g}. Check the constants of the fluid."
    )


def _mean_density(
    fluid: Fluid, epsilon: Array, middle: Array, drop: float
) -> tuple[Array, Array, Array]:
    """The mean Δρ of a cell with μ ≥ 0 at half height, its slope in μ, and its scale.

    Δρ is odd in μ, so the part with μ < 0 cancels its mirror image, meniscus and all.
    """
    straddles = middle < drop / 2
    low, high = np.abs(middle - drop / 2), middle + drop / 2
    share = np.minimum(2 * middle / drop, 1)
    state = state_from_potential(fluid, epsilon, np.stack([low, (low + high) / 2, high]))
    density, pressure = state.reduced_density, state.pressure
    centre = State(fluid, state.r[1], state.theta[1])
    shallow = drop < SHALLOW * fluid.cubic_a * centre.r ** (fluid.beta + fluid.gamma)
    simpson = share * (density[0] + 4 * density[1] + density[2]) / 6
    mean = np.where(shallow, simpson, (pressure[2] - pressure[0]) / drop)
    slope = np.where(shallow, share * centre.susceptibility, (density[2] - density[0]) / drop)
    size = fluid.cubic_k * centre.r**fluid.beta
    return mean, slope + straddles * 2 * density[0] / drop, size
