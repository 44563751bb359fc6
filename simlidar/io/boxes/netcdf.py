"""Boxes in NetCDF: our own, which is the box dataset as it stands, and those of Hipersim and Mann.rs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from simlidar.core.errors import InputError
from simlidar.io.boxes import hipersim
from simlidar.io.boxes.dataset import (
    AXES,
    MEANS,
    TOWER,
    check_components,
    even_spacing,
    mean_variables,
    periodic_axes,
    positive_attribute,
)
from simlidar.io.boxes.options import ReadOptions, refuse_others
from simlidar.io.boxes.outgoing import Outgoing
from simlidar.io.boxes.stored import COMPONENTS, Blocks, StoredBox, placed, plane_ranges
from simlidar.io.classic_netcdf import check_whole
from simlidar.io.interrupts import uninterrupted
from simlidar.io.netcdf import FORMAT_VERSION, check_version, write_netcdf
from simlidar.wind.turbulence.box import Lattice

_LONGEST_AXIS = 1 << 24
_FOR_OTHER_TOOLS = {"spacing", "centre_height", "first_plane", "periodic", "holds_mean", "speed", "hub_height"}


def open_file(path: Path, options: ReadOptions) -> StoredBox:
    """Read the coordinates and attributes, and leave the values on disk."""
    with _opened(path) as dataset:
        shape = (dataset.sizes["x"], dataset.sizes["y"], dataset.sizes["z"])
        dx, dy, dz = (even_spacing(dataset, name, path) for name in AXES)
        x, y, z = (float(dataset[name][0]) for name in AXES)
        attrs, has_mean = dict(dataset.attrs), "mean_u" in dataset
    stated = {name: positive_attribute(attrs, name, path) for name in ("speed", "hub_height")}
    periodic = periodic_axes(attrs, path)
    # Our x counts from the tower and so starts upwind of it. Other tools count from a corner of the box.
    ours = attrs.pop("format_version", None) is not None or x < 0
    if ours:
        open_to_user = {name for name, value in stated.items() if value is None or not has_mean}
        refuse_others(options, open_to_user, f"{path.name}, which states its own grid")
        lattice = Lattice(shape, (dx, dy, dz), (x, y, z), ("x" in periodic, "y" in periodic, "z" in periodic))
    else:
        refuse_others(options, _FOR_OTHER_TOOLS, "a NetCDF file")
        repeats = "x" in periodic if options.periodic is None else options.periodic
        lattice = placed(shape, options.spacing or (dx, dy, dz), repeats, options)

    def blocks() -> Blocks:
        with _opened(path) as dataset:
            variables = [dataset[name].variable for name in COMPONENTS]
            for start, stop in plane_ranges(shape):
                with uninterrupted():
                    parts = [item.isel(x=slice(start, stop)).load().transpose(*AXES).values for item in variables]
                with np.errstate(over="ignore"):  # `survey` refuses what does not fit
                    block = np.stack(parts, dtype=np.float32)
                yield start, block

    def extras() -> dict[str, xr.Variable]:
        with _opened(path) as dataset:
            found = {name: dataset[name].variable for name in (*MEANS, *TOWER, "tower_z") if name in dataset.variables}
            return {name: xr.Variable(item.dims, item.values, item.attrs) for name, item in found.items()}

    return StoredBox(
        (path,),
        lattice,
        blocks,
        holds_mean=False if ours else options.holds_mean,
        speed=options.speed or stated["speed"],
        hub_height=options.hub_height or stated["hub_height"],
        extras=extras,
        attrs=attrs,
        has_heights=ours or options.centre is not None,
    )


def write_file(box: Outgoing, path: Path) -> tuple[Path, ...]:
    """Write the dataset with its format version."""
    dataset = box.dataset
    if box.mean is not None and "mean_u" not in dataset:
        dataset = dataset.assign(mean_variables(box.mean))
    periodic = periodic_axes(dataset.attrs, path)
    write_netcdf(dataset.assign_attrs(speed=box.speed, hub_height=box.hub_height, periodic=periodic), path)
    return (path,)


@contextmanager
def _opened(path: Path) -> Iterator[xr.Dataset]:
    """A lazy dataset with `u`, `v` and `w`, whichever tool wrote it."""
    import netCDF4

    try:
        with path.open("rb") as raw:
            check_whole(raw)
        with netCDF4.Dataset(path) as file:
            # xarray loads coordinates at once, and a compressed file can claim any length for them.
            for name, dimension in file.dimensions.items():
                if len(dimension) > _LONGEST_AXIS:
                    raise InputError(
                        f"{path} has {len(dimension):,} points along {name}; the limit is {_LONGEST_AXIS:,}."
                    )
        with xr.open_dataset(
            path, engine="netcdf4", decode_times=False, decode_timedelta=False, cache=False
        ) as dataset:
            check_version(dataset.attrs.get("format_version", FORMAT_VERSION), path)
            components = hipersim.as_components(dataset, path) if "uvw" in dataset.dims else dataset
            check_components(components, path)
            yield components
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError) as error:
        raise InputError(f"{path} cannot be read as NetCDF ({error}); copy or make it again.") from None
