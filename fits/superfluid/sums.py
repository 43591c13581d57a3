"""Sums over the thermal excitations, Σ = ∫ q² dq/2π², in K and Å.

The occupation N = 1/(exp(ε⁰/τ) − 1) depends on the temperature and on the interactions only
through τ = T/y, so every sum is a function of the density and τ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..arrays import Array
from .dispersion import squared_energy_coefficients

# Thermal phonons lie at a q that falls with T, and near the spinodal the curve bends from q to q²
# at a q that falls to zero. Panels that are even in ln q resolve both at any scale.
PHONON_EDGES = (1e-4, 2e-3, 0.03, 0.4)
PHONON_NODES = 20
ROTON_NODES_PER_WAVE_NUMBER = 24
ROWS_AT_ONCE = 128  # keeps the work in the processor's cache, and the memory flat
LARGEST_EXPONENT = 300.0  # an emptier state adds nothing, and exp would overflow
POWERS = np.arange(5)


@dataclass(frozen=True)
class Grid:
    """The nodes of the quadrature, with all that does not depend on density."""

    q: Array
    weights: Array
    squared: Array  # coefficients in n of ε⁰², of half its first and of half its second derivative


class Sums(NamedTuple):
    """A prime is a derivative in n, and W = N(1 + N). The Q are those of Eq. 20."""

    entropy: Array  # Eq. 8
    x: Array  # Σ N ε⁰, Eq. 15
    x1: Array  # Σ N ε⁰′
    x2: Array  # Σ N ε⁰″
    q20: Array
    q11: Array
    q02: Array
    mixed: Array  # Σ W ε⁰ ε⁰′
    primed: Array  # Σ W ε⁰′²


def _gauss(low: float, high: float, count: int) -> tuple[Array, Array]:
    nodes, weights = leggauss(count)
    return low + (high - low) * (1 + nodes) / 2, (high - low) * weights / 2


@lru_cache(maxsize=16)
def make_grid(q_min: float, q_max: float, refinement: int) -> Grid:
    """Gauss–Legendre panels from `q_min` to `q_max`; `refinement` multiplies their nodes."""
    panels = []
    low = q_min
    for high in (edge for edge in PHONON_EDGES if edge > q_min):
        if low == 0:
            panels.append(_gauss(0, high, PHONON_NODES * 3 // 5 * refinement))
        else:
            logs, weights = _gauss(np.log(low), np.log(high), PHONON_NODES * refinement)
            panels.append((np.exp(logs), np.exp(logs) * weights))
        low = high
    count = int(np.ceil(ROTON_NODES_PER_WAVE_NUMBER * max(q_max - low, 2))) * refinement
    panels.append(_gauss(low, q_max, count))
    q, weights = np.concatenate(panels, axis=1)
    squared = squared_energy_coefficients(q)
    derivative = np.diag(POWERS[1:], k=1)
    return Grid(
        q,
        weights * q**2 / (2 * np.pi**2),
        np.stack([squared, derivative @ squared / 2, derivative @ derivative @ squared / 2]),
    )


def _occupation(energy: Array, tau: Array) -> Array:
    return 1 / np.expm1(np.minimum(energy / tau[:, None], LARGEST_EXPONENT))


def _in_blocks(function: Callable[[Array, Array], list[Array]], n: Array, tau: Array) -> Array:
    starts = range(0, max(n.size, 1), ROWS_AT_ONCE)
    blocks = [function(n[i : i + ROWS_AT_ONCE], tau[i : i + ROWS_AT_ONCE]) for i in starts]
    return np.concatenate(blocks, axis=1)


def all_sums(grid: Grid, energy_scale: float, n: Array, tau: Array) -> Sums:
    """Every sum that the thermodynamics needs, at each pair of two flat arrays."""
    w = grid.weights

    def block(n: Array, tau: Array) -> list[Array]:
        squared, slope, bend = energy_scale**2 * n[:, None] ** POWERS @ grid.squared
        energy = np.sqrt(squared)
        slope /= energy
        bend = (bend - slope * slope) / energy
        occupation = _occupation(energy, tau)
        variance = occupation * (1 + occupation)
        weighted = variance * energy
        x = (occupation * energy) @ w
        return [
            x / tau + np.log1p(occupation) @ w,
            x,
            (occupation * slope) @ w,
            (occupation * bend) @ w,
            (weighted * energy) @ w,
            weighted @ (w * grid.q),
            variance @ (w * grid.q**2),
            (weighted * slope) @ w,
            (variance * slope * slope) @ w,
        ]

    return Sums(*_in_blocks(block, n, tau))


def energy_sums(grid: Grid, energy_scale: float, n: Array, tau: Array) -> Array:
    """X and Q₂₀ alone, which are all that T(τ) and its slope need."""

    def block(n: Array, tau: Array) -> list[Array]:
        energy = np.sqrt(energy_scale**2 * n[:, None] ** POWERS @ grid.squared[0])
        occupation = _occupation(energy, tau)
        held = occupation * energy
        return [held @ grid.weights, (held * (energy + held)) @ grid.weights]

    return _in_blocks(block, n, tau)
