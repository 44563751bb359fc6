"""Hipersim's NetCDF boxes: one unnamed variable on (uvw, x, y, z), with the model's parameters as its attributes."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simlidar.core.errors import InputError
from simlidar.io.boxes.dataset import AXES, periodic_axes
from simlidar.io.boxes.outgoing import Outgoing
from simlidar.io.boxes.stored import COMPONENTS
from simlidar.io.netcdf import replacing_netcdf

_VARIABLE = "__xarray_dataarray_variable__"
_PARAMETERS = {"alphaepsilon": "alpha_epsilon", "L": "length_scale", "Gamma": "gamma"}


def as_components(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    """A lazy dataset in Hipersim's layout as `u`, `v` and `w`, with our names for its attributes."""
    arrays = [array for array in dataset.data_vars.values() if set(array.dims) == {"uvw", *AXES}]
    labels = [str(label) for label in dataset["uvw"].values.astype(str)] if dataset.sizes["uvw"] == 3 else []
    if len(arrays) != 1 or sorted(labels) != list(COMPONENTS):
        raise InputError(f"{path} is not a Hipersim box: it needs one variable on (uvw, x, y, z), with u, v and w.")
    (array,) = arrays
    attrs: dict[str, Any] = {ours: array.attrs[theirs] for theirs, ours in _PARAMETERS.items() if theirs in array.attrs}
    attrs = {name: value for name, value in attrs.items() if not np.any(value != value)}  # NaN: not known
    doubling = np.ravel(array.attrs.get("double_xyz", ()))  # an axis generated at twice its size is not periodic
    attrs["periodic"] = "".join(axis for axis, doubled in zip(AXES, doubling, strict=False) if not doubled)
    return xr.Dataset({name: array.isel(uvw=labels.index(name), drop=True) for name in COMPONENTS}, attrs=attrs)


def write_file(box: Outgoing, path: Path) -> tuple[Path, ...]:
    """Write the fluctuations with their own coordinates, of which Hipersim uses only the spacing."""
    box.note_losses(mean=True)
    with replacing_netcdf(path) as temporary:
        _store(box, temporary, path.stem)
    return (path,)


def _store(box: Outgoing, path: Path, title: str) -> None:
    import netCDF4

    periodic = periodic_axes(box.dataset.attrs, title)
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("uvw", 3)
        file.createVariable("uvw", str, ("uvw",))[:] = np.array(COMPONENTS, object)
        for name, values in zip(AXES, (box.x, box.y, box.z), strict=True):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        variable = file.createVariable(_VARIABLE, "f4", ("uvw", *AXES), fill_value=False)
        # Hipersim needs each of these attributes, and fails on any other. A parameter that is not known is NaN.
        variable.setncatts(
            {theirs: box.dataset.attrs.get(ours, np.nan) for theirs, ours in _PARAMETERS.items()}
            | {"HighFreqComp": 0, "Generator": "simlidar", "name": title}
            | {"double_xyz": np.array([axis not in periodic for axis in AXES], np.int64)}
        )
        for planes, block in box.blocks(np.arange(len(box.x))):
            variable[:, planes[0] : planes[-1] + 1] = block
