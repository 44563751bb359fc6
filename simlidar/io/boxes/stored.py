"""A box in a file, known by its header, and the one pass over its values that every reader shares."""

import math
import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from simlidar.core.arrays import Floats, Singles, Vector
from simlidar.core.errors import InputError
from simlidar.io.boxes.options import ReadOptions
from simlidar.wind.turbulence.box import Lattice, Shape

COMPONENTS = ("u", "v", "w")
LARGEST = 1e9
"""No speed [m/s] or length [m] of a box comes near this; a value beyond it is stray bytes."""
_BLOCK_NODES = 1 << 18
_LARGEST_PLANE = 1 << 24  # nodes

Blocks = Iterator[tuple[int, Singles]]
"""The index along x of each block's lowest plane, and its values (3, x, y, z), all axes increasing."""


@dataclass(frozen=True)
class StoredBox:
    """What a header tells, in the wind frame at time zero, and how to get the values."""

    files: tuple[Path, ...]
    lattice: Lattice
    blocks: Callable[[], Blocks]
    holds_mean: bool | None  # whether the values include the mean wind; None: they should not, but nothing says so
    speed: float | None = None
    hub_height: float | None = None
    extras: Callable[[], Mapping[str, xr.Variable]] = dict  # further variables: a mean kept apart, tower points
    attrs: Mapping[str, Any] = field(default_factory=dict)
    has_heights: bool = True  # if not, z counts from the lowest row

    def __post_init__(self) -> None:
        _, ny, nz = self.lattice.shape
        if ny * nz > _LARGEST_PLANE:
            raise InputError(
                f"{self.files[0]} has {ny} × {nz} points in each plane; the limit is {_LARGEST_PLANE:,}. "
                "Use a coarser grid."
            )


@dataclass(frozen=True)
class Survey:
    """The statistics of a stored box."""

    mean: Floats | None  # (3, y, z), along x at each node; None where the values are fluctuations
    std: Floats  # (3,), along x, as the root mean square over the nodes


def survey(box: StoredBox, into: Singles | None = None) -> Survey:
    """Check every value, a block at a time. `into` (x, y, z, 3) receives the fluctuations."""
    sums, squares = np.zeros((3, *box.lattice.shape[1:])), np.zeros(3)
    for start, block in box.blocks():
        if not -LARGEST < block.min() <= block.max() < LARGEST:
            component = int(np.argwhere(~(np.abs(block) < LARGEST))[0, 0])
            raise InputError(
                f"{box.files[0]}: {COMPONENTS[component]} holds values that are missing or are no wind speeds. "
                "The box is damaged, or not in this format; make it again."
            )
        sums += block.sum(axis=1, dtype=np.float64)
        squares += np.einsum("cxyz,cxyz->c", block, block, dtype=np.float64)
        if into is not None:
            into[start : start + block.shape[1]] = np.moveaxis(block, 0, -1)
    mean = sums / box.lattice.shape[0]
    std = np.sqrt(np.maximum(squares / math.prod(box.lattice.shape) - (mean**2).mean(axis=(1, 2)), 0.0))
    if box.holds_mean is None and mean[0].mean() > max(2.0, 3 * std[0]):
        raise InputError(
            f"{box.files[0]}: u averages {mean[0].mean():.3g} m/s, so the box seems to include the mean wind; "
            "set holds_mean to true, or to false if these really are fluctuations."
        )
    if not box.holds_mean:
        return Survey(None, std)
    if into is not None:
        into -= np.moveaxis(mean, 0, -1).astype(np.float32, order="C")
    return Survey(mean, std)


def plane_ranges(shape: Shape) -> Iterator[tuple[int, int]]:
    """Start and stop of blocks of planes, small enough to stay in the processor's cache."""
    step = max(1, _BLOCK_NODES // (shape[1] * shape[2]))
    return ((start, min(start + step, shape[0])) for start in range(0, shape[0], step))


def placed(shape: Shape, spacing: Vector, periodic: bool, options: ReadOptions, lowest: float | None = None) -> Lattice:
    """Nodes centred on y = 0, with the first plane to arrive where OpenFAST's InflowWind puts it.

    A file that does not state the height of its `lowest` row is centred on the height that the user gives.
    """
    length, width, height = ((count - 1) * step for count, step in zip(shape, spacing, strict=True))
    first = options.first_plane
    if first is None:
        first = 0.0 if periodic else width / 2
    if lowest is None:
        lowest = 0.0 if options.centre is None else options.centre - height / 2
    return Lattice(shape, spacing, (first - length, -width / 2, lowest), (periodic, False, False))


def unpacked(path: Path, layout: str, offset: int) -> tuple[Any, ...]:
    """Little-endian header fields. A float32 becomes its shortest decimal: 0.05, not 0.0500000007."""
    size = struct.calcsize(f"<{layout}")
    with path.open("rb") as file:
        file.seek(offset)
        raw = file.read(size)
    if len(raw) < size:
        raise InputError(f"{path} ends inside its header, after {path.stat().st_size} bytes; copy or make it again.")
    fields = struct.unpack(f"<{layout}", raw)
    return tuple(float(str(np.float32(item))) if isinstance(item, float) else item for item in fields)


def check_header(path: Path, least: float, **fields: float) -> None:
    """Refuse header fields below `least`, absurdly large, or not numbers."""
    for name, value in fields.items():
        if not least <= value < LARGEST:
            raise InputError(
                f"{path} gives {name.replace('_', ' ')} = {value:g}, but a box needs {least:g} to {LARGEST:g}. "
                "The file is damaged, or not in this format."
            )


def check_size(path: Path, shape: Shape, expected: int, remedy: str) -> None:
    """Refuse a file whose size contradicts its grid. This comes before anything is allocated."""
    if (size := path.stat().st_size) != expected:
        raise InputError(
            f"{path} holds {size} bytes, but a grid of {' × '.join(map(str, shape))} points needs {expected}; {remedy}."
        )


def read_rows(path: Path, dtype: str, offset: int, width: int, start: int, stop: int) -> NDArray[Any]:
    """Rows `start` to `stop` of a table of `width` numbers that begins at byte `offset`."""
    count = (stop - start) * width
    rows = np.fromfile(path, dtype, count, offset=offset + start * width * np.dtype(dtype).itemsize)
    if rows.size != count:
        raise InputError(f"{path} got shorter while it was being read; wait until it is written, and try again.")
    return rows.reshape(-1, width)


def from_counts(counts: NDArray[np.int16], zero: Floats, step: Floats) -> Singles:
    """Speeds (3, ...) as ``(count − zero)·step``, from counts (component, ...). Absent components are zero."""
    speeds = np.zeros((3, *counts.shape[1:]), np.float32)
    with np.errstate(all="ignore"):  # `survey` refuses what a damaged scale gives
        for component, values in enumerate(counts):
            speeds[component] = (values - zero[component]) * step[component]
    return speeds
