"""The inverse of a monotonic function, for whole arrays at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array

NODES = 1025
STEPS = 4


@dataclass(frozen=True)
class Inverse:
    """Gives the x in [low, high] at which `function` takes each value.

    Each step uses the slope of the value's own grid interval and gains about three digits. The
    fixed count keeps the result smooth, as the finite differences of a fit need.
    """

    function: Callable[[Array], Array]
    low: float
    high: float

    @cached_property
    def _grid(self) -> tuple[Array, Array, Array]:
        x = np.linspace(self.low, self.high, NODES)
        y = self.function(x)
        if y[0] > y[-1]:
            x, y = x[::-1], y[::-1]
        return x, y, np.diff(y) / np.diff(x)

    def __call__(self, values: Array) -> Array:
        x, y, slopes = self._grid
        slope = slopes[np.searchsorted(y[1:-1], values)]
        root = np.interp(values, y, x)
        for _ in range(STEPS):
            root = root - (self.function(root) - values) / slope
            root = np.minimum(np.maximum(root, self.low), self.high)
        return root
