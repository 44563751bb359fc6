"""Air density from temperature, pressure and humidity."""

import numpy as np
from numpy.typing import ArrayLike

from simlidar.analysis.base import Context
from simlidar.analysis.performance.periods import Record
from simlidar.analysis.performance.sources import holds, record, split
from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError

STANDARD_DENSITY = 1.225  # kg/m³
DENSITIES = (0.5, 1.7)  # kg/m³, what nature allows at a turbine

_DRY, _VAPOUR = 287.05, 461.5  # gas constants [J/(kg K)]
_LAPSE, _GRAVITY = 0.0065, 9.80665  # K/m and m/s², of the standard atmosphere
_USUAL_HUMIDITY = 0.5
_LIMITS = {
    "air_density": (*DENSITIES, "kg/m³", "g/m3"),
    "temperature": (180.0, 340.0, "K", "degC"),
    "pressure": (4e4, 1.1e5, "Pa", "hPa"),
    "humidity": (0.0, 1.1, "parts of one", "%"),
}


def air_density(temperature: ArrayLike, pressure: ArrayLike, humidity: ArrayLike, rise: float = 0.0) -> Floats:
    """Density [kg/m³] by IEC 61400-12-1, `rise` metres above sensors that read K, Pa and a fraction of saturation."""
    below = np.asarray(temperature, float)
    kelvin = below - _LAPSE * rise
    pascal = np.asarray(pressure, float) * (kelvin / below) ** (_GRAVITY / (_DRY * _LAPSE))
    vapour = np.asarray(humidity, float) * 2.05e-5 * np.exp(0.0631846 * kelvin)
    return (pascal / _DRY - vapour * (1 / _DRY - 1 / _VAPOUR)) / kelvin


def has_air(context: Context, name: str) -> bool:
    """Whether a source says anything of the density."""
    return any(holds(context, name, variable) for variable in ("air_density", "temperature", "pressure"))


def density_record(context: Context, name: str, rise: float) -> Record:
    """The density that a source holds, or else that of its temperature and pressure."""
    key, variable, _ = split(context, name)
    if variable is not None or holds(context, key, "air_density"):
        if rise:
            raise InputError(f"density_height has no effect, since {name!r} gives the density itself; leave it out.")
        return _checked(context, name, "air_density")
    if lacking := [part for part in ("temperature", "pressure") if not holds(context, key, part)]:
        raise InputError(
            f"{key} has neither air_density nor {' and '.join(lacking)}; name those columns, or give density as a "
            "number or another source."
        )
    temperature, pressure = (_checked(context, key, part) for part in ("temperature", "pressure"))
    humidity = _checked(context, key, "humidity").values if holds(context, key, "humidity") else np.nan
    values = air_density(temperature.values, pressure.values, np.nan_to_num(humidity, nan=_USUAL_HUMIDITY), rise)
    return Record(f"the air density of {name}", temperature.rows, values)


def _checked(context: Context, name: str, variable: str) -> Record:
    """The series without impossible values. Where most are impossible, the unit is wrong."""
    found, (low, high, unit, likely) = record(context, name, variable), _LIMITS[variable]
    outside = (found.values < low) | (found.values > high)
    if outside.sum() > np.isfinite(found.values).sum() / 2:
        raise InputError(
            f"{found.name} is typically {np.nanmedian(found.values):g}, which cannot be {variable} in {unit}. The unit "
            f'looks wrong; state it where the file is read, as in units = {{ {variable} = "{likely}" }}.'
        )
    return found.holding(np.where(outside, np.nan, found.values))
