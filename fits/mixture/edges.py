"""A model continued just past the ends of its range, for the search of a fit alone."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array


def continued(
    function: Callable[[Array], Array], inputs: Array, low: ArrayLike, high: ArrayLike
) -> Array:
    """`function(inputs)`, reflected through its value at the edge where an input lies outside.

    A point measured at x₃ = 0 with an error may have its nearest place on the curve slightly below
    0. The reflection keeps the value and the slope there.
    """
    edge = np.clip(inputs, low, high)
    if np.array_equal(edge, inputs):
        return function(inputs)
    return 2 * function(edge) - function(np.clip(2 * edge - inputs, low, high))
