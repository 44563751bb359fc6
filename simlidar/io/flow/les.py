"""Time-resolved flow from NetCDF, read a piece at a time."""

from functools import cached_property
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeFloat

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
from simlidar.site.frames import DEFAULT_YAW, from_site, to_site
from simlidar.wind.conditions import Conditions
from simlidar.wind.field import Term
from simlidar.wind.gridded.grid import Grid, span_of
from simlidar.wind.source import Flow, Scene

_SLACK = 1e-6  # s


class LesFlow(Flow):
    """The whole wind from a NetCDF file with `u`, `v` and `w` on (time, x, y, z), in any order.

    Each component may have its own, staggered axes. Only the steps and nodes around the beams are ever read.
    """

    replaces_mean: ClassVar[bool] = True

    kind: Literal["les"] = "les"
    path: InputPath
    """The file."""
    origin: Vector = (0.0, 0.0, 0.0)
    """The tower base in the file's coordinates [m]."""
    x_from: float = DEFAULT_YAW
    """Compass direction that a wind along the file's x axis comes from [degrees]; at 270, x is east and y north."""
    skip: NonNegativeFloat = 0.0
    """Time from the file's first step to the start of the period [s]."""
    outside: Literal["refuse", "hold"] = "refuse"
    """Whether a point beyond the grid is an error, or takes the wind at its edge."""
    names: dict[str, str] = Field(default_factory=dict)
    """For any of u, v, w, x, y and z, the file's name for it."""

    def check(self, conditions: Conditions) -> None:
        with within(self.path):
            length = min(component.times[-1] for component in self._components)
        if self.skip + conditions.duration > length + _SLACK:
            raise InputError(
                f"{self.path} lasts {length:g} s, less than skip = {self.skip:g} s and the duration of "
                f"{conditions.duration:g} s; shorten them."
            )

    def build(self, scene: Scene) -> Term:
        self.check(scene.conditions)
        return self

    def velocity(self, points: Floats, times: Floats) -> Floats:
        """Wind (n, 3) in the site frame; linear in space and time."""
        in_file = from_site(points, self.x_from) + self.origin
        with within(self.path):
            for component in self._components:
                if self.outside == "refuse" and not component.reach.holds(in_file).all():
                    raise InputError(
                        f"its grid ({component.grid.span()}) does not cover the points that are sampled "
                        f'({span_of(in_file)}); set origin, lower the cutoff of the probe, or set outside = "hold".'
                    )
            wind = np.stack([component.at(in_file, times + self.skip) for component in self._components], axis=-1)
            if (unknown := np.isnan(wind).any(axis=1)).any():
                raise InputError(f"it has no values within {span_of(in_file[unknown])}; fill them in.")
        return to_site(wind, self.x_from)

    @cached_property
    def _components(self) -> list["_Component"]:
        return _components_of(self.path, self.names)


class _Component:
    """One of u, v and w, still on disk."""

    def __init__(self, variable: xr.DataArray, names: dict[str, str]) -> None:
        self._dims = list(dimensions_of(variable, "time", names).values())
        axes = [axis_values(variable, dim, unit) for dim, unit in zip(self._dims, "smmm", strict=True)]
        for dim, axis in zip(self._dims, axes, strict=True):
            if (np.diff(axis) < 0).all():
                variable = variable.isel({dim: slice(None, None, -1)})
            elif (np.diff(axis) < 0).any():
                raise InputError(f"the coordinate {dim} neither rises nor falls throughout; sort it.")
        times, *space = map(np.sort, axes)
        self._variable, self.times, self.grid = variable, times - times[0], Grid(*space)
        # A node stands for the cell around it, so staggered components all reach the ground and the sides.
        self.reach = Grid(
            *(np.pad(axis, 1, "reflect", reflect_type="odd") / 2 + np.pad(axis, 1, "edge") / 2 for axis in space)
        )

    def at(self, points: Floats, times: Floats) -> Floats:
        """Values at points (n, 3) in the file's coordinates, and times from its first step."""
        values = np.empty(len(points))
        if not len(points):
            return values
        place = np.interp(times, self.times, np.arange(len(self.times)))
        steps = np.minimum(place.astype(int), max(len(self.times) - 2, 0))
        order = np.argsort(steps, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(steps[order])) + 1):
            step = steps[rows[0]]
            pair = self._two_steps(step, points[rows])
            values[rows] = pair[:, 0] + (place[rows] - step) * (pair[:, -1] - pair[:, 0])
        return values

    def _two_steps(self, step: int, points: Floats) -> Floats:
        around = [
            slice(max(np.searchsorted(axis, low, "right") - 1, 0), np.searchsorted(axis, high) + 1)
            for axis, low, high in zip(self.grid.axes, points.min(axis=0), points.max(axis=0), strict=True)
        ]
        piece = self._variable.variable[dict(zip(self._dims, [slice(step, step + 2), *around], strict=True))]
        with uninterrupted():
            piece.load()
        block = in_unit(piece.transpose(*self._dims[1:], self._dims[0]).values.astype(float), self._variable, SPEED)
        grid = Grid(*(axis[part] for axis, part in zip(self.grid.axes, around, strict=True)))
        return grid.interpolate(possible(block), points)


def _components_of(path: Path, names: dict[str, str]) -> list[_Component]:
    check_names(names, list("uvwxyz"))
    with open_lazily(path) as dataset:  # xarray opens it again when values are read
        return [_Component(variable_named(dataset, name, names), names) for name in "uvw"]
