"""A plug-in: the baseline of IEA Wind Task 52's LAC Summer Games 2025."""

import numpy as np
import xarray as xr
from scipy.signal import lfilter

STEP, SHOTS_AVERAGED, STEPS_A_SHOT = 0.01, 4, 25  # s, and counts


def summer_games_baseline(
    measurements: xr.Dataset, gate: int = 5, corner: float = 0.13, buffer_steps: int = 19, lead_time: float = 2.0
) -> xr.Dataset:
    """The mean of one gate's valid shots over a cycle, held at 100 Hz, filtered at `corner` [rad/s] and delayed."""
    along_wind = measurements["los_speed"].isel(gate=gate) / -measurements["direction"].sel(component="x")
    mean = along_wind.rolling(time=SHOTS_AVERAGED, min_periods=1).mean().values
    held = np.append(np.repeat(mean, STEPS_A_SHOT), mean[-1])
    c = corner * STEP
    filtered = held[0] + lfilter([c, c], [2 + c, c - 2], held - held[0])
    steps = np.arange(len(held))
    time = measurements["time"].values[0] + np.rint(1e9 * (STEP * steps + lead_time)).astype("timedelta64[ns]")
    speed = filtered[np.maximum(steps - buffer_steps, 0)]
    return xr.Dataset({"rotor_speed": ("time", speed, {"units": "m s-1"})}, {"time": time})
