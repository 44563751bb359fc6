"""Gridded flow and triple-lidar files."""

from simlidar.io.flow.les import LesFlow
from simlidar.io.flow.libraries import NetcdfLibrary, TableLibrary
from simlidar.io.flow.triple import TripleNetcdf, TripleTable

__all__ = ["LesFlow", "NetcdfLibrary", "TableLibrary", "TripleNetcdf", "TripleTable"]
