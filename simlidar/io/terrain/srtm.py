"""Terrain from the .hgt tiles of the Shuttle Radar Topography Mission."""

import gzip
import math
import re
import zipfile
import zlib
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from simlidar.core.errors import InputError
from simlidar.core.paths import InputPath, matching_files
from simlidar.io.terrain.mapped import MappedTerrain, Surface, degrees_per_metre

_NAME = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)", re.IGNORECASE)
_SIDES = {2 * side**2: side for side in (1201, 3601)}  # by the size of a tile in bytes
_REACH = 20_000.0  # m around the tower


class SrtmTerrain(MappedTerrain):
    """Tiles of one degree, at 1 or 3 seconds of arc. Each is named for its south-west corner, as N57W004.hgt is."""

    kind: Literal["srtm"] = "srtm"
    path: InputPath
    """A tile, or a pattern such as ``srtm/*.hgt`` for a site near a tile's edge; gzip and zip are unpacked."""
    latitude: float = Field(ge=-89, le=89)
    """The tower's latitude [degrees], positive north."""
    longitude: float = Field(ge=-180, le=180)
    """The tower's longitude [degrees], positive east."""

    def surface(self) -> Surface:
        files = {_corner(path): path for path in matching_files(self.path)}
        by_east, by_north = degrees_per_metre(self.latitude)
        # Rows run south, so the first axis is minus the latitude.
        tower, reach = np.array([-self.latitude, self.longitude]), _REACH * np.array([by_north, by_east])
        starts = {(-south - 1, west): path for (south, west), path in files.items()}
        if not any(((tower >= start) & (tower <= np.add(start, 1))).all() for start in starts):
            south, west = math.floor(self.latitude), math.floor(self.longitude)
            raise InputError(
                f"the tower stands on the tile {'NS'[south < 0]}{abs(south):02}{'EW'[west < 0]}{abs(west):03}, which "
                f"{self.path} is not; check latitude and longitude, which are negative to the south and west."
            )
        near = [start for start in starts if (np.abs(np.add(start, 0.5) - tower) <= reach + 0.5).all()]
        tiles = {start: _tile(starts[start]) for start in near}
        if len(sides := {len(tile) for tile in tiles.values()}) > 1:
            raise InputError(f"{self.path} mixes tiles of 1 and 3 seconds of arc; keep one kind.")
        steps, first, last = sides.pop() - 1, np.min(near, axis=0), np.max(near, axis=0) + 1
        heights = np.full((last - first) * steps + 1, -32768, np.int16)
        for start, tile in tiles.items():  # neighbours share their edge
            row, column = (start - first) * steps
            heights[row : row + steps + 1, column : column + steps + 1] = tile
        low, high = (np.maximum((tower - first + side * reach) * steps, 0).astype(int) for side in (-1, 1))
        per_metre = steps * np.array([[0.0, -by_north], [by_east, 0.0]])
        window = heights[low[0] : high[0] + 2, low[1] : high[1] + 2].astype(np.float32)
        return Surface.of_grid(window, (tower - first) * steps - low, per_metre)


def _corner(path: Path) -> tuple[int, int]:
    """Latitude and longitude of a tile's south-west corner."""
    if (found := _NAME.search(path.name)) is None:
        raise InputError(f"{path} has lost the name that tells where it lies; name it as in N57W004.hgt.")
    return int(found[2]) * (-1 if found[1] in "Ss" else 1), int(found[4]) * (-1 if found[3] in "Ww" else 1)


def _tile(path: Path) -> np.ndarray:
    """Heights [m] from the northern row on; a void is -32768."""
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                tiles = (entry for entry in archive.infolist() if entry.file_size in _SIDES)
                if (entry := next(tiles, None)) is None:
                    raise InputError(f"{path} holds no whole .hgt tile; fetch it again.")
                content = archive.read(entry)
        else:
            with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
                content = file.read(max(_SIDES) + 1)
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    if (side := _SIDES.get(len(content))) is None:
        raise InputError(
            f"{path} has {len(content):,} bytes, and a tile has {min(_SIDES):,} or {max(_SIDES):,}; check that it is "
            "whole, and an SRTM tile."
        )
    return np.frombuffer(content, ">i2").reshape(side, side)
