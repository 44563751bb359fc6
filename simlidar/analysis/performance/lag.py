"""The correlation of two series with gaps and different rates, as a function of the time between them."""

from dataclasses import dataclass

import numpy as np

from simlidar.core.arrays import Floats

_MOST_CELLS = 1 << 23
_LEAST_OVERLAP = 0.5  # of that at the lag with the most


@dataclass(frozen=True)
class Trace:
    """Finite values at rising times [s], usually `step` apart. Means over `width` seconds leave no trace of a scan."""

    times: Floats
    values: Floats
    step: float
    width: float

    def changes(self, cell: float, width: float, over: float) -> tuple[float, Floats]:
        """The time of the first cell, and on cells the change in `over` seconds of the running mean over `width`."""
        index = np.rint((self.times - self.times[0]) / cell).astype(np.int64)
        count, total = (np.bincount(index, part).astype(float) for part in (np.ones(len(index)), self.values))
        # Values that are means over the width already stay at their own times.
        span = 1 if self.step > width / 1.5 else max(round(width / cell), 1)
        count, total = (_window_sums(part, span) for part in (count, total))
        enough = count >= max(0.25 * span * cell / self.step, 1)
        mean = np.where(enough, total / np.maximum(count, 1), np.nan)
        shift = max(round(over / cell), 1)
        rounding = float(np.mean(self.times - self.times[0] - index * cell))
        return self.times[0] + rounding + cell * (span - 1 + shift) / 2, mean[shift:] - mean[:-shift]


def lagged_correlation(series: Trace, reference: Trace, reach: float, over: float) -> tuple[Floats, Floats, Floats]:
    """Lags [s] up to `reach` by which `series` is stamped later, the correlation, and independent pairs at each.

    Changes over about `over` seconds are correlated, so that trends and the daily cycle do not flatten the peak.
    """
    from scipy.signal import correlate, correlation_lags

    fine, coarse = sorted((series.step, reference.step))
    cell = max(fine, 0.25, *(float(np.ptp(trace.times)) / _MOST_CELLS for trace in (series, reference)))
    coarse = max(coarse, cell)
    cell = coarse / max(int(coarse / cell + 1e-6), 1)  # so that the coarser series falls on cells
    width = max(series.width, reference.width, cell)
    over = coarse * np.ceil(max(over, width) / coarse - 1e-6)
    (start, x), (origin, y) = (trace.changes(cell, width, over) for trace in (series, reference))
    if not len(x) or not len(y):
        return np.zeros(0), np.zeros(0), np.zeros(0)
    lags = correlation_lags(len(x), len(y)) * cell + start - origin
    near = np.abs(lags) <= reach + cell

    def sums(of_x: int, of_y: int) -> Floats:
        first, second = (np.where(np.isnan(part), 0.0, part**power) for part, power in ((x, of_x), (y, of_y)))
        return correlate(first, second, method="fft")[near]

    count = np.rint(sums(0, 0))
    pairs = np.where(count >= max(_LEAST_OVERLAP * count.max(initial=0), 4), count, np.nan)
    x_mean, y_mean = sums(1, 0) / pairs, sums(0, 1) / pairs
    spread = np.maximum(sums(2, 0) / pairs - x_mean**2, 0) * np.maximum(sums(0, 2) / pairs - y_mean**2, 0)
    correlation = (sums(1, 1) / pairs - x_mean * y_mean) / np.sqrt(np.where(spread > 1e-24, spread, np.nan))
    spacing = coarse if coarse > width / 1.5 else cell
    return lags[near], correlation.clip(-1, 1), pairs * spacing / over


def _window_sums(values: Floats, span: int) -> Floats:
    if span == 1:
        return values
    running = np.concatenate([[0.0], np.cumsum(values)])
    return running[span:] - running[:-span]
