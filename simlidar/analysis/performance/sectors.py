"""Sectors of compass direction, and those that IEC 61400-12-1 (annex A) takes as free of wakes."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field

from simlidar.core.arrays import Booleans, Floats, Integers
from simlidar.core.errors import InputError

NEAREST, FARTHEST = 2.0, 20.0  # diameters between which a neighbour's wake counts


def _check_sector(sector: tuple[float, float]) -> tuple[float, float]:
    if sector[0] == sector[1] or max(map(abs, sector)) > 360:
        raise InputError(f"the sector {list(sector)} must run clockwise between two directions, such as [350, 20].")
    return sector


def _check_width(width: float) -> float:
    if abs(360 / width - round(360 / width)) > 1e-9:
        raise InputError(f"sectors of {width:g}° do not fill the circle; choose a width that divides 360.")
    return width


SectorList = Annotated[
    tuple[Annotated[tuple[float, float], AfterValidator(_check_sector)], ...], Field(min_length=1, max_length=720)
]
SectorWidth = Annotated[float, Field(ge=1, le=360), AfterValidator(_check_width)]


def widths(sectors: ArrayLike) -> Floats:
    """The width of each sector (sector, 2) [degrees]."""
    return 360 - (-np.diff(np.asarray(sectors, float))[:, 0]) % 360


def inside(direction: Floats, sectors: ArrayLike) -> Booleans:
    """(direction, sector): whether it lies clockwise from the sector's first edge, which counts, to its second."""
    return (direction[:, None] - np.asarray(sectors, float)[:, 0]) % 360 < widths(sectors)


def sector_of(direction: Floats, sectors: ArrayLike) -> Integers:
    """The first sector that holds each direction, or -1."""
    within = inside(direction, sectors)
    return np.where(within.any(axis=1), within.argmax(axis=1), -1)


def occupied_sectors(direction: Floats, width: float) -> Floats:
    """The sectors (sector, 2) with edges at multiples of `width` that hold any of the directions."""
    starts = np.unique(np.floor(direction[np.isfinite(direction)] % 360 / width)) * width
    return np.stack([starts, starts + width], axis=1)


def disturbed_sector(offset: tuple[float, float], diameter: float) -> tuple[float, float]:
    """The directions in which a turbine at `offset` (east, north) [m] disturbs a point."""
    bearing = np.degrees(np.arctan2(*offset))
    width = 1.3 * np.degrees(np.arctan(2.5 * diameter / np.hypot(*offset) + 0.15)) + 10
    return float((bearing - width / 2) % 360), float((bearing + width / 2) % 360)


def remaining_sectors(excluded: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """What is left of the circle."""
    if not excluded:
        return [(0.0, 360.0)]
    edges = np.unique(excluded)
    arcs = np.stack([edges, np.roll(edges, -1)], axis=1)
    free = ~inside(edges + widths(arcs) / 2, excluded).any(axis=1)
    return [(start, end) for start, end in arcs[free].tolist()]
