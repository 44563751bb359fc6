"""Straight lines through many small sets of points at once."""

import numpy as np

from simlidar.core.arrays import Floats


def fit_lines(x: Floats, y: Floats, least_spread: float) -> tuple[Floats, Floats]:
    """Value at x = 0, and slope, of the least-squares line along the last axis, leaving out NaN.

    Both are NaN where the standard deviation of x is below `least_spread`.
    """
    known = np.isfinite(x) & np.isfinite(y)
    count = np.maximum(known.sum(axis=-1), 1)
    x_mean, y_mean = (np.where(known, values, 0.0).sum(axis=-1) / count for values in (x, y))
    dx, dy = np.where(known, x - x_mean[..., None], 0.0), np.where(known, y - y_mean[..., None], 0.0)
    spread = (dx**2).sum(axis=-1)
    slope = (dx * dy).sum(axis=-1) / np.where(spread > count * least_spread**2, spread, np.nan)
    return y_mean - slope * x_mean, slope


def positive_log(values: Floats) -> Floats:
    """The logarithm, and NaN where there is none."""
    return np.log(np.where(values > 0, values, np.nan))
