"""The isochores of a record, recognised through the jitter of a logged density."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Index, Mask

# A spread of the logged density below this fraction is rounding, not jitter.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Isochores:
    """Rows that share a filling, in rising order of density."""

    index: Index  # of each row
    counts: Index
    density: Array  # the mean of each
    jitter: Array  # the standard deviation of each one's logged densities

    @classmethod
    def of(cls, index: Index, density: Array) -> Isochores:
        counts = np.bincount(index)
        # Summed as differences from one of its own, a constant density keeps its last digit.
        mean: Array = np.empty(counts.size)
        mean[index] = density
        mean += np.bincount(index, density - mean[index]) / counts
        variance = np.bincount(index, (density - mean[index]) ** 2) / np.maximum(counts - 1, 1)
        jitter = np.sqrt(variance)
        return cls(index, counts, mean, np.where(jitter > ROUNDING * mean, jitter, 0.0))

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def swept(self) -> bool:
        """Whether the rows were taken in sweeps of the density, and not a filling at a time."""
        return len(self) > max(self.index.size / 5, 1)

    def uncertainty(self, stated: Array) -> Array:
        """The standard deviation of each mean: from the rows' stated ones, else from the jitter.

        A density that is the same on every row is one reading, and gains nothing by repetition.
        """
        single = np.sqrt(np.bincount(self.index, stated**2) / self.counts)
        single = np.where(single > 0, single, self.jitter)
        return single / np.sqrt(np.where(self.jitter > 0, self.counts, 1))

    def drifting(self, density: Array) -> Mask:
        """The isochores whose logged density moves in steps or drifts, and does not just jitter."""
        order = np.argsort(self.index, kind="stable")
        index, steps = self.index[order], np.diff(density[order])
        squares = np.bincount(index[1:], steps**2 * (np.diff(index) == 0), minlength=len(self))
        # Von Neumann's ratio is 2 ± 2/√n for noise, and near 0 for a trend.
        smooth = squares < 0.5 * self.jitter**2 * (self.counts - 1)
        return smooth & (self.counts >= 10) & (self.jitter > 1e-4 * self.density)

    def packed(self) -> list[list[int]]:
        """The rows' isochores as plain runs of (isochore, length), for `unpacked`."""
        starts = np.flatnonzero(np.diff(self.index, prepend=-1))
        lengths = np.diff(starts, append=len(self.index))
        return np.column_stack([self.index[starts], lengths]).tolist()


def unpacked(runs: list[list[int]]) -> Index:
    index, lengths = np.array(runs).T
    return np.repeat(index, lengths)


def find_isochores(density: Array, tolerance: float) -> Isochores:
    """Split the densities at every gap wider than `tolerance`.

    A group that is itself much wider than that is a sweep of the density, and each of its
    densities stays its own.
    """
    levels, level_of = np.unique(density, return_inverse=True)
    gap = np.diff(levels, prepend=-np.inf) > tolerance
    chains = Isochores.of((np.cumsum(gap) - 1)[level_of], density)
    sweep = (chains.jitter > 0.75 * tolerance)[np.cumsum(gap) - 1]
    return Isochores.of((np.cumsum(gap | sweep) - 1)[level_of], density)
