"""Synchronised lidars that measure the wind vector along a path."""

from simlidar.lidar.triple.instrument import TripleData, TripleLidar

__all__ = ["TripleData", "TripleLidar"]
