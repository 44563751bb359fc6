"""A look at the simulated wind, for the report: two slices, and the model's spectra."""

import numpy as np
import xarray as xr

from simlidar.core.errors import InputError
from simlidar.core.variables import SPEED, described, shared
from simlidar.site.frames import from_site, to_site
from simlidar.study.plan import Period, rotor_extent
from simlidar.wind.extent import Extent
from simlidar.wind.field import WindField

_POINTS = (220, 110, 110)
_SHOWN = 4.0  # rotor diameters around the tower; a CW lidar's tails reach much further


def snapshot(period: Period, field: WindField) -> xr.Dataset | None:
    """The wind along its mean direction, halfway through the period; None if it is not known around the beams."""
    conditions, turbulence = period.conditions, period.wind.turbulence
    turbine, time = conditions.turbine, conditions.duration / 2
    upwind = Extent.around(np.array([-2 * turbine.diameter, 0.0, turbine.hub_height]))
    choices = [[period.extent, rotor_extent(conditions), upwind], [period.extent, rotor_extent(conditions)]]
    covered = (e for e in map(Extent.union, choices) if turbulence is None or turbulence.covers(conditions, e))
    extent, near = next(covered, period.extent), _SHOWN * turbine.diameter
    low = np.maximum(extent.low, [-near, -near / 2, 0.0])
    high = np.minimum(extent.high, [near, near / 2, turbine.hub_height + near / 2])
    if (high - low).min() < 1.0:
        return None
    x, y, z = (np.linspace(*ends) for ends in zip(low, high, _POINTS, strict=True))
    direction = float(conditions.direction_at(time))

    def along_wind(*place: np.ndarray | float) -> np.ndarray:
        points = to_site(np.stack(np.broadcast_arrays(*place), axis=-1), direction)
        return from_site(field.velocity(points, time), direction)[..., 0].astype(np.float32)

    try:
        level, upright = along_wind(x[:, None], y, turbine.hub_height), along_wind(x[:, None], 0.0, z)
    except InputError:  # a gridded flow or a map need only cover the beams
        return None
    variables = {
        "level_slice": described(("x", "y"), level, SPEED, "wind along its mean direction, at hub height"),
        "upright_slice": described(("x", "z"), upright, SPEED, "wind along its mean direction, through the hub"),
    }
    axes = {"x": (x, "along the mean wind"), "y": (y, "to the left of the mean wind"), "z": (z, "above the tower base")}
    coords = {name: described(name, values, "m", f"distance {words}") for name, (values, words) in axes.items()}
    frequency = np.geomspace(0.5 / conditions.duration, 10.0, 60)
    if turbulence is not None and (spectra := turbulence.spectra(frequency, conditions)) is not None:
        variables["model_spectrum"] = described(("component", "frequency"), spectra, "m2 s-1", "spectra of u, v and w")
        coords["frequency"] = shared("frequency", "frequency", frequency)
    attrs = {"seconds": time, "duration": conditions.duration, "misalignment": float(conditions.misalignment_at(time))}
    return xr.Dataset(variables, coords, attrs)
