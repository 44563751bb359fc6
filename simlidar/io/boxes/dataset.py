"""The box dataset: built from a stored box, and checked on its way out."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.variables import SPEED, described
from simlidar.io.boxes.stored import COMPONENTS, LARGEST, StoredBox, Survey, survey
from simlidar.wind.turbulence.box import Box
from simlidar.wind.turbulence.storage import free_memory

AXES = ("x", "y", "z")
MEANS = ("mean_u", "mean_v", "mean_w")
TOWER = ("tower_u", "tower_v", "tower_w")
_NO_HEIGHTS = "The file holds no heights, so z counts from its lowest row; give hub_height or centre_height."


def check_memory(stored: StoredBox) -> int:
    """The bytes that the box takes in memory; an `InputError` if they are not free."""
    needed, free = 12 * math.prod(stored.lattice.shape), free_memory()
    if needed > free:
        raise InputError(
            f"{stored.files[0]} needs {needed / 1e9:.3g} GB of memory and {free / 1e9:.3g} GB are free; "
            "use a shorter or coarser box."
        )
    return needed


def loaded(stored: StoredBox) -> tuple[Box, Survey]:
    """The fluctuations in memory, and their statistics."""
    check_memory(stored)
    lattice = stored.lattice
    values = np.empty((*lattice.shape, 3), np.float32)
    found = survey(stored, values)
    return Box(values, lattice.spacing, lattice.origin, lattice.periodic), found


def as_dataset(stored: StoredBox) -> xr.Dataset:
    """The whole box, with the mean wind apart from the fluctuations."""
    box, found = loaded(stored)
    dataset, speed = box.dataset().assign(stored.extras()), stored.speed
    if found.mean is not None:
        dataset, speed = dataset.assign(mean_variables(found.mean)), speed or central_speed(found.mean)
    stated = {"speed": speed, "hub_height": stored.hub_height, "notes": None if stored.has_heights else _NO_HEIGHTS}
    dataset.attrs = {**stored.attrs, **dataset.attrs, **{key: item for key, item in stated.items() if item is not None}}
    return dataset


def mean_variables(mean: Floats) -> dict[str, xr.Variable]:
    """`mean_u`, `mean_v` and `mean_w`, from (3, y, z)."""
    return {
        name: described(("y", "z"), part.astype(np.float32), SPEED, f"mean of {component} over time")
        for name, component, part in zip(MEANS, COMPONENTS, mean, strict=True)
    }


def central_speed(mean: Floats) -> float:
    """Mean u [m/s] in the middle of the grid, from (3, y, z)."""
    _, ny, nz = mean.shape
    return float(mean[0, (ny - 1) // 2 : ny // 2 + 1, (nz - 1) // 2 : nz // 2 + 1].mean())


def mean_wind(variables: Mapping[Any, Any], ny: int, nz: int, source: object) -> Floats | None:
    """The mean wind (3, y, z) among a box's variables; None if it has none. Absent components are zero."""
    if not any(name in variables for name in MEANS):
        return None
    if "mean_u" not in variables:
        raise InputError(f"{source} has a mean wind without mean_u; add it.")
    mean = np.zeros((3, ny, nz))
    for part, name in zip(mean, MEANS, strict=True):
        if name in variables:
            given = xr.as_variable(variables[name])
            if not set(given.dims) <= {"y", "z"} or not (np.abs(given.values) < LARGEST).all():
                raise InputError(f"{source} has {name} on {given.dims}; give finite speeds on (z) or (y, z).")
            part[:] = given.set_dims({"y": ny, "z": nz}).values
    return mean


def check_components(dataset: xr.Dataset, source: object) -> None:
    """Refuse a dataset without numbers `u`, `v` and `w` on (x, y, z)."""
    for name in COMPONENTS:
        if name not in dataset or set(dataset[name].dims) != set(AXES) or dataset[name].dtype.kind not in "fiu":
            raise InputError(f"{source} is not a box: it needs speeds u, v and w on (x, y, z), and has no such {name}.")


def even_spacing(dataset: xr.Dataset | xr.DataArray, name: str, source: object) -> float:
    """The step of a coordinate that rises evenly."""
    if name not in dataset.coords or dataset[name].dtype.kind not in "fiu" or dataset[name].size < 2:
        raise InputError(f"{source} needs a coordinate {name} in metres, with two points or more.")
    stored = dataset[name].values
    values = stored.astype(float)
    if (np.abs(values) < LARGEST).all():
        step = (values[-1] - values[0]) / (len(values) - 1)
        slack = 1e-3 * step + 2 * np.spacing(np.abs(stored).max())
        if step > 0 and np.abs(values - values[0] - step * np.arange(len(values))).max() <= slack:
            return float(step)
    raise InputError(f"{source} has a coordinate {name} that does not rise in equal steps; sort or resample it.")


def positive_attribute(attrs: Mapping[Any, Any], name: str, source: object) -> float | None:
    """An attribute that must be one positive number, if it is there."""
    value = attrs.get(name)
    if value is None:
        return None
    if not isinstance(value, int | float | np.number) or not 0 < value < LARGEST:
        raise InputError(f"{source} has the attribute {name} = {value!r}; it must be a number above zero.")
    return float(value)


def periodic_axes(attrs: Mapping[Any, Any], source: object) -> str:
    """The axes that the attribute `periodic` names, such as "x". True stands for "x"; left out, there are none."""
    value = attrs.get("periodic", "")
    if isinstance(value, str) and set(value) <= set(AXES):
        return value
    if np.ndim(value) or value not in (0, 1):
        raise InputError(f"{source} has the attribute periodic = {value!r}; name the axes that repeat, such as 'x'.")
    return "x" if value else ""
