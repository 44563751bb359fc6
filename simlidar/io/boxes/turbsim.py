"""TurbSim's binary full-field files, .bts (Jonkman, TurbSim User's Guide, NREL).

After the header, each time step holds int16 counts: the grid as (z, y, component), y and z rising, then the tower
points from the grid's lowest row downwards. A speed is ``(count − offset)/slope`` and includes the mean wind.
"""

import struct
from pathlib import Path

import numpy as np
import xarray as xr

from simlidar.core.arrays import Floats, Singles
from simlidar.core.atomic import replacing
from simlidar.core.errors import InputError
from simlidar.core.variables import SPEED, described
from simlidar.io.boxes.dataset import TOWER
from simlidar.io.boxes.options import ReadOptions, refuse_others
from simlidar.io.boxes.outgoing import SIGNATURE, Outgoing, to_counts
from simlidar.io.boxes.stored import (
    COMPONENTS,
    LARGEST,
    Blocks,
    StoredBox,
    check_header,
    check_size,
    from_counts,
    placed,
    plane_ranges,
    read_rows,
    unpacked,
)

_HEADER = "h4i6f6fi"
_NOT_PERIODIC, _PERIODIC = 7, 8
_LEAST_SPAN = 1e-3  # m/s; gives a constant component a finite slope


def open_file(path: Path, options: ReadOptions) -> StoredBox:
    """Read the header and check it against the file's size."""
    refuse_others(options, {"first_plane"}, "a .bts file")
    mark, nz, ny, towers, nt, dz, dy, dt, speed, hub_height, lowest, *scales, text = unpacked(path, _HEADER, 0)
    if mark not in (_NOT_PERIODIC, _PERIODIC):
        raise InputError(f"{path} starts with the number {mark}, not 7 or 8, so it is not a TurbSim .bts file.")
    check_header(path, 2, time_steps=nt, points_along_y=ny, points_along_z=nz)
    check_header(path, 0, tower_points=towers, length_of_description=text)
    check_header(path, 1e-6, dy=dy, dz=dz, dt=dt, hub_speed=speed, hub_height=hub_height)
    check_header(path, -LARGEST, lowest_height=lowest)
    slope, offset = np.array(scales, np.float32).astype(float).reshape(3, 2).T
    if not np.isfinite(scales).all() or not slope.all():
        raise InputError(f"{path} scales its values by {slope.tolist()} and {offset.tolist()}; the file is damaged.")
    shape, spacing = (nt, ny, nz), (float(f"{speed * dt:.15g}"), dy, dz)
    begin, width = struct.calcsize(f"<{_HEADER}") + text, 3 * (ny * nz + towers)
    check_size(path, shape, begin + 2 * nt * width, "the file is cut or damaged, so copy or make it again")

    def blocks() -> Blocks:
        for start, stop in plane_ranges(shape):
            grid = read_rows(path, "<i2", begin, width, start, stop)[::-1, : 3 * ny * nz]
            yield nt - stop, from_counts(grid.reshape(-1, nz, ny, 3).transpose(3, 0, 2, 1), offset, 1 / slope)

    def tower() -> dict[str, xr.Variable]:
        if not towers:
            return {}
        steps = (read_rows(path, "<i2", begin, width, *part)[:, 3 * ny * nz :].copy() for part in plane_ranges(shape))
        counts = np.concatenate(list(steps)).reshape(nt, towers, 3)[::-1, ::-1]
        speeds = from_counts(counts.transpose(2, 0, 1), offset, 1 / slope)
        variables = {
            name: described(("x", "tower_z"), part, SPEED, f"{component} at y = 0 below the grid, mean included")
            for name, component, part in zip(TOWER, COMPONENTS, speeds, strict=True)
        }
        return variables | {"tower_z": described("tower_z", _tower_heights(lowest, dz, towers), "m", "height")}

    lattice = placed(shape, spacing, mark == _PERIODIC, options, lowest)
    return StoredBox((path,), lattice, blocks, holds_mean=True, speed=speed, hub_height=hub_height, extras=tower)


def write_file(box: Outgoing, path: Path) -> tuple[Path, ...]:
    """Write the fluctuations plus the mean wind, each component spread over the whole range of int16."""
    speed, hub_height = box.hub()
    mean, tower, order = box.mean_or_uniform(), _tower_points(box), box.time_order(box.periodic)
    low, high = box.extremes(mean)
    low = np.minimum(low, tower.min(axis=(1, 2, 3), initial=np.inf))
    high = np.maximum(high, tower.max(axis=(1, 2, 3), initial=-np.inf))
    # Counts are made with the scales as the header rounds them.
    slope = (65535 / np.maximum(high - low, _LEAST_SPAN)).astype(np.float32).astype(float)
    offset = (-32768 - slope * low).astype(np.float32).astype(float)
    header = struct.pack(
        f"<{_HEADER}",
        _PERIODIC if box.periodic else _NOT_PERIODIC,
        *(len(box.z), len(box.y), tower.shape[3], len(order)),
        *(box.dz, box.dy, box.dx / speed, speed, hub_height, box.z[0]),
        *np.column_stack([slope, offset]).ravel(),
        len(SIGNATURE),
    )
    grid_offset = offset[:, None, None] + slope[:, None, None] * mean
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(header + SIGNATURE.encode())
        for planes, block in box.blocks(order):
            parts = to_counts(block, slope, grid_offset), to_counts(tower[:, planes], slope, offset)
            file.write(np.hstack([part.reshape(len(planes), -1) for part in parts]).tobytes())
    return (path,)


def _tower_heights(lowest: float, dz: float, count: int) -> Floats:
    return lowest - dz * np.arange(count)[::-1]


def _tower_points(box: Outgoing) -> Singles:
    """Speeds (3, x, 1, point) from the top down; no points unless they hang from the grid's lowest row."""
    if all(name in box.dataset and box.dataset[name].dims == ("x", "tower_z") for name in TOWER):
        heights = box.dataset["tower_z"].values
        speeds = np.stack([box.dataset[name].values for name in TOWER], dtype=np.float32)
        if np.allclose(heights, _tower_heights(box.z[0], box.dz, len(heights))) and np.isfinite(speeds).all():
            return speeds[:, :, None, ::-1]
    box.note_losses()
    return np.empty((3, len(box.x), 1, 0), np.float32)
