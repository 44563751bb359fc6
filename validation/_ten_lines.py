"""A plug-in: least squares of u and v on the farthest gate, as in the guide to regression tests."""

import numpy as np
import xarray as xr


def ten_lines(shots: xr.Dataset, period: float = 600) -> xr.Dataset:
    def solve(part: xr.Dataset) -> xr.Dataset:
        far = part.isel(gate=-1).dropna("time", subset=["los_speed"])
        u, v = np.linalg.lstsq(-far["direction"].values[:, :2], far["los_speed"].values)[0]
        return xr.Dataset({"wind_speed": np.hypot(u, v), "misalignment": np.degrees(np.arctan2(v, u))})

    return shots.resample(time=f"{period}s").map(solve)
