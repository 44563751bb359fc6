"""Flags on a pulsed lidar's shots: DTU Wind Energy report E-0158, section 5.1.1."""

import numpy as np

from simlidar.core.arrays import Booleans, Floats, Integers

_LOW_SPEED = 0.2  # of the other beams' mean
_LEAST_WIND = 2.0  # m/s, of that mean
_CNR_DEVIATIONS, _CNR_MARGIN = 2.0, 1.0  # standard deviations, and dB on top
_WIDTH_DEVIATIONS = 3.0
_PASSES = (1, 4, 16, 64)


def hard_target_flags(
    seconds: Floats, beam: Integers, speed: Floats, cnr: Floats, width: Floats
) -> dict[str, Booleans]:
    """HT1, HT2 and HT3 on (time, gate). Values that are NaN raise no flag, and are no part of any comparison.

    The report compares a shot with "all other LOS". Here those are the shots of the other beams at the same gate,
    within one pass of the scan before and after it; or within more passes, where those hold fewer than two values.
    """
    others = _OtherBeams(seconds, beam)
    wind = np.abs(others.statistics(speed)[0])  # the report's lidar faces upwind; ours may face downwind
    usual_cnr, cnr_deviation = others.statistics(cnr)
    usual_width, width_deviation = others.statistics(width)
    slow = (np.abs(speed) < _LOW_SPEED * wind) & (wind > _LEAST_WIND)
    bright = cnr > usual_cnr + _CNR_DEVIATIONS * cnr_deviation + _CNR_MARGIN
    wide = width > usual_width + _WIDTH_DEVIATIONS * width_deviation + 1e-6  # equal widths differ by rounding
    return {"ht1": slow & bright, "ht2": bright & wide, "ht3": slow & wide}


def near_flagged(flagged: Booleans, ranges: Floats, margin: float) -> Booleans:
    """The other gates of a shot that lie within `margin` [m] of a flagged one."""
    near, rows = np.zeros(flagged.shape, bool), np.flatnonzero(flagged.any(axis=1))
    for gate in np.flatnonzero(flagged.any(axis=0)):
        hit = rows[flagged[rows, gate]]
        near[hit] |= np.abs(ranges[hit] - ranges[hit, gate, None]) <= margin
    return near & ~flagged


class _OtherBeams:
    """Running sums over the shots around each shot, less those of its own beam."""

    def __init__(self, seconds: Floats, beam: Integers) -> None:
        self._seconds, self._order = seconds, np.argsort(beam, kind="stable")
        self._beam_start = beam.astype(np.int64) * (len(beam) + 1)
        self._keys = (self._beam_start + np.arange(len(beam)))[self._order]  # rising: by beam, then by row
        returns = np.diff(seconds[self._order])[np.diff(beam[self._order]) == 0]
        self._one_pass = float(np.median(returns)) if returns.size else np.inf

    def statistics(self, values: Floats) -> tuple[Floats, Floats]:
        """Their mean and sample standard deviation for each finite value (time, gate); NaN from fewer than two."""
        known = np.isfinite(values)
        middle = values[known].mean() if known.any() else 0.0  # taken out, so that the running sums stay small
        mean, deviation = np.full(values.shape, np.nan), np.full(values.shape, np.nan)
        windows = [self._window(passes) for passes in _PASSES]
        for gate, column in enumerate(values.T):
            powers = np.where(known[:, gate, None], (column[:, None] - middle) ** np.arange(3), 0.0)
            of_all, of_own = _running(powers), _running(powers[self._order])
            rows = np.flatnonzero(known[:, gate])
            for window in windows:
                first, last, own_first, own_last = window[:, rows]
                sums = of_all[last] - of_all[first] - (of_own[own_last] - of_own[own_first])
                enough = sums[:, 0] >= 2
                count, total, squares = sums[enough].T
                mean[rows[enough], gate] = middle + total / count
                deviation[rows[enough], gate] = np.sqrt(np.maximum(squares - total**2 / count, 0.0) / (count - 1))
                rows = rows[~enough]
        return mean, deviation

    def _window(self, passes: int) -> Integers:
        """For each shot, the first row and one past the last: in order of time, and among its own beam's rows."""
        ends = [np.searchsorted(self._seconds, self._seconds + side * passes * self._one_pass) for side in (-1, 1)]
        return np.array([*ends, *(np.searchsorted(self._keys, self._beam_start + end) for end in ends)])


def _running(terms: Floats) -> Floats:
    return np.concatenate([np.zeros_like(terms[:1]), np.cumsum(terms, axis=0)])
