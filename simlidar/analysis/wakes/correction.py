"""The linear correction of the misalignment in a wake (Held and Mann 2019, section 4)."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from simlidar.analysis.reconstruction.statistics import group_mean
from simlidar.core.arrays import Floats, Stamps
from simlidar.core.errors import InputError
from simlidar.site.frames import wrap_angle

PUBLISHED_SLOPE = 1.39  # degrees for each per cent of ΔTI
PUBLISHED_OFFSET = 0.13  # degrees
FEWEST_PERIODS = 5


class Line(NamedTuple):
    """What is added to the misalignment: ``slope·ΔTI + offset``."""

    slope: float  # degrees for each per cent
    offset: float  # degrees


def fitted_line(delta_ti: Floats, shortfall: Floats) -> Line | None:
    """The least-squares line through what the lidar's misalignment lacks [degrees]; None from too few periods."""
    known = np.isfinite(delta_ti + shortfall)
    if known.sum() < FEWEST_PERIODS or np.ptp(delta_ti[known]) < 1e-3:
        return None
    slope, offset = np.polyfit(delta_ti[known], shortfall[known], 1)
    return Line(float(slope), float(offset))


def reference_misalignment(reference: xr.Dataset, bounds: Stamps, yaw: Floats) -> Floats:
    """A sensor's mean misalignment in each period [degrees]: its own, or the `yaw` less its wind direction.

    Samples are weighted by their wind speed where it is known, as the lidar's mean speeds weigh them.
    """
    name = next((name for name in ("misalignment", "wind_direction") if name in reference), None)
    if name is None or reference[name].dims != ("time",):
        raise InputError("reference holds no series of misalignment or wind_direction; name a vane or a sonic.")
    if name == "wind_direction" and np.isnan(yaw).all():
        raise InputError("reference gives a compass direction, but the lidar's data hold no yaw to compare it with.")
    time = reference["time"].values
    if "time_bounds" in reference.variables:
        time = time + np.diff(reference["time_bounds"].values)[:, 0] / 2
    row = np.searchsorted(bounds[:, 0], time, side="right") - 1
    inside = (row >= 0) & (time < bounds[row, 1])
    if not inside.any():
        raise InputError("reference has no sample in any of the lidar's periods; check their times and time zones.")
    angle = np.radians(reference[name].values[inside])
    weight = reference["wind_speed"].values[inside] if "wind_speed" in reference else 1.0
    sin, cos = (group_mean(row[inside], weight * part(angle), len(bounds)) for part in (np.sin, np.cos))
    mean = np.degrees(np.arctan2(sin, cos))
    return mean if name == "misalignment" else wrap_angle(yaw - mean)
