"""From the line-of-sight speeds of crossing beams to the wind vector."""

import numpy as np

from simlidar.core.arrays import Booleans, Floats, Integers

SINGULAR = 100.0
"""Error amplification beyond which a vector means nothing."""

_SPIKE_WINDOW = 5  # shots; its median withstands two spikes


def solver(beams: Floats, components: int) -> Floats:
    """Matrices (..., component, lidar) that take speeds toward the lidars to the least-squares wind.

    `beams` (..., lidar, 3) point away from the lidars. With two `components`, w is taken as zero.
    """
    return np.asarray(-np.linalg.pinv(beams[..., :components]), float)


def amplification(beams: Floats, components: int) -> Floats:
    """Standard error (..., 3) of u, v and w for independent errors of one in the line-of-sight speeds.

    It is the root of the diagonal of (NᵀN)⁻¹, with the beams as the rows of N; NaN for a w that is not solved for.
    """
    _, strengths, axes = np.linalg.svd(beams[..., :components], full_matrices=False)
    gain = np.full((*beams.shape[:-2], 3), np.nan)
    gain[..., :components] = np.linalg.norm(axes / np.maximum(strengths, 1e-12)[..., None], axis=-2)
    return gain


def total_amplification(gain: Floats) -> Floats:
    """The root of the sum of squares over the components that are solved for: √3 for beams at right angles."""
    return np.sqrt(np.nansum(gain**2, axis=-1))


def solve(speeds: Floats, beams: Floats, cell: Integers, components: int) -> Floats:
    """The wind (shot, 3) from speeds (shot, lidar) in the cells of `beams` (cell, lidar, 3).

    Lidars whose speed is NaN are left out. The wind is NaN where those that remain do not fix it.
    """
    wind, valid = np.full((len(speeds), 3), np.nan), np.isfinite(speeds)
    code = valid @ (1 << np.arange(valid.shape[1]))
    for each in np.unique(code):
        rows = np.flatnonzero(code == each)
        if (used := valid[rows[0]]).sum() >= components:
            matrices = solver(beams[:, used], components)
            matrices[total_amplification(amplification(beams[:, used], components)) > SINGULAR] = np.nan
            wind[rows, :components] = np.einsum("scl,sl->sc", matrices[cell[rows]], speeds[rows][:, used])
    return wind


def spikes(values: Floats, seconds: Floats, limit: float, gap: float) -> Booleans:
    """Values (shot, series) that lie further than `limit` from the median of the five valid ones around them.

    A step is no spike. Values on either side of a pause of more than `gap` seconds are not compared.
    """
    found, half = np.zeros(values.shape, bool), _SPIKE_WINDOW // 2
    for column, series in enumerate(values.T):
        valid = np.flatnonzero(np.isfinite(series))
        for rows in np.split(valid, np.flatnonzero(np.diff(seconds[valid]) > gap) + 1):
            if len(rows) >= _SPIKE_WINDOW:
                windows = np.lib.stride_tricks.sliding_window_view(series[rows], _SPIKE_WINDOW)
                found[rows, column] = np.abs(series[rows] - np.pad(np.median(windows, axis=1), half, "edge")) > limit
    return found
