"""A cone's shots as the beams of a lidar with one fixed beam in each sector of azimuth."""

from dataclasses import dataclass

import numpy as np

from simlidar.core.arrays import Floats, Integers, Vector
from simlidar.site.frames import unit

_HARMONICS = 4  # of the speed round the cone; a power law's fifth is under 1e-4 of the speed


@dataclass(frozen=True)
class Sectors:
    """Sectors are centred on k·360°/count, from the top of a level cone toward +y, or clockwise from north.

    A plain mean over a sector belongs to no one direction: it lies inside the cone, and moves with whichever shots
    were valid. So each shot is first carried to its sector's direction along a Fourier series, fitted round the cone
    for each period and gate. That also keeps the spread of directions out of the standard deviation.
    """

    index: Integers  # (shot,), the sector of each shot
    direction: Floats  # (sector, 3), on the cone at the mean azimuth of the sector's shots, in the lidar's own frame
    phase: np.ndarray  # (shot,), exp(i·azimuth)
    sector_phase: np.ndarray  # (sector,)

    @classmethod
    def of(cls, direction: Floats, axis: Vector, count: int) -> "Sectors":
        """The sectors of shots with these directions (shot, 3) in the lidar's own frame."""
        along = np.array(axis)
        first = np.array([0.0, 0.0, 1.0]) if abs(along[2]) < 0.99 else np.array([0.0, 1.0, 0.0])
        first = unit(first - along * (first @ along))
        second = np.cross(along, first) * (1.0 if abs(along[2]) < 0.99 else -1.0)
        across = direction @ first + 1j * (direction @ second)
        radius = np.abs(across)
        phase = across / np.maximum(radius, 1e-300)
        # The nudge keeps shots that lie on an edge from falling either way by rounding.
        index = np.floor(np.angle(phase) * count / (2 * np.pi) + 0.5 + 1e-6).astype(np.int64) % count
        total = np.bincount(index, phase.real, count) + 1j * np.bincount(index, phase.imag, count)
        azimuth = np.where(total == 0, 2 * np.pi * np.arange(count) / count, np.angle(total))
        ring = np.outer(np.cos(azimuth), first) + np.outer(np.sin(azimuth), second)
        centres = unit((direction @ along).mean() * along + radius.mean() * ring)
        return cls(index, centres, phase, np.exp(1j * azimuth))

    def centred(self, speed: Floats, shot: Integers, cell: Integers, shape: tuple[int, int, int], arc: float) -> Floats:
        """Speeds as they would read along their sectors' directions.

        Each speed belongs to a `shot` and to a flat `cell` of `shape`, (period, sector, gate). Every shot is a mean
        over `arc` [rad] of azimuth, which damps each harmonic by a known factor.
        """
        size, orders = int(np.prod(shape)), np.arange(1, _HARMONICS + 1)
        seen = _harmonics(self.phase[shot], np.sinc(orders * arc / (2 * np.pi)))
        count = np.bincount(cell, minlength=size)
        sums = np.stack([count, *(np.bincount(cell, row, size) for row in (*seen, speed))], axis=-1)
        means = (sums / np.maximum(count, 1)[:, None]).reshape(*shape, -1).swapaxes(1, 2)  # empty cells are all zero
        products = means.swapaxes(-1, -2) @ means
        # Where too few sectors hold data to fix every harmonic, this slight penalty picks the smoothest series.
        penalty = np.diag(1e-9 * np.concatenate([[1e-3], orders**6, orders**6]))
        series = np.linalg.solve(products[..., :-1, :-1] + penalty, products[..., :-1, -1:])[..., 1:, 0]
        wanted = (series @ _harmonics(self.sector_phase, np.ones(_HARMONICS))).swapaxes(1, 2).ravel()
        ring = np.broadcast_to(np.arange(shape[0] * shape[2]).reshape(shape[0], 1, -1), shape).ravel()[cell]
        return speed + wanted[cell] - np.einsum("hn,nh->n", seen, series.reshape(-1, len(seen)).take(ring, axis=0))


def _harmonics(phase: np.ndarray, gain: Floats) -> Floats:
    """Rows of cos(kφ) and then of sin(kφ), for k from 1, each times its gain."""
    rows, power = np.empty((2, len(gain), len(phase))), phase
    for order, factor in enumerate(gain):
        rows[0, order], rows[1, order] = factor * power.real, factor * power.imag
        power = power * phase
    return rows.reshape(2 * len(gain), len(phase))
