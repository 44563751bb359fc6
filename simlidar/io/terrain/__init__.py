"""Terrain files: GeoTIFF, SRTM tiles and tables of points."""

from simlidar.io.terrain.geotiff import GeoTiffTerrain
from simlidar.io.terrain.srtm import SrtmTerrain
from simlidar.io.terrain.xyz import XyzTerrain

__all__ = ["GeoTiffTerrain", "SrtmTerrain", "XyzTerrain"]
