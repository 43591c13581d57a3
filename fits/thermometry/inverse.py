"""The inverse of a monotonic function, for whole arrays at once."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array

NODES = 1025
STEPS = 5


def invert(function: Callable[[Array], Array], values: Array, low: float, high: float) -> Array:
    """The x in [low, high] at which `function` takes `values`.

    Each step uses the slope of the value's own grid interval and gains about three digits. The
    fixed count keeps the result smooth, as the finite differences of a fit need.
    """
    x = np.linspace(low, high, NODES)
    y = function(x)
    if y[0] > y[-1]:
        x, y = x[::-1], y[::-1]
    cell = np.clip(np.searchsorted(y, values) - 1, 0, NODES - 2)
    slope = (y[cell + 1] - y[cell]) / (x[cell + 1] - x[cell])
    root = np.interp(values, y, x)
    for _ in range(STEPS):
        root = np.clip(root - (function(root) - values) / slope, low, high)
    return root
