"""A box of wind on a regular grid, and whether it holds what a run looks at."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field, PositiveInt

from simlidar.core.arrays import Floats, Singles, Vector
from simlidar.core.errors import InputError
from simlidar.core.settings import Settings
from simlidar.core.variables import SPEED, described
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent

Shape = tuple[int, int, int]
Periodic = tuple[bool, bool, bool]
Step = Annotated[float, Field(ge=1e-4, le=1e4)]

SLACK = 1e-3
"""How far a point may lie outside a box, in cells: enough for coordinates that a file held as float32."""

_AXES = {"x": "distance along the mean wind", "y": "distance to the left", "z": "height above the tower base"}
_COMPONENTS = {"u": "along the mean wind", "v": "to the left", "w": "upward"}


@dataclass(frozen=True)
class Lattice:
    """Where the nodes of a box lie in the wind frame at time zero."""

    shape: Shape
    spacing: Vector  # m
    origin: Vector  # m, of the node with the lowest x, y and z
    periodic: Periodic = (False, False, False)

    @property
    def end(self) -> Vector:
        """The node with the highest x, y and z [m]."""
        x, y, z = (float(self.axis(index)[-1]) for index in range(3))
        return x, y, z

    def axis(self, index: int) -> Floats:
        """Coordinates of the nodes along x (0), y (1) or z (2) [m]."""
        return self.origin[index] + self.spacing[index] * np.arange(self.shape[index], dtype=float)

    def shortfall(self, conditions: Conditions, extent: Extent, *, resizable: bool = False) -> str | None:
        """Why the box cannot be sampled throughout `extent` for the whole period, and what to change; else None.

        A box that is periodic in x may be entered anywhere, but only once round. The remedy names the keys of
        `wind.turbulence.grid` if the box is `resizable`.
        """
        for index, name in ((1, "y"), (2, "z")):
            step, low, high = self.spacing[index], extent.low[index], extent.high[index]
            first, last = self.origin[index], self.origin[index] + (self.shape[index] - 1) * step
            if low < first - SLACK * step or high > last + SLACK * step:
                middle = (first + last) / 2
                needed = math.ceil(2 * max(high - middle, middle - low) / step) + 1
                remedy = f"Raise grid.shape[{index}] from {self.shape[index]} to {needed}, leave grid out"
                return (
                    f"the run samples the wind from {name} = {low:.1f} to {high:.1f} m, but the box spans {first:g} "
                    f"to {last:g} m. {remedy if resizable else 'Use a larger box'}, shorten or narrow the beams, "
                    "or set wrap = true."
                )
        return self._shortfall_along(conditions, extent, resizable)

    def require(self, conditions: Conditions, extent: Extent, *, resizable: bool = False) -> None:
        """Raise the `shortfall`, if there is one, as an `InputError`."""
        if reason := self.shortfall(conditions, extent, resizable=resizable):
            raise InputError(f"wind.turbulence: {reason}")

    def _shortfall_along(self, conditions: Conditions, extent: Extent, resizable: bool) -> str | None:
        step, count = self.spacing[0], self.shape[0]
        travel, reach = float(conditions.travel_at(conditions.duration)), extent.high[0] - extent.low[0]
        last = self.origin[0] + (count - 1) * step
        if not self.periodic[0] and extent.high[0] > last + SLACK * step:
            return (
                f"the run samples the wind at x = {extent.high[0]:.1f} m, but at time zero the box ends at "
                f"x = {last:g} m. Move the box downwind, or set wrap = true."
            )
        room = count * step - reach if self.periodic[0] else extent.low[0] - self.origin[0]
        if travel <= room + SLACK * step:
            return None
        remedies = [f"raise grid.shape[0] from {count} to {math.ceil((travel + reach) / step)}", "leave grid out"]
        remedies = remedies if resizable else ["use a longer box"]
        if room > 0 and (longest := math.floor(room / conditions.mean_speed)):
            remedies.append(f"cut duration to {longest} s")
        return (
            f"the run would wrap round the box, which is {count * step:g} m long: in {conditions.duration:g} s the "
            f"wind travels {travel:.0f} m, and the beams span {reach:.0f} m more. "
            f"{', '.join(remedies).capitalize()}, or set wrap = true."
        )


class Grid(Settings):
    """Nodes of a generated box. What is left out is sized from the duration and the beams."""

    shape: tuple[PositiveInt, PositiveInt, PositiveInt] | None = None
    """Number of nodes along x (the mean wind), y and z."""
    spacing: tuple[Step, Step, Step]
    """Distance between nodes along x, y and z [m]."""
    centre: tuple[float, float] | None = None
    """Middle of the cross-section: y, and height above the tower base [m]. With a `shape`, the hub by default."""

    def lattice(self, hub_height: float, periodic: Periodic = (True, False, False)) -> Lattice:
        """The nodes at time zero: the box lies upwind, with its last plane at the tower."""
        if self.shape is None:
            raise InputError("wind.turbulence.grid has no shape; give one, or a duration and a lidar to size it from.")
        y, z = self.centre or (0.0, hub_height)
        length, width, height = ((count - 1) * step for count, step in zip(self.shape, self.spacing, strict=True))
        return Lattice(self.shape, self.spacing, (-length, y - width / 2, z - height / 2), periodic)


@dataclass(frozen=True)
class Box:
    """A snapshot of the wind at time zero, in the wind frame, with all axes increasing.

    joblib stores it and maps `values` back read-only. The components lie side by side, so that one cache line
    serves all three.
    """

    values: Singles  # (x, y, z, component) [m/s], C-contiguous
    spacing: Vector  # m
    origin: Vector  # m, of values[0, 0, 0]
    periodic: Periodic = (False, False, False)

    def __post_init__(self) -> None:
        values = self.values
        if values.ndim != 4 or values.shape[3] != 3 or values.dtype != np.float32 or not values.flags.c_contiguous:
            raise ValueError(f"values are {values.dtype} {values.shape}; pass C-contiguous float32 (x, y, z, 3).")

    @property
    def lattice(self) -> Lattice:
        """Where the nodes lie."""
        nx, ny, nz, _ = self.values.shape
        return Lattice((nx, ny, nz), self.spacing, self.origin, self.periodic)

    def deviation(self) -> Floats:
        """Standard deviation of u, v and w along x, as the root mean square over y and z [m/s]."""
        lines = self.values.reshape(len(self.values), -1)
        total, squares = np.zeros((2, lines.shape[1]))
        rows = max(1, 2**20 // lines.shape[1])
        for start in range(0, len(lines), rows):
            block = lines[start : start + rows].astype(float)
            total += block.sum(axis=0)
            squares += np.einsum("xl,xl->l", block, block)
        variance = np.maximum(squares / len(lines) - (total / len(lines)) ** 2, 0.0)
        return np.sqrt(variance.reshape(-1, 3).mean(axis=0))

    def kept_between_nodes(self) -> Floats:
        """The share of σ of u, v and w that linear interpolation keeps in the middle of a cell, from a sample."""
        nx, ny, nz, _ = self.values.shape
        x, y, z = (np.arange(0, max(n - 1, 1), n // most + 1) for n, most in ((nx, 256), (ny, 8), (nz, 8)))
        corners = [self.values[np.ix_((x + i) % nx, (y + j) % ny, (z + k) % nz)] for i, j, k in np.ndindex(2, 2, 2)]
        at_nodes = np.var(corners, axis=1, dtype=float).mean(axis=(0, 1, 2))
        between = np.mean(corners, axis=0, dtype=float).var(axis=0).mean(axis=(0, 1))
        return np.sqrt(np.divide(between, at_nodes, out=np.ones(3), where=at_nodes > 0))

    def dataset(self, scale: Vector = (1.0, 1.0, 1.0)) -> xr.Dataset:
        """The box dataset: `u`, `v`, `w` on (x, y, z), each times its `scale`; views of `values` where that is 1.

        The attribute ``periodic`` names the periodic axes, such as "x" or "xyz".
        """
        variables = {}
        for index, (name, meaning) in enumerate(_COMPONENTS.items()):
            values = self.values[..., index]
            scaled = values if scale[index] == 1 else values * np.float32(scale[index])
            variables[name] = described(tuple(_AXES), scaled, SPEED, f"wind fluctuation {meaning}")
        lattice = self.lattice
        coords = {name: described(name, lattice.axis(index), "m", _AXES[name]) for index, name in enumerate(_AXES)}
        periodic = "".join(name for name, repeats in zip(_AXES, self.periodic, strict=True) if repeats)
        return xr.Dataset(variables, coords, {"periodic": periodic})
