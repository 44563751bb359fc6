"""Frames, the turbine and the terrain."""

from simlidar.site.terrain import Slope, Terrain
from simlidar.site.turbine import CurveTable, Turbine

__all__ = ["CurveTable", "Slope", "Terrain", "Turbine"]
