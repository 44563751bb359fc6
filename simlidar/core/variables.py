"""Units and names of the variables that datasets share, after the CF conventions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from simlidar.core.arrays import Stamps

SPEED = "m s-1"
ANGLE = "degree"

_SHARED: dict[str, tuple[str, ...]] = {
    "los_speed": (SPEED, "line-of-sight speed toward the lidar", "radial_velocity_of_scatterers_toward_instrument"),
    "los_mean": (SPEED, "mean line-of-sight speed toward the lidar", "radial_velocity_of_scatterers_toward_instrument"),
    "los_std": (SPEED, "standard deviation of the line-of-sight speed"),
    "los_width": (SPEED, "standard deviation of the Doppler spectrum"),
    "cnr": ("dB", "carrier-to-noise ratio"),
    "cnr_mean": ("dB", "mean carrier-to-noise ratio"),
    "cnr_max": ("dB", "highest carrier-to-noise ratio"),
    "count": ("1", "number of valid shots"),
    "availability": ("1", "valid shots as a share of attempts"),
    "range": ("m", "range along the beam"),
    "distance": ("m", "distance from the lidar along its axis"),
    "beam": ("1", "beam number"),
    "gate": ("1", "gate number"),
    "focus": ("1", "focus number"),
    "tilt": (ANGLE, "tilt, positive lifting the beams"),
    "roll": (ANGLE, "roll, positive lifting the +y side"),
    "yaw": (ANGLE, "compass direction that the rotor faces"),
    "position": ("m", "position of the lidar"),
    "direction": ("1", "unit vector along the beam, away from the lidar"),
    "u": (SPEED, "wind along x"),
    "v": (SPEED, "wind along y"),
    "w": (SPEED, "upward wind", "upward_air_velocity"),
    "wind_speed": (SPEED, "horizontal wind speed", "wind_speed"),
    "wind_speed_at": (SPEED, "horizontal wind speed at the chosen point", "wind_speed"),
    "wind_direction": (ANGLE, "compass direction that the wind comes from", "wind_from_direction"),
    "misalignment": (ANGLE, "misalignment, positive for wind toward +y"),
    "shear_exponent": ("1", "power-law shear exponent"),
    "shear_gradient": ("s-1", "increase of speed with height"),
    "roughness_length": ("m", "roughness length", "surface_roughness_length"),
    "veer": ("degree m-1", "increase of misalignment with height"),
    "induction_factor": ("1", "axial induction factor"),
    "thrust_coefficient": ("1", "thrust coefficient"),
    "turbulence_intensity": ("1", "turbulence intensity"),
    "rotor_speed": (SPEED, "rotor-effective wind speed"),
    "vertical_shear": ("s-1", "rotor-effective increase of u with z"),
    "horizontal_shear": ("s-1", "rotor-effective increase of u with y"),
    "power": ("W", "electrical power"),
    "air_density": ("kg m-3", "air density", "air_density"),
    "frequency": ("Hz", "frequency"),
    "wavenumber": ("rad m-1", "wavenumber"),
}


def attributes(name: str) -> dict[str, str]:
    """CF attributes of a shared variable; empty for any other name."""
    return dict(zip(("units", "long_name", "standard_name"), _SHARED.get(name, ()), strict=False))


def shared(name: str, dims: str | Sequence[str], values: ArrayLike) -> xr.Variable:
    """A variable that has its meaning in the shared list."""
    return described(dims, values, *_SHARED[name])


def described(
    dims: str | Sequence[str], values: ArrayLike, units: str, long_name: str, standard_name: str | None = None
) -> xr.Variable:
    """A variable that one dataset alone has."""
    extra = {"standard_name": standard_name} if standard_name else {}
    return xr.Variable(dims, np.asarray(values), {"units": units, "long_name": long_name, **extra})


def flags(dims: str | Sequence[str], values: ArrayLike, meanings: Any, long_name: str = "status") -> xr.Variable:
    """A CF flag variable whose codes are the members of the IntEnum `meanings`."""
    attrs = {
        "units": "1",
        "long_name": long_name,
        "flag_values": np.array([member.value for member in meanings], np.int8),
        "flag_meanings": " ".join(member.name.lower() for member in meanings),
    }
    return xr.Variable(dims, np.asarray(values, np.int8), attrs)


def instant_coords(time: Stamps) -> dict[str, xr.Variable]:
    """The `time` coordinate of samples."""
    return {"time": xr.Variable("time", time, {"standard_name": "time", "long_name": "time (UTC)"})}


def period_coords(bounds: Stamps) -> dict[str, xr.Variable]:
    """The `time` and `time_bounds` coordinates of averaging periods, from their bounds (time, 2)."""
    attrs = {"standard_name": "time", "long_name": "start of the period (UTC)", "bounds": "time_bounds"}
    return {"time": xr.Variable("time", bounds[:, 0], attrs), "time_bounds": xr.Variable(("time", "bound"), bounds)}
