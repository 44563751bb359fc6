"""File formats, and the kinds that name a file."""

from simlidar.io import boxes, flow, instruments, tables, terrain

__all__ = ["boxes", "flow", "instruments", "tables", "terrain"]
