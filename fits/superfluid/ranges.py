"""The check that a value lies where an equation holds."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import RangeError


def within(values: ArrayLike, low: float, high: float, name: str, unit: str, of: str) -> Array:
    """The values as an array, or a `RangeError` that names the first one outside the range."""
    array = np.asarray(values, dtype=float)
    outside = ~((array >= low) & (array <= high) & np.isfinite(array))
    if outside.any():
        extent = f"{low:.6g} to {high:.6g} {unit}"
        if np.isinf(high - low):
            extent = f"from {low:.6g} {unit} up" if high == np.inf else f"up to {high:.6g} {unit}"
        raise RangeError(
            f"The {name} {array[outside].flat[0]:.6g} {unit} is outside the range of {of}, "
            f"{extent}."
        )
    return array
