"""Real lidars' files, in and out."""

from simlidar.io.instruments.cfradial import CfRadial
from simlidar.io.instruments.export import write_lidar
from simlidar.io.instruments.halo import HaloHpl
from simlidar.io.instruments.line_of_sight import LineOfSightTable
from simlidar.io.instruments.profilers import WindCubeSta, Zx
from simlidar.io.instruments.wind_iris import WindIris
from simlidar.io.instruments.windcube import WindCubeRtd

__all__ = ["CfRadial", "HaloHpl", "LineOfSightTable", "WindCubeRtd", "WindCubeSta", "WindIris", "Zx", "write_lidar"]
