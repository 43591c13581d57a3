"""The parameters of a fit, and the coordinates in which the search moves them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import FitError


@dataclass(frozen=True)
class Parameter:
    """A free parameter and its starting value.

    With `log` the search and the profile move its logarithm. With `open_above` the data may set
    no upper limit: reaching `upper` then gives a lower limit, where otherwise it is an error.
    """

    name: str
    value: float
    unit: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    log: bool = False
    open_above: bool = False
    symbol: str = ""


class Coordinates:
    """The search coordinates u: each parameter, or its logarithm."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        for p in parameters:
            if not (p.lower <= p.value <= p.upper and math.isfinite(p.value)) or (
                p.log and p.value <= 0
            ):
                raise FitError(
                    f"{p.name} starts at {p.value:g}, outside its range "
                    f"({max(p.lower, 0) if p.log else p.lower:g} to {p.upper:g}). "
                    "Start it inside."
                )
        self.log = np.array([p.log for p in parameters], dtype=bool)
        self.any_log = any(p.log for p in parameters)
        self.start = np.array([_coordinate(p, p.value) for p in parameters], dtype=float)
        self.lower = np.array([_coordinate(p, p.lower) for p in parameters], dtype=float)
        self.upper = np.array([_coordinate(p, p.upper) for p in parameters], dtype=float)
        self.bounded = bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def values(self, u: Array) -> Array:
        """The parameters at the coordinates u."""
        return np.exp(u, out=u.copy(), where=self.log) if self.any_log else u

    def slopes(self, u: Array) -> Array:
        """d(parameter)/du."""
        return np.exp(u, out=np.ones_like(u), where=self.log)


def _coordinate(parameter: Parameter, value: float) -> float:
    if not parameter.log:
        return value
    return math.log(value) if value > 0 else -math.inf
