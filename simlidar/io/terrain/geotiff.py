"""Terrain from a GeoTIFF, read by rasterio."""

import warnings
from typing import Any, Literal

import numpy as np
from pydantic import Field

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.paths import matching_files
from simlidar.io.tables.units import conversion
from simlidar.io.terrain.mapped import MappedTerrain, Surface, degrees_per_metre

_WGS84 = "EPSG:4326"
_STEP = 100.0  # m, over which the projection's scale and turn are taken
_MOST_NODES = 2e8


class GeoTiffTerrain(MappedTerrain):
    """An elevation model in any projection, which is turned to true north. It needs the extra `terrain`."""

    kind: Literal["geotiff"] = "geotiff"
    tower: tuple[float, float] | None = None
    """The tower's x (east) and y (north) in the map's own coordinates, in place of `latitude` and `longitude`."""
    radius: float = Field(2000.0, gt=0, le=20_000)
    """How far around the tower the map is read [m]."""
    height_unit: Literal["m", "ft"] | None = None
    """Unit of the heights. Left out: as the file says, else metres."""

    def surface(self) -> Surface:
        try:
            import rasterio
        except ImportError:
            raise InputError("a GeoTIFF needs rasterio; install it with: pip install rasterio") from None
        if (self.tower is None) == (self.latitude is None):
            raise InputError("give either tower = [x, y] in the map's coordinates, or latitude and longitude.")
        if len(files := matching_files(self.path)) > 1:
            raise InputError(f"{self.path} matches {len(files)} files; merge them into one GeoTIFF.")
        try:
            with warnings.catch_warnings(action="ignore"), rasterio.open(files[0], driver="GTiff") as source:
                return self._around_tower(source)
        except rasterio.errors.RasterioError as error:
            raise InputError(f"{self.path} cannot be read as a GeoTIFF ({error}); check that it is whole.") from None

    def _remedy(self) -> str:
        return f"Use a map that does, raise terrain.radius from {self.radius:g} m"

    def _around_tower(self, source: Any) -> Surface:
        if source.transform.is_identity:
            raise InputError(f"{self.path} is a plain TIFF that says nothing of where it lies; export it as a GeoTIFF.")
        if source.count > 1:
            raise InputError(f"{self.path} has {source.count} bands, as a picture has; give a map with one of heights.")
        x, y = self._places(source.crs)
        inverse = ~source.transform
        # Whole numbers are the corners of cells, and heights belong to their centres.
        nodes = np.array([[inverse.d, inverse.e], [inverse.a, inverse.b]]) @ [x, y]
        nodes += np.array([[inverse.f], [inverse.c]]) - 0.5
        tower, per_metre = nodes[:, 0], (nodes[:, 1:3] - nodes[:, 3:]) / (2 * _STEP)
        if ((tower < -0.5) | (tower > np.array(source.shape) - 0.5)).any():
            left, bottom, right, top = source.bounds
            raise InputError(
                f"the tower lies at x = {x[0]:.9g}, y = {y[0]:.9g}, and {self.path} covers x = {left:.9g} to "
                f"{right:.9g}, y = {bottom:.9g} to {top:.9g}. Check its coordinates, their order and their signs."
            )
        reach = self.radius * np.abs(per_metre).sum(axis=1) + 1
        low, high = (np.clip(ends, 0, source.shape).astype(int) for ends in (tower - reach, tower + reach + 2))
        if (count := np.prod(high - low)) > _MOST_NODES:
            raise InputError(f"{self.path} has {count:.2g} nodes within radius = {self.radius:g} m; lower it.")
        heights = source.read(1, window=tuple(zip(low.tolist(), high.tolist(), strict=True)), masked=True)
        unit = self.height_unit or source.units[0] or "m"
        unit = "ft" if "foot" in unit.lower() else unit
        if (factors := conversion(unit, "m")) is None:
            raise InputError(f'{self.path} gives its heights in {unit!r}; set height_unit = "m" or "ft".')
        heights = (heights.astype(np.float32).filled(np.nan) * source.scales[0] + source.offsets[0]) * factors[0]
        return Surface.of_grid(heights, tower - low, per_metre)

    def _places(self, crs: Any) -> tuple[Floats, Floats]:
        """In the map's coordinates: the tower, and a step from it to the east, north, west and south."""
        from rasterio.warp import transform

        east, north = _STEP * np.array([[0.0, 1, 0, -1, 0], [0, 0, 1, 0, -1]])
        if not (crs and (crs.is_geographic or crs.is_projected)):
            if self.tower is None:
                raise InputError(f"{self.path} names no projection; give tower = [x, y] in its own metres.")
            return self.tower[0] + east, self.tower[1] + north
        longitude, latitude = self.longitude or 0.0, self.latitude or 0.0
        try:
            if self.tower is not None:
                (longitude,), (latitude,) = transform(crs, _WGS84, *zip(self.tower))
            by_east, by_north = degrees_per_metre(latitude)
            x, y = np.array(transform(_WGS84, crs, longitude + by_east * east, latitude + by_north * north))
        except Exception as error:  # PROJ's own errors have no public class
            raise InputError(f"the tower lies outside the projection of {self.path} ({error}); check it.") from None
        # The way back may miss a given tower by the error of a change of datum.
        return (x, y) if self.tower is None else (x - x[0] + self.tower[0], y - y[0] + self.tower[1])
