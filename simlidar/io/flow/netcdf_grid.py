"""Finding the wind and its axes in a NetCDF file that another program wrote."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError, suggest
from simlidar.io.classic_netcdf import check_whole
from simlidar.io.tables.units import conversion, converted

_FASTEST = 99.0  # m/s; codes for a missing value start at -99.99


def open_lazily(path: Path) -> xr.Dataset:
    """The file, with no values read yet."""
    try:
        with path.open("rb") as file:
            check_whole(file)
        return xr.open_dataset(path, engine="netcdf4", cache=False, decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise InputError(f"it cannot be read as one NetCDF file ({error}); copy or make it again.") from None


def possible(speeds: np.ndarray) -> np.ndarray:
    """Speeds [m/s] with NaN for those that no wind has: fill values that the file does not declare."""
    return np.where(np.abs(speeds) <= _FASTEST, speeds, np.nan)


def check_names(names: Mapping[str, str], ours: Iterable[str]) -> None:
    """Refuse a key of `names` that the reader has no use for."""
    for name in names:
        if name not in ours:
            raise InputError(f"names.{name} is not read. {suggest(name, ours)}")


def variable_named(dataset: xr.Dataset, name: str, names: Mapping[str, str]) -> xr.DataArray:
    """The variable that `names` gives for one of ours, or that has our name in either case."""
    for spelling in [names[name]] if name in names else [name, name.upper()]:
        if spelling in dataset.variables:
            return dataset[spelling]
    offer = suggest(names.get(name, name), map(str, dataset.variables))
    raise InputError(
        f'it has no variable {names.get(name, name)!r}. {offer} Name it with names = {{ {name} = "NAME" }}.'
    )


def dimensions_of(variable: xr.DataArray, leading: str, names: Mapping[str, str]) -> dict[str, str]:
    """The variable's dimension for each of `leading`, x, y and z; the last three are known by their first letter."""
    dims, found = [str(dim) for dim in variable.dims], {}
    for axis in "xyz":
        fitting = [dim for dim in dims if (dim == names[axis] if axis in names else dim.lower().startswith(axis))]
        if len(fitting) != 1:
            raise InputError(
                f'{variable.name} is on ({", ".join(dims)}); say which is {axis} with names = {{ {axis} = "NAME" }}.'
            )
        found[axis] = fitting[0]
    others = [dim for dim in dims if dim not in found.values()]
    if len(others) != 1:
        raise InputError(f"{variable.name} is on ({', '.join(dims)}); it needs {leading}, x, y and z, in any order.")
    return {leading: others[0], **found}


def axis_values(variable: xr.DataArray, dim: str, unit: str) -> Floats:
    """The coordinate of a dimension in our `unit`. Stamps become seconds from the first."""
    if dim not in variable.coords:
        raise InputError(f"the dimension {dim} has no coordinate variable; add one, in {unit}.")
    values = variable[dim].values
    if values.dtype.kind in "Mm" and unit == "s":
        values = (values - values.min()) / np.timedelta64(1, "s")
    elif values.dtype.kind in "iuf":
        values = in_unit(values.astype(float), variable[dim], unit)
    if values.dtype.kind != "f" or not np.isfinite(values).all() or len(np.unique(values)) < max(len(values), 1):
        raise InputError(f"the coordinate {dim} must hold numbers in {unit}, each of them once.")
    return np.asarray(values)


def in_unit(values: np.ndarray, variable: xr.DataArray, unit: str) -> np.ndarray:
    """Values of the variable in our `unit`, from the one that it states."""
    stated = str(variable.attrs.get("units") or unit)
    if stated == unit:
        return values
    if conversion(stated, unit) is None:
        raise InputError(f"{variable.name} has units = {stated!r}, which cannot be converted to {unit}.")
    return converted(values, stated, unit)
