"""The one root finder of the model: Newton's method in density and τ, on all rows together.

Temperature, pressure and entropy are explicit in (ρ, τ), so any two conditions fix a state with
no inner iteration. The search moves ln(ρ − ρ_lowest) and ln τ, in which it cannot step out of the
range of the dispersion curve, and the phonons' singularity there is mild.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..arrays import Array, Mask
from .constants import HIGHEST_DENSITY
from .dispersion import LOWEST_DENSITY
from .liquid import Liquid, Point

Line = Callable[[Point], Array]  # vanishes on a line of the phase diagram

LONGEST_STEP = np.array([[1.0], [0.25]])
RETREAT = np.array([[0.1], [-0.08]])  # denser and colder, from a start that is of no use
DIFFERENCE = 1e-6
LAST_STEP = 1e-6  # it is still taken, and leaves an error of about its square
MOST_STEPS = 80


def _equations(
    liquid: Liquid, place: Array, given: Mapping[str, Array], lines: Sequence[Line]
) -> tuple[Point, Array]:
    """The point, and for each condition its residual and the two derivatives of that."""
    count = place.shape[1]
    if lines:
        place = np.tile(place, 3)
        place[0, count : 2 * count] += DIFFERENCE
        place[1, 2 * count :] += DIFFERENCE
    excess, tau = np.exp(place)
    point = Point(liquid, LOWEST_DENSITY + excess, tau)
    equations = []
    for name, target in given.items():
        by_density, by_tau = point.gradient(name)
        value, by_u, by_v = np.array([getattr(point, name), by_density * excess, by_tau * tau])[
            :, :count
        ]
        if name == "pressure":
            equations.append([value - target, by_u, by_v])
        else:
            equations.append([np.log(value / target), by_u / value, by_v / value])
    for line in lines:
        value, denser, warmer = line(point).reshape(3, count)
        equations.append([value, (denser - value) / DIFFERENCE, (warmer - value) / DIFFERENCE])
    return point, np.array(equations)


@np.errstate(all="ignore")
def find(
    liquid: Liquid,
    start: tuple[Array, Array],
    given: Mapping[str, Array],
    lines: Sequence[Line],
    usable: Callable[[Point], Mask],
) -> tuple[Array, Array]:
    """The density and τ that meet two conditions, or NaN where none is found.

    A condition is a value in `given`, or one of `lines`. A step that ends where the liquid is not
    `usable` is halved, which keeps the search on the branch where it began.
    """
    place = np.log([start[0] - LOWEST_DENSITY, start[1]])
    found = np.full_like(place, np.nan)
    rows = np.flatnonzero(np.isfinite(place).all(axis=0))
    place, last = place[:, rows], found[:, rows]
    for _ in range(MOST_STEPS):
        if not rows.size:
            break
        targets = {name: values[rows] for name, values in given.items()}
        point, ((f, f_u, f_v), (g, g_u, g_v)) = _equations(liquid, place, targets, lines)
        step = np.array([f_v * g - g_v * f, g_u * f - f_u * g]) / (f_u * g_v - f_v * g_u)
        # On the spinodal the root is double, and only the residuals can tell that it is reached.
        step[:, abs(f) + abs(g) < 1e-11] = 0.0
        size = abs(step).max(axis=0)
        good = usable(point)[: rows.size] & np.isfinite(size)
        ahead = place + step / np.maximum((abs(step) / LONGEST_STEP).max(axis=0), 1.0)
        done = good & (size < LAST_STEP)
        found[:, rows[done]] = ahead[:, done]
        if good.all():
            last, place = place, ahead
        else:
            back = np.where(np.isnan(last), place + RETREAT, (place + last) / 2)
            done |= ~good & (abs(place - last).max(axis=0) < 1e-9)
            last, place = np.where(good, place, last), np.where(good, ahead, back)
        rows, place, last = rows[~done], place[:, ~done], last[:, ~done]
    density = LOWEST_DENSITY + np.exp(found[0])
    inside = density <= HIGHEST_DENSITY
    return np.where(inside, density, np.nan), np.where(inside, np.exp(found[1]), np.nan)
