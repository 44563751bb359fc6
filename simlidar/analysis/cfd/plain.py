"""The plain comparison that the paper starts from: each period's averages against one solution at its mean speed."""

from dataclasses import dataclass

import numpy as np

from simlidar.analysis.cfd.cells import Overlap
from simlidar.analysis.cfd.pdf import Bins
from simlidar.analysis.cfd.points import Points
from simlidar.core.arrays import Floats
from simlidar.site.frames import turn
from simlidar.wind.gridded.library import Solutions


@dataclass(frozen=True)
class Plain:
    """Mean u by period and cell; NaN for an empty cell, and for a period whose speed is outside the range."""

    speed: Floats  # (period,), of the free stream along the rotor axis
    count: Floats  # (period, x, y)
    measured: Floats
    model: Floats

    @property
    def difference(self) -> Floats:
        """The model less the measurements, as a share of the period's speed."""
        return (self.model - self.measured) / self.speed[:, None, None]

    @property
    def pooled_difference(self) -> Floats:
        """The same over all periods together, (x, y)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            total = np.nansum(self.count * (self.model - self.measured), axis=0)
            return np.asarray(total / np.tensordot(self.speed, self.count, 1))


def plain_comparison(
    points: Points, overlap: Overlap, angles: Bins, speeds: Bins, solutions: Solutions, sampled: Floats
) -> Plain:
    """The same points, cells and numerical lidar (`sampled`, on j, l, solution), with the yaw taken as exact."""
    measured, free = (turn(wind, points.angle)[:, 0] for wind in (points.wind, points.free_stream))
    angle = np.digitize(points.angle, angles.edges) - 1
    shape = sampled.shape[:2]
    starts = np.searchsorted(points.period, np.arange(len(points.spread) + 1))
    means, sums = np.add.reduceat(free, starts[:-1]) / np.diff(starts), []
    for first, last, speed in zip(starts, starts[1:], means, strict=False):
        rows = np.arange(first, last if speeds.edges[0] <= speed <= speeds.edges[-1] else first)
        rows = rows[(angle[rows] >= 0) & (angle[rows] < shape[1])]
        pair = points.cell[rows] * shape[1] + angle[rows]
        count, total = (np.bincount(pair, by, np.prod(shape)).reshape(shape) for by in (None, measured[rows]))
        modelled = count * (sampled[..., 0] @ solutions.weights(speed))
        sums.append(overlap.summed(np.stack([count, total, modelled], axis=-1), overlap.chance))
    count, total, modelled = np.moveaxis(np.array(sums), -1, 0)
    filled = np.where(count >= 1, count, np.nan)
    return Plain(means, np.nan_to_num(filled), total / filled, modelled / filled)
