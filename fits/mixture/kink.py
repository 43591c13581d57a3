"""The rows beside the model's lambda line, where the pressure has a kink in T, x₃ and `a`.

Such a row may have a nearest place on either side of the kink. An orthogonal fit then hops between
the two, and finds no minimum or a false budget.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..arrays import Array
from .liquid import MORROW

# A value for each row, from the inputs T and x₃ and the array [a].
Model: TypeAlias = Callable[[Array, Array], Array]

REACH = 6.0  # standard deviations
SECANT = 1e-3  # cal/cm³
ROUGH_STEPS = 3  # ln P is nearly linear in a


def steadied(
    model: Model, superfluid: Model, inputs: Array, pressure: Array, sigmas: Array
) -> tuple[Model, Array]:
    """The model of P and the `sigmas` of T, x₃ and P, made smooth for the rows near the kink.

    These rows are linear in `a`, and their errors of T and x₃ count as an error of P.
    """
    of_inputs, of_pressure = sigmas[:2], sigmas[2]

    def tangent(a: Array) -> tuple[Array, Array, Array]:
        """P, its slope in `a`, and its standard deviation from all three errors."""
        steps = of_inputs * np.eye(2)[:, :, None]
        parts = [(model(inputs + s, a) - model(inputs - s, a)) / 2 for s in steps if s.any()]
        slope = (model(inputs, a + SECANT) - model(inputs, a - SECANT)) / (2 * SECANT)
        return model(inputs, a), slope, np.linalg.norm([*parts, of_pressure], axis=0)

    # The line moves with a, so a rough fit must place it first.
    a = np.array([MORROW.a])
    centre, slope, sigma = tangent(a)
    if not sigma.all():
        return model, sigmas  # the engine names the rows that have no error at all
    for _ in range(ROUGH_STEPS):
        misfit = centre * np.log(pressure / centre)
        a = a + np.linalg.lstsq((slope / sigma)[:, None], misfit / sigma)[0]
        centre, slope, sigma = tangent(a)
    cold, warm = (
        superfluid(inputs + side * REACH * of_inputs, a - side * SECANT) > 0 for side in (-1, 1)
    )
    near = cold != warm

    def smooth(at: Array, values: Array) -> Array:
        return np.where(near, centre + slope * (values - a), model(at, values))

    return smooth, np.where(near, [*(0 * of_inputs), sigma], sigmas)
