"""The records that the turbine keeps during a campaign."""

import numpy as np
import xarray as xr

from simlidar.core.variables import described, period_coords, shared
from simlidar.study.campaign.schedule import Schedule
from simlidar.study.campaign.weather import STANDARD_DENSITY

_COPIED = ("wind_speed", "wind_speed_std", "turbulence_intensity", "wind_direction", "misalignment", "yaw")


def scada_records(schedule: Schedule, truth: xr.Dataset) -> xr.Dataset:
    """A row for each period of `truth`, as from ideal sensors that see the free stream.

    The power is the curve's at the period's mean speed, normalised to 1.225 kg/m³ as IEC 61400-12-1 does for a
    turbine with pitch control.
    """
    weather, operating, curve = schedule.weather, schedule.operating, schedule.scenario.turbine.curve
    variables = {name: truth[name].variable for name in _COPIED}
    variables["air_density"] = shared("air_density", "time", weather.air_density)
    variables["status"] = described("time", operating.astype(float), "1", "status code: 1 running, 0 stopped")
    if curve is not None and (table := curve.table()).power is not None:
        speed = truth["wind_speed"].values * np.cbrt(weather.air_density / STANDARD_DENSITY)
        # The nominal speed has decided whether it runs, so the curve is held beyond its ends.
        variables["power"] = shared("power", "time", operating * np.interp(speed, table.wind_speed, table.power))
    return xr.Dataset(variables, period_coords(truth["time_bounds"].values), {"content": "sensor"} | weather.attrs)
