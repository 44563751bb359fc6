"""Datasets as CF NetCDF files that carry a format version."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simlidar.core.atomic import replacing
from simlidar.core.errors import InputError
from simlidar.io.interrupts import uninterrupted
from simlidar.lidar.doppler.store import in_blocks, is_in_file

FORMAT_VERSION = 1


def check_version(found: Any, path: Path) -> None:
    """Refuse a file that this version cannot be trusted to understand."""
    if not isinstance(found, int | np.integer):
        raise InputError(f"{path} has no format version, so simlidar did not write it.")
    if found > FORMAT_VERSION:
        raise InputError(f"{path} has format version {found}, and this simlidar reads {FORMAT_VERSION}; upgrade it.")


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a dataset whole or not at all."""
    stored = dataset.drop_encoding()
    holders: list[Any] = [stored, *stored.variables.values()]
    for holder in holders:
        holder.attrs = {name: _storable(value) for name, value in holder.attrs.items() if value is not None}
    stored.attrs |= {"Conventions": "CF-1.11", "format_version": FORMAT_VERSION}
    mapped = {str(name): item.variable for name, item in stored.data_vars.items() if is_in_file(item.values)}
    with replacing_netcdf(path) as partial:
        with uninterrupted():
            stored.drop_vars(mapped).to_netcdf(partial, engine="netcdf4", encoding=_time_encoding(stored))
        for name, variable in mapped.items():
            _append_in_blocks(partial, name, variable)


@contextmanager
def replacing_netcdf(path: Path) -> Iterator[Path]:
    """As `replacing`, for a file that netCDF4 writes."""
    with replacing(path) as partial:
        partial.write_bytes(b"\0")  # netCDF4 says "Permission denied" whatever keeps it from making a file
        try:
            yield partial
        except RuntimeError as error:  # how HDF5 reports a full disk
            raise OSError(f"{error}, as on a full disk") from error


def read_netcdf(path: Path) -> xr.Dataset:
    """A dataset that `write_netcdf` wrote, in memory."""
    try:
        with uninterrupted():
            dataset = xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from error
    check_version(dataset.attrs.get("format_version"), path)
    for name, variable in dataset.variables.items():
        if variable.dtype.kind == "M":  # undo the rounding of seconds held as floats
            exact = (variable.values + np.timedelta64(500, "ns")).astype("datetime64[us]").astype("datetime64[ns]")
            dataset[name] = (variable.dims, exact, variable.attrs)
    return dataset


def _append_in_blocks(path: Path, name: str, variable: xr.Variable) -> None:
    import netCDF4

    with netCDF4.Dataset(path, "a") as file:
        for dim in variable.sizes.keys() - file.dimensions.keys():
            file.createDimension(str(dim), variable.sizes[dim])
        target = file.createVariable(name, variable.dtype, tuple(map(str, variable.dims)), fill_value=False)
        target.setncatts(variable.attrs)
        for rows in in_blocks(variable.values):
            target[rows] = variable.values[rows]


def _storable(value: Any) -> Any:
    return int(value) if isinstance(value, bool | np.bool_) else value


def _time_encoding(dataset: xr.Dataset) -> dict[Any, dict[str, Any]]:
    """Seconds as floats, which every CF reader decodes, from one origin for all times and their bounds."""
    times = {name: item.values for name, item in dataset.variables.items() if item.dtype.kind == "M"}
    known = [values[~np.isnat(values)].min() for values in times.values() if not np.isnat(values).all()]
    origin = np.datetime_as_string(min(known), "D") if known else "2000-01-01"
    units = {"units": f"seconds since {origin} 00:00:00", "dtype": "float64", "calendar": "proleptic_gregorian"}
    return {name: units | ({"_FillValue": None} if name in dataset.dims else {}) for name in times}
