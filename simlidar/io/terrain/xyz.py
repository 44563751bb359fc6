"""Terrain from a table of points."""

from typing import Literal

import numpy as np

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.io.tables import Column, TableFile
from simlidar.io.terrain.mapped import HIGHEST, LOWEST, MappedTerrain, Surface, degrees_per_metre

_SMALLEST = 20.0  # m across; a smaller map is in degrees or kilometres
_EVEN = 0.01  # of a step, by which a grid's rounded coordinates may be off


class XyzTerrain(TableFile, MappedTerrain):
    """Points `x` (east), `y` (north) and `z` in any order: a grid, or scattered and then joined by triangles.

    With `latitude` and `longitude`, x and y are longitudes and latitudes. Otherwise they are metres.
    """

    kind: Literal["xyz"] = "xyz"
    tower: tuple[float, float] | None = None
    """The tower's x and y [m], in place of `latitude` and `longitude`. With neither, it stands at x = y = 0."""

    def surface(self) -> Surface:
        self.only_one_of("tower", "latitude")
        unit = "m" if self.latitude is None else "degree"
        table = self.read_table(
            {
                "x": Column(("east", "easting", "longitude", "lon", "long"), unit, gaps="refuse", codes=False),
                "y": Column(("north", "northing", "latitude", "lat"), unit, gaps="refuse", codes=False),
                "z": Column(("elevation", "height", "altitude", "elev"), "m"),
            }
        )
        if self.latitude is None or self.longitude is None:
            points = np.column_stack([table["x"], table["y"]]) - (self.tower or 0.0)
        elif np.abs(table["y"]).max() > 90 or np.abs(table["x"]).max() > 360:
            raise InputError(f"x and y of {self.path} are not degrees; give tower = [x, y] in its own coordinates.")
        else:
            turned = (table["x"] - self.longitude + 180) % 360 - 180
            points = np.column_stack([turned, table["y"] - self.latitude]) / degrees_per_metre(self.latitude)
        if (across := np.ptp(points, axis=0).max()) < _SMALLEST:
            raise InputError(
                f"{self.path} is only {across:.3g} m across. If x and y are degrees, give the tower's latitude and "
                'longitude; if kilometres, set units = { x = "km", y = "km" }.'
            )
        heights = np.where((table["z"] >= LOWEST) & (table["z"] <= HIGHEST), table["z"], np.nan)
        if np.isnan(heights).all():
            raise InputError(f"{table.headers['z']!r} in {self.path} holds no heights; check the column and its unit.")
        order = np.lexsort(points.T)
        twice = (np.diff(points[order], axis=0) == 0).all(axis=1) & (np.abs(np.diff(heights[order])) > 0.01)
        if twice.any():
            first, second = order[twice.argmax() :][:2]
            raise InputError(f"{table.where(second)} gives the point of {table.where(first)} another height; keep one.")
        return _as_grid(points, heights) or self._as_triangles(points, heights)

    def _as_triangles(self, points: Floats, heights: Floats) -> Surface:
        from scipy.interpolate import LinearNDInterpolator
        from scipy.spatial import QhullError

        try:
            return Surface(LinearNDInterpolator(points, heights), np.array([points.min(axis=0), points.max(axis=0)]))
        except QhullError:
            raise InputError(f"the points of {self.path} lie on one line; give points that span an area.") from None


def _as_grid(points: Floats, heights: Floats) -> Surface | None:
    """The points as an even grid, if they fill at least half of one. The nodes that they lack are voids."""
    axes, places = zip(*(np.unique(column, return_inverse=True) for column in points.T), strict=True)
    shape = [len(axis) for axis in axes]
    if min(shape) < 2 or shape[0] * shape[1] > 2 * len(points):
        return None
    steps = np.array([np.ptp(axis) / (len(axis) - 1) for axis in axes])
    if any(np.ptp(axis - step * np.arange(len(axis))) > _EVEN * step for axis, step in zip(axes, steps, strict=True)):
        return None
    grid = np.full(shape, np.nan)
    grid[places] = heights
    return Surface.of_grid(grid, -points.min(axis=0) / steps, np.diag(1 / steps))
