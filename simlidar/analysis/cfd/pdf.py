"""The joint pdf of free-stream speed, angle and path cell, and the statistics that follow from it (eqs. 17 to 26)."""

from dataclasses import dataclass

import numpy as np

from simlidar.analysis.cfd.cells import Overlap
from simlidar.analysis.cfd.points import Points
from simlidar.core.arrays import Floats, Integers
from simlidar.core.threads import in_threads


@dataclass(frozen=True)
class Bins:
    """Even bins, by their centres."""

    centres: Floats
    width: float

    @property
    def edges(self) -> Floats:
        """One more than the centres."""
        return np.append(self.centres - self.width / 2, self.centres[-1] + self.width / 2)


@dataclass(frozen=True)
class Sums:
    """Sums over points, by path cell j and angle l, weighted by the angle's chance and the participation."""

    joint: Floats  # (j, l, k), eq. 22
    moments: Floats  # (j, l, 4, 3): the measured wind, its square, the free stream, and its square with its variance

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.joint + other.joint, self.moments + other.moments)


@dataclass(frozen=True)
class Statistics:
    """Means and variances (x, y, 3) in each cell; NaN where it has no weight."""

    measured_mean: Floats  # eq. 19
    measured_variance: Floats  # eq. 20
    model_mean: Floats  # eq. 24
    model_variance: Floats  # eq. 25
    free_mean: Floats
    free_variance: Floats
    speed_pdf: Floats  # (x, y, k), eq. 23 summed over l and j
    count: Floats  # (x, y), the points that take part


def sums_of(points: Points, rows: Integers, path_cells: int, angles: Bins, uncertainty: float, speeds: Bins) -> Sums:
    """The sums over some of the points, whose angles have the standard deviation `uncertainty` [degrees]."""
    from simlidar.analysis.cfd._pdf_kernel import accumulate

    shape = (path_cells, len(angles.centres))
    sums = Sums(np.zeros((*shape, len(speeds.centres))), np.zeros((*shape, 4, 3)))
    columns = (points.cell, points.period, points.angle, points.wind, points.free_stream, points.spread)
    cell = points.cell[rows]

    def add(first: int, last: int) -> None:  # a thread has its own path cells, so no sum depends on their number
        own = rows[(cell >= first) & (cell < last)]
        accumulate(own, *columns, angles.edges, uncertainty, speeds.edges, sums.joint, sums.moments)

    in_threads(add, path_cells)
    return sums


def statistics(sums: Sums, overlap: Overlap, model: Floats) -> Statistics:
    """The statistics of the measurements, and of the numerical lidar's wind `model` (j, l, k, 3) under their pdf."""
    by_speed = overlap.summed(sums.joint)
    total = by_speed.sum(axis=-1, keepdims=True)
    total[total <= 0] = np.nan
    mean, square, free, free_square = np.moveaxis(overlap.summed(sums.moments), 2, 0) / total
    model_mean, model_square = (
        overlap.summed(np.einsum("jlk,jlkc->jlc", sums.joint, values)) / total for values in (model, model**2)
    )
    return Statistics(
        mean,
        np.maximum(square - mean**2, 0.0),
        model_mean,
        np.maximum(model_square - model_mean**2, 0.0),
        free,
        np.maximum(free_square - free**2, 0.0),
        by_speed / total,
        overlap.summed(sums.joint.sum(axis=-1), overlap.chance),
    )
