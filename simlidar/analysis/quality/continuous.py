"""Flags on a CW lidar's shots. DTU Wind Energy report E-0158, section 5.1.2, names them but gives no rules."""

import numpy as np

from simlidar.core.arrays import Booleans, Floats, Integers

_WINDOW = 101  # shots at one focus, among which some have passed between the blades
_FEWEST_IN_VISIT = 30
_CLEAR_PERCENTILE = 10.0  # blades may cover most shots, and only ever raise the CNR
_ADJACENT = 0.1  # s; shots further apart than this do not see the same blade


def clear_cnr(cnr: Floats, focus: Integers) -> Floats:
    """What each shot's CNR would be with no blade in the beam: a low percentile of the shots around it.

    They are those of the same visit to a focus; or of all visits to it, if a visit has few shots.
    """
    from scipy.ndimage import percentile_filter

    level, rows = np.full(cnr.shape, np.nan), np.flatnonzero(np.isfinite(cnr))
    groups = np.split(rows, np.flatnonzero(np.diff(focus[rows])) + 1)
    if rows.size < _FEWEST_IN_VISIT * len(groups):
        groups = [rows[focus[rows] == number] for number in np.unique(focus[rows])]
    for own in groups:
        level[own] = percentile_filter(cnr[own], _CLEAR_PERCENTILE, min(_WINDOW, own.size), mode="reflect")
    return level


def beside(flagged: Booleans, seconds: Floats) -> Booleans:
    """The shots just before and just after flagged ones."""
    adjacent, near = np.diff(seconds) <= _ADJACENT, np.zeros(flagged.shape, bool)
    near[1:] |= flagged[:-1] & adjacent
    near[:-1] |= flagged[1:] & adjacent
    return near & ~flagged


def near_over_far(level: Floats, seconds: Floats, focus: Integers, ranges: Floats) -> Floats:
    """At each shot, the clear CNR at the nearest focus less that at the farthest [dB].

    In clear air a CW lidar gets the same power from every focus. Of the visits before and after a shot, those that
    give the larger difference count, since fog may have come or gone at any time between them.
    """
    if not (known := np.isfinite(level) & np.isfinite(ranges)).any():
        return np.full(level.shape, np.nan)
    distance = np.bincount(focus[known], ranges[known]) / np.maximum(np.bincount(focus[known]), 1)
    visited = np.unique(focus[known])

    def around(number: int) -> Floats:
        own = known & (focus == number)
        sides = np.searchsorted(seconds[own], seconds, "right") - 1, np.searchsorted(seconds[own], seconds)
        return level[own].take(sides, mode="clip")

    near, far = around(visited[distance[visited].argmin()]), around(visited[distance[visited].argmax()])
    return near.max(axis=0) - far.min(axis=0)
