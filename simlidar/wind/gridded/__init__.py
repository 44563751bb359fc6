"""Gridded flow: libraries of steady solutions around the rotor."""

from simlidar.wind.gridded.flow import LibraryFlow
from simlidar.wind.gridded.library import InductionLibrary, Library

__all__ = ["InductionLibrary", "Library", "LibraryFlow"]
