"""Compiled binning of sampled speeds into Doppler spectra."""

import numpy as np

from simlidar.core.arrays import Floats
from simlidar.core.compiled import kernel

_FAST = {"contract", "reassoc", "arcp", "nsz"}  # the checks must still see NaN
_NARROWEST = 1e-3  # bins; half the width of a sample's spread, which is divided by
_SHARING_VARIANCE = 1 / 6  # bins², on average, of sharing a speed between its two nearest bins
_SUMS = 6  # kept for each bin
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)


@kernel(fastmath=_FAST)
def add_spectra(
    speeds: Floats, weights: Floats, whole: Floats, step: float, first: int, out: Floats
) -> tuple[int, int]:
    """Add the power of samples (shot, ray, gate, node) to `out` (shot, gate, bin); returns the span of columns used.

    `weights` (shot, gate, node) are taken as shares of `whole` (shot, gate). Column j of `out` is centred on the speed
    (`first` + j)·`step`. The end columns gather what lies beyond them.

    A sample stands for the air half-way to its neighbours, so it is spread evenly over the speeds there, and shows
    as no spike. Each speed is shared between its two nearest bins, which keeps the first moment. Both steps add
    variance, so the samples are first drawn toward their mean by as much (the variance correction of kernel density
    estimates), which keeps the second moment too.
    """
    shots, rays, gates, nodes = speeds.shape
    size, last, density = rays * nodes, out.shape[2] - 1.0, 1 / step
    place, half, power = np.empty(size), np.empty(size), np.empty(size)
    gaps, sums = np.empty(size + 2 * nodes), np.zeros(_SUMS * (out.shape[2] + 2))
    lowest, highest = out.shape[2], 0
    for shot in range(shots):
        for gate in range(gates):
            if not whole[shot, gate] > 0:
                continue
            share = 1 / (rays * whole[shot, gate])
            for ray in range(rays):
                for node in range(nodes):
                    at = np.uint64(ray * nodes + node)
                    place[at] = speeds[shot, ray, gate, node] * density - first
                    power[at] = weights[shot, gate, node] * share
            total = mean = 0.0
            for sample in range(size):
                total += power[sample]
                mean += power[sample] * place[sample]
            if total == 0:
                continue
            mean /= total
            if not np.isfinite(mean):
                out[shot, gate] = np.nan
                continue
            _half_spreads(place, nodes, gaps, half)
            variance = spread = 0.0
            for sample in range(size):
                variance += power[sample] * (place[sample] - mean) ** 2
                spread += power[sample] * half[sample] ** 2 / 3
            drawn = np.sqrt(max(variance - _SHARING_VARIANCE * total, 0.0) / (variance + spread + 1e-300))
            for sample in range(size):
                reach = max(drawn * half[sample], _NARROWEST)
                centre = mean + drawn * (place[sample] - mean)
                low = min(max(centre - reach, 0.0), last - 2 * _NARROWEST)
                high = max(min(centre + reach, last), 2 * _NARROWEST)
                place[sample], half[sample], power[sample] = low, high, power[sample] / (high - low)
            start, stop = _deposit(place, half, power, sums, total, out[shot, gate])
            lowest, highest = min(lowest, start), max(highest, stop)
    return lowest, highest


@kernel(fastmath=_FAST, forceinline=True)
def _half_spreads(place: Floats, nodes: int, gaps: Floats, half: Floats) -> None:
    """Half the mean step to each sample's neighbours: along the beam or from ray to ray, whichever is larger."""
    size = len(place)
    half[:] = 0.0
    if nodes > 1:
        for sample in range(size - 1):
            gaps[sample + 1] = abs(place[sample + 1] - place[sample])
        for sample in range(size):
            half[sample] = (gaps[sample] + gaps[sample + 1]) / 4
        for start in range(0, size, nodes):
            half[start], half[start + nodes - 1] = gaps[start + 1] / 2, gaps[start + nodes - 1] / 2
    if size > nodes:
        later, after = place[nodes:], gaps[nodes:]
        for sample in range(size - nodes):
            after[sample] = abs(later[sample] - place[sample])
        for node in range(nodes):
            gaps[node], gaps[size + node] = after[node], gaps[size - nodes + node]
        for sample in range(size):
            half[sample] = max(half[sample], (gaps[sample] + after[sample]) / 4)


@kernel(fastmath=_FAST, forceinline=True)
def _deposit(low: Floats, high: Floats, density: Floats, sums: Floats, total: float, out: Floats) -> tuple[int, int]:
    """Add even spreads to the bins. Each edge changes the slope in three bins, however far apart the edges are.

    `sums` is a flat (bin, edge, 3), zero before and after. It gathers rising and falling edges apart, so that one
    sample's additions need not wait for each other.
    """
    start, stop = len(out), 0
    for sample in range(len(low)):
        start = min(start, _edge(sums, 0, low[sample], density[sample]))
        stop = max(stop, _edge(sums, 1, high[sample], density[sample]) + 2)
    level = next_slope = later_slope = 0.0
    for column in range(start, stop):
        at = np.uint64(_SUMS * column)
        rise, first = sums[at] - sums[at + _THREE], sums[at + _ONE] - sums[at + _THREE + _ONE]
        second = sums[at + _TWO] - sums[at + _THREE + _TWO]
        for place in range(np.uint64(_SUMS)):
            sums[at + place] = 0.0
        before, after = 0.5 * (rise + second) - first, 0.5 * second
        level += before + next_slope
        next_slope, later_slope = rise - before - after + later_slope, after
        if level > 1e-11 * total and column < len(out):  # less is rounding
            out[np.uint64(column)] += level
    return start, stop


@kernel(fastmath=_FAST, forceinline=True)
def _edge(sums: Floats, edge: int, place: float, rise: float) -> int:
    """Add `rise` times the first three powers of the edge's place within its bin."""
    column = int(place)
    at, past = np.uint64(_SUMS * column + 3 * edge), place - column
    sums[at] += rise
    sums[at + _ONE] += rise * past
    sums[at + _TWO] += rise * past * past
    return column
