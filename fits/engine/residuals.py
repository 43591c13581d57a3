"""Fits of any vector of residuals."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from .differences import Differences
from .parameters import Coordinates, Parameter
from .solver import Solution, minimise


@dataclass
class _Residuals:
    size: int
    residuals: Callable[[Array], Array]
    jacobian: Callable[[Array], Array] | None
    differences: Differences = field(default_factory=Differences)

    def blocks(self, u: Array, coordinates: Coordinates) -> Iterator[Array]:
        values = coordinates.values(u)
        centre = self.residuals(values)
        if self.jacobian is None:
            yield self.differences.block(self.residuals, u, centre, coordinates)
        else:
            yield np.vstack([self.jacobian(values) * coordinates.slopes(u)[:, None], centre])


def solve(
    residuals: Callable[[Array], Array],
    parameters: Sequence[Parameter],
    *,
    jacobian: Callable[[Array], Array] | None = None,
    weighted: bool = True,
    allow_exact: bool = False,
) -> Solution:
    """Minimise the sum of squares of `residuals(values)`, each (data − model)/σ.

    `jacobian(values)` has a row for each parameter: the derivative by the parameter itself, also
    for a logarithmic one. It is called right after `residuals`, with the same values. Where the
    model has no value it may return NaN or raise `RangeError`, and the search steps back.
    """
    with np.errstate(all="ignore"):
        size = len(residuals(np.array([p.value for p in parameters], dtype=float)))
    problem = _Residuals(size, residuals, jacobian)
    return minimise(problem, parameters, weighted=weighted, allow_exact=allow_exact)
