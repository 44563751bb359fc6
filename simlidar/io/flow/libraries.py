"""Libraries of steady solutions from NetCDF, and from tables of points."""

import re
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from simlidar.core.arrays import Floats, Vector
from simlidar.core.errors import InputError, within
from simlidar.core.paths import InputPath
from simlidar.core.variables import SPEED
from simlidar.io.flow.netcdf_grid import (
    axis_values,
    check_names,
    dimensions_of,
    in_unit,
    open_lazily,
    possible,
    variable_named,
)
from simlidar.io.interrupts import uninterrupted
from simlidar.io.tables import Column, Table, TableFile
from simlidar.site.turbine import Turbine
from simlidar.wind.gridded.grid import Grid, grid_for, on_grid
from simlidar.wind.gridded.library import GriddedSolutions, Library, Solutions

Stored = tuple[Floats, Grid, np.ndarray]
"""Rising speeds, the grid, and the wind on (speed, x, y, z, 3)."""

_WANTED = {
    **{
        name: Column((f"points {at}", f"c{name}", f"{name} coordinate", f"cell centers {at}"), "m", codes=False)
        for at, name in enumerate("xyz")
    },
    **{
        name: Column((f"u {at}", f"u {axis}", f"velocity {at}", f"{axis} velocity", f"umean {at}"), SPEED)
        for at, (name, axis) in enumerate(zip("uvw", "xyz", strict=True))
    },
    "speed": Column(("wind speed", "free stream speed", "u inf"), SPEED, required=False, gaps="refuse"),
    "in_mesh": Column(("vtk valid point mask",), required=False),  # ParaView writes zeros outside the mesh
}
_MOST_SPEEDS = 200


class StoredLibrary(Library):
    """A library in files, which have coordinates of their own."""

    path: InputPath
    """The file."""
    origin: Vector = (0.0, 0.0, 0.0)
    """The rotor centre in the file's coordinates [m], such as [0, 0, 36] where z is counted from the ground."""
    x_axis: Literal["downwind", "upwind"] = "downwind"
    """The way that the file's x axis points; y is to its left and z up. With "upwind", u may have either sign."""

    def read(self) -> Stored:
        """The solutions in the file's coordinates."""
        raise NotImplementedError

    def solutions(self, turbine: Turbine) -> Solutions:
        with within(self.path):
            speeds, grid, values = self._in_hub_frame
            solutions = GriddedSolutions(turbine, speeds, self.profile, grid, values)
            solutions.check()
        return solutions

    @cached_property
    def _in_hub_frame(self) -> Stored:
        speeds, grid, values = self.read()
        if speeds[0] <= 0:
            raise InputError(f"it has a solution for {speeds[0]:g} m/s; free-stream speeds must be positive.")
        x, y, z = (axis - centre for axis, centre in zip(grid.axes, self.origin, strict=True))
        if self.x_axis == "upwind":
            # Some authors keep u positive downwind although their x points upwind.
            signs = np.array([np.sign(np.nanmean(values[..., 0])), -1, 1], values.dtype)
            x, y, values = -x[::-1], -y[::-1], values[:, ::-1, ::-1] * signs
        return speeds, Grid(x, y, z), np.ascontiguousarray(values)


class NetcdfLibrary(StoredLibrary):
    """A library from a NetCDF file with `u`, `v` and `w` on (speed, x, y, z), in any order."""

    kind: Literal["netcdf"] = "netcdf"
    names: dict[str, str] = Field(default_factory=dict)
    """For any of u, v, w, x, y and z, the file's name for it."""

    def read(self) -> Stored:
        check_names(self.names, list("uvwxyz"))
        with uninterrupted(), open_lazily(self.path) as dataset:
            parts = [variable_named(dataset, name, self.names) for name in "uvw"]
            dims = list(dimensions_of(parts[0], "speed", self.names).values())
            if any(set(part.dims) != set(dims) for part in parts):
                raise InputError("u, v and w are on different dimensions; interpolate them to one grid.")
            axes = [axis_values(parts[0], dim, unit) for dim, unit in zip(dims, (SPEED, "m", "m", "m"), strict=True)]
            precision = np.result_type(np.float32, *(part.dtype for part in parts))
            values = np.empty((*map(len, axes), 3), precision)
            for at, part in enumerate(parts):
                values[..., at] = possible(in_unit(part.load().sortby(dims).transpose(*dims).values, part, SPEED))
        speeds, *space = map(np.sort, axes)
        return speeds, Grid(*space), values


class TableLibrary(TableFile, StoredLibrary):
    """A library from tables of points with x, y, z, u, v and w, under the names of OpenFOAM and ParaView too.

    The speed is a column `speed`, or else the one number in which the names of the files differ. Points that lie on no
    rectilinear grid are interpolated to one.
    """

    kind: Literal["table"] = "table"
    speeds: tuple[PositiveFloat, ...] | None = None
    """Free-stream speed of each file [m/s], in the order of the numbers in their names."""

    def read(self) -> Stored:
        table = self.read_table(_WANTED)
        speed = self._speed_of_rows(table)
        points, wind = (np.stack([table[name] for name in names], axis=-1) for names in ("xyz", "uvw"))
        if (gaps := np.isnan(points).any(axis=1)).any():
            raise InputError(f"{table.where(int(gaps.argmax()))}: a coordinate has no value; fill it in.")
        speeds = np.unique(speed)
        if len(speeds) > _MOST_SPEEDS:
            raise InputError(
                f"{table.headers['speed']!r} has {len(speeds)} values, so it is not the free-stream speed."
            )
        known = np.isfinite(possible(wind)).all(axis=1) & (table.get("in_mesh", 1.0) != 0)
        rows = [np.flatnonzero((speed == each) & known) for each in speeds]
        if empty := [each for each, found in zip(speeds, rows, strict=True) if not len(found)]:
            raise InputError(f"the solution for {empty[0]:g} m/s has no velocities.")
        grid = grid_for(points[rows[0]])
        if all(np.array_equal(points[found], points[rows[0]]) for found in rows):  # one mesh is triangulated once
            filled = on_grid(grid, points[rows[0]], np.hstack([wind[found] for found in rows]))
            return speeds, grid, np.moveaxis(filled.reshape(*grid.shape, -1, 3), 3, 0)
        return speeds, grid, np.array([on_grid(grid, points[found], wind[found]) for found in rows])

    def _speed_of_rows(self, table: Table) -> Floats:
        if "speed" in table:
            if self.speeds is not None:
                raise InputError(f"speeds is given, and so is the column {table.headers['speed']!r}; keep one of them.")
            return table["speed"]
        numbers = [[float(found) for found in re.findall(r"\d+(?:\.\d+)?", name)] for name in table.files]
        if self.speeds is not None:
            if len(self.speeds) != len(numbers):
                raise InputError(f"speeds has {len(self.speeds)} entries for {len(numbers)} files; give one for each.")
            order = sorted(range(len(numbers)), key=numbers.__getitem__)
            return np.array(self.speeds)[np.argsort(order)][table.file]
        differing = [column for column in zip(*numbers, strict=False) if len(set(column)) > 1]
        if len(differing) != 1:
            raise InputError(
                "the free-stream speed of each solution is not known; add a column speed, give speeds = [...], or name "
                "the files as in U_7.5.csv."
            )
        return np.array(differing[0])[table.file]
