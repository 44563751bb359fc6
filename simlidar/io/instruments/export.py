"""Lidar datasets out, as CSV or CfRadial."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simlidar.core.errors import InputError
from simlidar.core.variables import ANGLE, SPEED, described
from simlidar.io.instruments.cfradial import AWAY, OWN, OWN_ON_TIME
from simlidar.io.netcdf import write_netcdf
from simlidar.io.tables.write import write_csv
from simlidar.lidar.cycle import MOST_SHOTS
from simlidar.lidar.dataset import UPWARD, Status
from simlidar.site.frames import DEFAULT_YAW, to_site

_ROW_DIMS = ("time", "lidar", "beam", "gate")
_SWEEP_MODES = {"ppi": "azimuth_surveillance", "vad": "azimuth_surveillance", "rhi": "rhi"}


def write_lidar(dataset: xr.Dataset, path: str | PathLike[str]) -> None:
    """Write a lidar's measurements or beam statistics: CSV for the suffix ``.csv``, CfRadial for ``.nc``.

    The readers ``kind = "table"`` and ``kind = "cfradial"`` read the files back. Doppler spectra are left out.
    """
    path = Path(path)
    if not {"los_speed", "los_mean"} & dataset.keys() or "direction" not in dataset:
        raise InputError(f"only a lidar's measurements or beam statistics can be written to {path}.")
    if path.suffix.lower() == ".csv":
        write_csv(_as_frame(dataset), path)
    elif path.suffix.lower() == ".nc":
        write_netcdf(_as_cfradial(dataset), path)
    else:
        raise InputError(f"{path} has the suffix {path.suffix!r}; use .csv for a table or .nc for CfRadial.")


def _as_frame(dataset: xr.Dataset) -> pd.DataFrame:
    """One row a gate of a shot, or of a beam's period."""
    dims = [dim for dim in _ROW_DIMS if dim in dataset.dims]
    columns = {dim: dataset[dim].variable for dim in dims}
    if "time_bounds" in dataset:
        columns["time_end"] = dataset["time_bounds"].variable[:, 1]
    for name, variable in dataset.variables.items():
        if "component" in variable.dims and name != "component":
            columns |= {f"{name}_{axis}": variable.isel(component=index) for index, axis in enumerate("xyz")}
        elif variable.dims and set(variable.dims) <= set(dims):
            columns.setdefault(str(name), variable)
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    frame = pd.DataFrame({name: item.set_dims(sizes).values.ravel() for name, item in columns.items()})
    frame["status"] = frame["status"].map({code.value: code.name.lower() for code in Status})
    stored = {f"lidar_{key}": dataset.attrs[key] for key in ("frame", "scan", "heading") if key in dataset.attrs}
    upward = np.array_equal(dataset.attrs.get("axis", ()), UPWARD)
    return frame.assign(**stored, lidar_axis="upward" if upward else "upwind")


def _as_cfradial(shots: xr.Dataset) -> xr.Dataset:
    """CfRadial 1.4. Its rays share one axis of ranges, so that holds every range that any beam has."""
    if "los_speed" not in shots or shots["los_speed"].dims != ("time", "gate") or not shots["los_speed"].size:
        raise InputError("CfRadial holds the shots of one lidar, not statistics or a triple lidar; write a .csv file.")
    ranges, index = np.unique(shots["range"].values.round(6), return_inverse=True)
    index = index.reshape(shots["range"].shape)
    if len(index) * len(ranges) > MOST_SHOTS:
        raise InputError(f"these shots have {len(ranges)} different ranges, too many for CfRadial; write a .csv file.")

    def field(values: np.ndarray, *names: str) -> xr.Variable:
        spread = np.full((len(index), len(ranges)), np.nan)
        np.put_along_axis(spread, index, values, 1)
        return described(("time", "range"), spread, *names)

    direction, frame = shots["direction"].values, shots.attrs["frame"]
    comment = "Written by simlidar. Latitude, longitude and altitude are not known; zeros let programs plot the scan."
    if frame == "hub":
        direction = to_site(direction, np.nan_to_num(shots["yaw"].values, nan=DEFAULT_YAW))
        comment += " Where the yaw is not known, azimuths are those of a rotor that faces west."
    azimuth = np.degrees(np.arctan2(direction[:, 0], direction[:, 1])) % 360
    elevation = np.degrees(np.arctan2(direction[:, 2], np.hypot(direction[:, 0], direction[:, 1])))
    first, last = np.datetime_as_string(shots["time"].values[[0, -1]], "s", "UTC")
    variables: dict[str, Any] = {
        "VRADH": field(-shots["los_speed"].values, SPEED, "radial velocity away from the lidar", AWAY),
        "WRADH": field(shots["los_width"].values, SPEED, "Doppler spectrum width", "doppler_spectrum_width"),
        "CNR": field(shots["cnr"].values, "dB", "carrier-to-noise ratio", "carrier_to_noise_ratio"),
        "azimuth": described("time", azimuth, "degrees", "azimuth from true north", "ray_azimuth_angle"),
        "elevation": described("time", elevation, "degrees", "elevation above the horizon", "ray_elevation_angle"),
        "latitude": described((), 0.0, "degrees_north", "latitude", "latitude"),
        "longitude": described((), 0.0, "degrees_east", "longitude", "longitude"),
        "altitude": described((), 0.0, "meters", "altitude", "altitude"),
        "volume_number": np.int32(0),
        "instrument_type": _text("lidar"),
        "platform_type": _text("fixed"),
        "time_coverage_start": _text(first),
        "time_coverage_end": _text(last),
        f"{OWN}gate_range": described(("time", "gate"), ranges[index], "m", "the ranges that this ray measured"),
    }
    variables |= {OWN + name: shots[name].variable for name in (*OWN_ON_TIME, "status", "position") if name in shots}
    coords = {
        "time": shots["time"].variable,
        "range": described("range", ranges, "meters", "range to the centre of the gate", "projection_range_coordinate"),
    }
    attrs = {"Sub_conventions": "CF-Radial", "version": "1.4", "title": "Wind lidar measurements", "comment": comment}
    attrs |= dict.fromkeys(("institution", "references", "history"), "") | {
        "source": "simlidar",
        "instrument_name": "lidar",
    }
    attrs |= {OWN + key: shots.attrs[key] for key in ("frame", "scan", "axis", "heading")}
    return xr.Dataset(variables | _sweeps(shots, azimuth, elevation), coords, attrs)


def _sweeps(shots: xr.Dataset, azimuth: np.ndarray, elevation: np.ndarray) -> dict[str, Any]:
    """A sweep for each pass of a scanning lidar; one for all the shots of any other."""
    mode = _SWEEP_MODES.get(shots.attrs["scan"], "pointing")
    starts = np.flatnonzero(np.diff(shots["beam"].values, prepend=np.inf) < 0) if mode != "pointing" else np.array([0])
    if mode == "azimuth_surveillance" and np.diff(ordered := np.sort(azimuth), append=ordered[0] + 360).max() > 100:
        mode = "sector"
    return {
        "sweep_number": ("sweep", np.arange(len(starts), dtype=np.int32)),
        "sweep_mode": ("sweep", np.full(len(starts), mode, "S32")),
        "fixed_angle": described("sweep", (azimuth if mode == "rhi" else elevation)[starts], ANGLE, "fixed angle"),
        "sweep_start_ray_index": ("sweep", starts.astype(np.int32)),
        "sweep_end_ray_index": ("sweep", np.append(starts[1:], len(azimuth)).astype(np.int32) - 1),
    }


def _text(words: str) -> np.ndarray:
    return np.array(words, "S32")
