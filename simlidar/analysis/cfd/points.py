"""A triple lidar's valid points in the frame of its scan, and the free stream of each (eqs. 4 to 10).

The scan frame is the hub frame of a rotor that faces the middle of the scan.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from simlidar.core.arrays import Booleans, Floats, Integers
from simlidar.core.clock import seconds_since
from simlidar.core.errors import InputError
from simlidar.site.frames import from_site, turn, unit, wrap_angle
from simlidar.site.turbine import Turbine
from simlidar.wind.induction.base import momentum_factor

_PAUSE = 10  # passes without a point that end a stretch of measurements
_LEAST_PASSES = 3  # for a standard deviation in the far field
_SKEWED, _CROSSWISE = 20.0, 60.0  # degrees between the wind and the rotor's axis that get a note, and an error


@dataclass(frozen=True)
class Points:
    """One row a cell and pass, in the order of time."""

    seconds: Floats  # from the first row of the measurements
    cell: Integers  # j, along the path
    period: Integers  # from 0, rising
    angle: Floats  # θ, the yaw less the scan's bearing; it turns the scan frame into the hub frame [degrees]
    wind: Floats  # (n, 3)
    free_stream: Floats  # (n, 3), the mean of eq. 9
    spread: Floats  # (period, 3, 3), its covariance


def bearing_of(cells: Floats) -> float:
    """The compass direction from the tower to the middle of site-frame cells (cell, 3) [degrees]."""
    east, north, _ = cells.mean(axis=0)
    return float(np.degrees(np.arctan2(east, north)) % 360)


def valid_points(
    measured: xr.Dataset, places: Floats, far: Booleans, turbine: Turbine, pass_time: float, period: float
) -> tuple[Points, dict[str, int]]:
    """The points that can be used, and the count of the others by reason.

    `places` are the path's cells in the scan frame, and `far` marks those of the far field.
    """
    bearing, time = bearing_of(measured["cell_position"].values), measured["time"].values
    site_wind = np.stack([measured[name].values for name in "uvw"], axis=-1)
    angle = wrap_angle(measured["yaw"].values - bearing)
    if np.isnan(angle).all():
        raise InputError("the rotor's yaw is not known; add a column yaw to the lidar's data, or give turbine.yaw.")
    has_wind, has_yaw = np.isfinite(site_wind[:, :2]).all(axis=1), np.isfinite(angle)
    rows = np.flatnonzero(has_wind & has_yaw)
    seconds, cell = seconds_since(time[0], time[rows]), measured["beam"].values[rows].astype(np.int64)
    wind = from_site(site_wind[rows], bearing)
    free_stream, number = np.empty(wind.shape), np.full(len(rows), -1)
    spreads: list[Floats] = []
    for part in _periods(seconds, _PAUSE * pass_time, period):
        found = _free_stream(seconds[part], cell[part], wind[part], places, far, turbine, pass_time)
        if found is not None:
            number[part], free_stream[part] = len(spreads), found[0]
            spreads.append(found[1])
    if not spreads:
        raise InputError(f"the far field needs {_LEAST_PASSES} or more valid passes in a row; measure for longer.")
    used = number >= 0
    set_aside = {"no_wind": (~has_wind).sum(), "no_yaw": (has_wind & ~has_yaw).sum(), "no_far_field": (~used).sum()}
    points = Points(
        seconds[used], cell[used], number[used], angle[rows][used], wind[used], free_stream[used], np.array(spreads)
    )
    return points, {reason: int(count) for reason, count in set_aside.items() if count}


def direction_notes(points: Points) -> list[str]:
    """A remark where the rotor does not face the measured wind, which is how a wrong sign or yaw offset shows."""
    u, v, _ = turn(points.free_stream, points.angle).T
    skew = float(np.median(np.degrees(np.abs(np.arctan2(v, u)))))
    words = (
        f"measured wind is typically {skew:.0f}° off the rotor's axis; check the yaw, which is the compass direction "
        "that the rotor faces, and for measured data the signs of u and v, x_from and los_positive."
    )
    if skew > _CROSSWISE:
        raise InputError(f"the {words}")
    return [f"The {words}"] * (skew > _SKEWED)


def induced_speed(turbine: Turbine, speed: Floats, distance: Floats) -> Floats:
    """How much the rotor slows a wind of `speed` at `distance` [m] ahead of it, for any thrust curve (eqs. 4 and 5)."""
    return momentum_factor(turbine.thrust_at(speed)) * speed * (1 - distance / np.hypot(turbine.radius, distance))


def _periods(seconds: Floats, pause: float, period: float) -> list[Integers]:
    """The rows of each unbroken stretch, cut into equal parts of about `period` seconds."""
    parts = []
    for rows in np.split(np.arange(len(seconds)), np.flatnonzero(np.diff(seconds) > pause) + 1):
        if len(rows):
            first, last = seconds[rows[[0, -1]]]
            cuts = np.linspace(first, last, max(round((last - first) / period), 1) + 1)[1:-1]
            parts += np.split(rows, np.searchsorted(seconds[rows], cuts))
    return parts


def _free_stream(
    seconds: Floats, cell: Integers, wind: Floats, places: Floats, far: Booleans, turbine: Turbine, pass_time: float
) -> tuple[Floats, Floats] | None:
    """The mean (n, 3) and the covariance (3, 3) of the free stream through one period."""
    rows = np.flatnonzero(far[cell])
    series = [wind[rows[cell[rows] == each]] for each in np.flatnonzero(far)]
    spreads = [np.cov(values.T) for values in series if len(values) >= _LEAST_PASSES]  # section 4.4.2
    if not spreads:
        return None
    spread = np.mean(spreads, axis=0)

    # Each visit to an unbroken run of far cells is one averaging area (section 4.4.1).
    area = np.cumsum(~far)[cell[rows]]
    new = (np.diff(area) != 0) | (np.diff(cell[rows]) <= 0) | (np.diff(seconds[rows]) > pass_time / 2)
    starts = np.concatenate([[0], np.flatnonzero(new) + 1])

    def by_visit(values: Floats) -> Floats:
        return np.asarray((np.add.reduceat(values, starts).T / np.diff(starts, append=len(rows))).T)

    far_wind, place = by_visit(wind[rows]), by_visit(places[cell[rows]])
    speed, distance = np.hypot(far_wind[:, 0], far_wind[:, 1]), np.linalg.norm(place, axis=1)
    # From afar the rotor is a source, whose flow points away from the hub. On the axis this is eq. 9.
    free = far_wind - induced_speed(turbine, speed, distance)[:, None] * unit(place)
    deviation = np.sqrt(spread[0, 0])
    above, below = (induced_speed(turbine, speed + sign * deviation, distance) for sign in (1, -1))
    spread[0, 0] += np.mean(((above - below) / 2) ** 2)  # eqs. 8 and 9, with the slope taken over ±σ
    times = by_visit(seconds[rows])
    return np.stack([np.interp(seconds, times, column) for column in free.T], axis=-1), spread
