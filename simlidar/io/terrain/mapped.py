"""What all maps share: where the tower stands on them, and heights between their nodes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.paths import InputPath
from simlidar.site.terrain import Terrain

LOWEST, HIGHEST = -500.0, 9000.0  # m; beyond them a number is a code for a missing height
_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # of WGS 84
_SLACK = 1e-6  # cells


@dataclass(frozen=True)
class Surface:
    """A map around the tower. Kept out of comparisons, so that two terrains are equal where their settings are."""

    elevation: Callable[[Floats, Floats], Floats] = field(compare=False)  # at east and north; NaN where not known
    bounds: Floats = field(compare=False)  # (2, 2): least and most of east and north [m]

    @classmethod
    def of_grid(cls, heights: np.ndarray, tower: Floats, per_metre: Floats) -> Self:
        """Nodes on (row, column), with the tower's (row, column) and their change (2, 2) by metres east and north."""
        if min(heights.shape) < 2:
            raise InputError(f"the map has {heights.shape[0]} × {heights.shape[1]} nodes; it needs two each way.")
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * np.subtract(heights.shape, 1)
        places = np.linalg.solve(per_metre, (corners - tower).T).T
        grid = _Grid(np.where((heights >= LOWEST) & (heights <= HIGHEST), heights, np.nan), tower, per_metre)
        return cls(grid, np.array([places.min(axis=0), places.max(axis=0)]))


@dataclass(frozen=True)
class _Grid:
    heights: Floats
    tower: Floats
    per_metre: Floats

    def __call__(self, east: Floats, north: Floats) -> Floats:
        """Bilinear between the nodes."""
        cells, shares, inside = [], [], np.True_
        for size, origin, (by_east, by_north) in zip(self.heights.shape, self.tower, self.per_metre, strict=True):
            place = origin + by_east * east + by_north * north
            inside = inside & (place >= -_SLACK) & (place <= size - 1 + _SLACK)
            cells.append(np.clip(np.nan_to_num(place), 0, size - 2).astype(np.int64))
            shares.append(place - cells[-1])
        width, flat = self.heights.shape[1], self.heights.ravel()
        first = cells[0] * width + cells[1]
        upper, lower = (flat[at] * (1 - shares[1]) + flat[at + 1] * shares[1] for at in (first, first + width))
        return np.where(inside, upper + (lower - upper) * shares[0], np.nan)


class MappedTerrain(Terrain):
    """The ground from a file. Heights are counted from the map's own at the tower."""

    path: InputPath
    """The map's file."""
    latitude: float | None = Field(None, ge=-89, le=89)
    """The tower's latitude in WGS 84 [degrees], positive north."""
    longitude: float | None = Field(None, ge=-180, le=180)
    """The tower's longitude in WGS 84 [degrees], positive east."""
    _surface: Surface = PrivateAttr()
    _base: float = PrivateAttr()

    @model_validator(mode="after")
    def _read(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise InputError("latitude and longitude place the tower together; give both.")
        self._surface = self.surface()
        self._base = float(self._surface.elevation(np.zeros(1), np.zeros(1))[0])
        if math.isnan(self._base):
            raise InputError(
                f"{self.path} has no height at the tower: {self._why_not(0.0, 0.0)}. Check the tower's coordinates, "
                "their order and their signs."
            )
        return self

    def surface(self) -> Surface:
        """Read the map."""
        raise NotImplementedError

    @property
    def tower_elevation(self) -> float:
        """The map's height at the tower [m]."""
        return self._base

    def height(self, east: Floats, north: Floats) -> Floats:
        east, north = np.broadcast_arrays(np.asarray(east, float), np.asarray(north, float))
        heights = self._surface.elevation(east, north)
        if (unknown := np.isnan(heights)).any():
            nearest = np.where(unknown, np.hypot(east, north), np.inf).argmin()
            place = float(east.flat[nearest]), float(north.flat[nearest])
            raise InputError(
                f"the map {self.path} does not cover the beams and sensors: it has no height {_worded(*place)} of the "
                f"tower, as {self._why_not(*place)}. {self._remedy()}, or shorten the gates; a probe volume reaches "
                "beyond its gate, a CW lidar's by far (probe.cutoff)."
            )
        return heights - self._base

    def _remedy(self) -> str:
        return "Use a map that does"

    def _why_not(self, east: float, north: float) -> str:
        low, high = self._surface.bounds
        if (low < (east, north)).all() and (high > (east, north)).all():
            return "it has a void or an edge there"
        return f"it reaches from {_worded(*low)} to {_worded(*high)}"


def degrees_per_metre(latitude: float) -> tuple[float, float]:
    """Of longitude toward the east and of latitude toward the north, on the WGS 84 ellipsoid."""
    flat = 1 - _ECCENTRICITY_SQUARED * math.sin(math.radians(latitude)) ** 2
    parallel = _EQUATOR / math.sqrt(flat) * math.cos(math.radians(latitude))
    meridian = _EQUATOR * (1 - _ECCENTRICITY_SQUARED) / flat**1.5
    return math.degrees(1 / parallel), math.degrees(1 / meridian)


def _worded(east: float, north: float) -> str:
    return f"{abs(east):.0f} m {'west' if east < 0 else 'east'}, {abs(north):.0f} m {'south' if north < 0 else 'north'}"
