"""How far a lidar's beams reach during a period: into the ground, and through the box."""

from dataclasses import replace
from itertools import product

import numpy as np

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError, within
from simlidar.lidar.cycle import MOST_SHOTS
from simlidar.lidar.instrument import SingleLidar
from simlidar.lidar.placement import pose_times, wind_extent
from simlidar.lidar.pose import aim, ground_range, holds_still, in_site
from simlidar.site.frames import from_site
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent, x_along_wind

_MOST_CHECKED = 20_000  # pairs of a pose and a slot
_MOST_SPECTRA = 8e9  # bytes


def check_lidar(lidar: SingleLidar, conditions: Conditions) -> None:
    """Refuse a lidar that takes no shot or too many, or whose gates lie below the ground."""
    cycle, still = lidar.cycle, holds_still(lidar, conditions)
    shots = cycle.count(conditions.duration)
    if conditions.duration and not shots:
        raise InputError(f"its first shot takes {cycle.dwell[0]:g} s, longer than the duration; lengthen the duration.")
    if (values := shots * cycle.ranges.shape[1]) > MOST_SHOTS:
        raise InputError(
            f"it would give {values:.3g} line-of-sight speeds, and the limit is {MOST_SHOTS:.0e}; "
            "shorten the duration, lengthen the dwell, or use [campaign]."
        )
    if (size := lidar.spectra_memory(conditions.duration)) > _MOST_SPECTRA:
        raise InputError(
            f"its spectra would take {size / 1e9:.3g} GB, and the limit is {_MOST_SPECTRA / 1e9:g} GB; shorten the "
            'duration, or set spectra = { keep = "averages" } with a longer period, or { keep = "none" }.'
        )
    for place, disturbance in enumerate(lidar.disturbances):
        with within(f"disturbances.{place}"):
            disturbance.check(lidar, conditions)
    times = np.zeros(1) if still else pose_times(conditions, still)
    lidar.check_above_ground(conditions, times)
    times = times[:: -(-len(times) * len(cycle.dwell) // _MOST_CHECKED), None]
    origin, direction = in_site(lidar, conditions, cycle.direction, times)
    farthest = cycle.ranges.max(axis=1)
    ground = ground_range(origin, direction, farthest, conditions.terrain).min(axis=0)
    if np.isfinite(ground).any():
        slot = int(np.argmin(ground / farthest))
        raise InputError(
            f"beam {cycle.beam[slot]} meets the ground at a range of {ground[slot]:.1f} m, before its gate at "
            f"{farthest[slot]:.1f} m; shorten the gates, narrow the scan, or tilt the lidar up."
        )


def lidar_extent(lidar: SingleLidar, conditions: Conditions) -> Extent:
    """The wind-frame bounds of every point that the lidar samples; a little more, if it moves or the wind turns."""
    x = x_along_wind(gate_points(lidar, conditions))
    middles = tuple(np.unique(x.mean(axis=0).round(1)).tolist()) if x.size else ()
    return replace(_bounds(lidar, conditions), gates=middles)


def gate_points(lidar: SingleLidar, conditions: Conditions) -> Floats:
    """Each beam's gates or foci in the wind frame in the middle of the period, (beam, gate, 3) [m]."""
    cycle, when = lidar.cycle, np.full(1, conditions.duration / 2)
    lens, direction = in_site(lidar, conditions, cycle.direction, when)
    points = from_site(lens[:, None] + cycle.ranges[..., None] * direction[:, None], conditions.direction_at(when))
    focus = np.zeros_like(cycle.beam) if cycle.focus is None else cycle.focus
    table = np.full((cycle.beam.max() + 1, focus.max() + 1, *points.shape[1:]), np.nan)
    table[cycle.beam, focus] = points
    return table[np.isfinite(table).all(axis=(1, 2, 3))].reshape(-1, table.shape[1] * table.shape[2], 3)


def _bounds(lidar: SingleLidar, conditions: Conditions) -> Extent:
    cycle, still = lidar.cycle, holds_still(lidar, conditions)
    uncut, times = lidar.probe.quadrature(cycle.ranges), pose_times(conditions, still)
    if still:
        shots = aim(lidar, conditions, np.arange(len(cycle.dwell)), cycle.middle, uncut)
        points = shots.origin + _ends(shots.ranges) * shots.direction
        if len(times) == 1:
            return wind_extent(points, conditions, 0.0)
        return wind_extent(_corners(points), conditions, times[:, None])
    lens, vectors = in_site(
        lidar, conditions, _corners(_ends(cycle.ranges[..., None] + uncut.offsets) * cycle.rays), times[:, None]
    )
    points = lens + vectors
    if conditions.terrain is None:
        points[..., 2] = np.maximum(points[..., 2], 0.0)
    return wind_extent(points, conditions, times[:, None])


def _ends(ranges: Floats) -> Floats:
    """The nearest and farthest of each shot's ranges, to multiply its rays: (2, shot, 1, 1)."""
    return np.stack([ranges.min(axis=(1, 2)), ranges.max(axis=(1, 2))])[..., None, None]


def _corners(points: Floats) -> Floats:
    flat = points.reshape(-1, 3)
    return np.array(list(product(*zip(flat.min(axis=0), flat.max(axis=0), strict=True))))
