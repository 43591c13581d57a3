"""Special points on the lambda line (Maris and Edwards 2002, §5B and Appendix B)."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from . import lines
from .liquid import PUBLISHED, Liquid
from .properties import State

LAMBDA_SPECIFIC_HEAT = 100.0  # J/g/K: the height of the cusp in C_P that Appendix B assumes
DENSEST = 0.15
NODES = 20


@dataclass(frozen=True)
class Landmarks:
    """Each is a state of one row, which is NaN if the calibration has no such point."""

    corner: State  # where the lambda line meets the spinodal
    warmest: State  # the maximum of T_λ
    landau: State  # where the α = 0 line of the Landau theory meets it
    critical: State  # where α_λ = 0 by Eq. B5, which allows for the critical heat capacity


def _densest_root(series: Chebyshev) -> float:
    roots = series.roots()
    low, high = series.domain
    inside = roots.real[(abs(roots.imag) < 1e-12) & (roots.real > low) & (roots.real < high)]
    return float(inside.max()) if inside.size else np.nan


def landmarks(
    liquid: Liquid = PUBLISHED, lambda_specific_heat: float = LAMBDA_SPECIFIC_HEAT
) -> Landmarks:
    """The special points between the spinodal and 0.15 g/cm³."""
    corner = lines.corner(liquid)
    domain = [corner.density[0], DENSEST]
    density = np.interp(chebyshev.chebpts1(NODES), [-1, 1], domain)
    line = lines.lambda_at(liquid, "density", density)
    warmest = critical = np.nan
    if line.exists.all():
        temperature, entropy = (
            Chebyshev.fit(density, values, NODES - 1, domain)
            for values in (line.temperature, line.entropy)
        )
        warmest = _densest_root(temperature.deriv())
        critical = _densest_root(
            lambda_specific_heat * temperature.deriv() - temperature * entropy.deriv()
        )
    both = lines.lambda_at(liquid, "density", np.array([warmest, critical])).columns().values()
    return Landmarks(
        corner,
        State(*(values[:1] for values in both)),
        lines.zero_expansion_end(liquid),
        State(*(values[1:] for values in both)),
    )
