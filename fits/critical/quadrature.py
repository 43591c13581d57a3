"""Many integrals at once, by Gauss–Legendre panels."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..arrays import Array, Index

ORDER = 14
BLOCK = 2048  # panels at a time: the work stays in the cache, and memory does not grow


@cache
def gauss_rule(order: int) -> tuple[Array, Array]:
    """Nodes and weights on 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panels(low: Array, high: Array, width: float) -> tuple[Index, Array, Array]:
    """Each interval cut into equal panels no wider than `width`: owner, start and length."""
    counts = np.maximum(np.ceil((high - low) / width), 1).astype(int)
    owner = np.repeat(np.arange(counts.size), counts)
    position = np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]
    length = ((high - low) / counts)[owner]
    return owner, low[owner] + position * length, length


def integrate(
    integrand: Callable[..., Array], low: Array, high: Array, width: float, *constants: Array
) -> Array:
    """∫ integrand(t, *constants) dt from low to high, for each element of these flat arrays.

    The error is near 1e-12 if no singularity lies within 0.75 `width` of the real axis.
    """
    nodes, weights = gauss_rule(ORDER)
    owner, start, length = panels(low, high, width)
    sums = np.empty(owner.size)
    for first in range(0, owner.size, BLOCK):
        part = slice(first, first + BLOCK)
        t = start[part] + length[part] * nodes[:, None]
        sums[part] = weights @ integrand(t, *(values[owner[part]] for values in constants))
    return np.bincount(owner, sums * length, minlength=low.size).astype(float)
