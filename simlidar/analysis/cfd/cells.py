"""The cells in front of the rotor, and how the uncertain place of a point spreads it over them (eqs. 11 to 14)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from simlidar.core.arrays import Floats, Integers

_STEPS_PER_CELL = 50  # along an arc
_RADIAL_STEPS = 25


@dataclass(frozen=True)
class Cells:
    """Squares in the hub frame, with an edge on the rotor and a row on its axis."""

    size: float  # m
    x: Floats  # rising centres, all upwind
    y: Floats

    @classmethod
    def around(cls, places: Floats, size: float) -> Self:
        """The cells that hold scan-frame places (n, 3) when the rotor faces the scan."""
        ahead, aside = int(-places[:, 0].min() / size) + 1, int(np.abs(places[:, 1]).max() / size + 0.5)
        return cls(size, size * (np.arange(-ahead, 0) + 0.5), size * np.arange(-aside, aside + 1.0))

    @property
    def shape(self) -> tuple[int, int]:
        """(x, y)."""
        return len(self.x), len(self.y)

    def index(self, x: Floats, y: Floats) -> Integers:
        """The flat index of the cell that holds each hub-frame place; −1 outside."""
        row, column = (np.floor((at - axis[0]) / self.size + 0.5) for at, axis in ((x, self.x), (y, self.y)))
        inside = (row >= 0) & (row < len(self.x)) & (column >= 0) & (column < len(self.y))
        return np.where(inside, row * len(self.y) + column, -1).astype(np.int64)


@dataclass(frozen=True)
class Overlap:
    """Which cell (m, n) a point of the path's cell j falls in at the angle θ(l): one entry for each that it may."""

    cells: Cells
    path_cell: Integers  # j
    angle: Integers  # l
    cell: Integers  # flat
    chance: Floats
    weight: Floats  # the chance times the radius, since eq. 19 sums f(γ)·f(R) over dx·dy = R·dR·dγ

    def summed(self, values: Floats, weight: Floats | None = None) -> Floats:
        """The weighted sum (x, y, ...) in each cell of values (j, l, ...)."""
        weight, count = self.weight if weight is None else weight, int(np.prod(self.cells.shape))
        columns = values[self.path_cell, self.angle].reshape(len(weight), -1).T
        sums = np.stack([np.bincount(self.cell, weight * column, count) for column in columns], axis=-1)
        return np.asarray(sums, float).reshape(*self.cells.shape, *values.shape[2:])


def overlap(places: Floats, angles: Floats, step: float, radius_uncertainty: float, cells: Cells) -> Overlap:
    """Spread each scan-frame place over angle bins `step` degrees wide, and over a normal error in its radius."""
    from scipy.special import ndtri

    errors = radius_uncertainty * ndtri((np.arange(_RADIAL_STEPS) + 0.5) / _RADIAL_STEPS)
    count, parts = int(np.prod(cells.shape)), []
    for path_cell, (x, y, _) in enumerate(places):
        radii = np.hypot(x, y) + errors
        steps = max(int(np.ceil(radii[-1] * np.radians(step) / cells.size * _STEPS_PER_CELL)), 4)
        within = step * ((np.arange(steps) + 0.5) / steps - 0.5)
        turned = (np.arctan2(y, x) + np.radians(angles[:, None] + within))[..., None]
        cell = cells.index(radii * np.cos(turned), radii * np.sin(turned))
        angle, _, radius = np.nonzero(cell >= 0)
        pairs, entry = np.unique(angle * count + cell[cell >= 0], return_inverse=True)
        sums = (np.bincount(entry, values) / (steps * len(radii)) for values in (None, np.abs(radii)[radius]))
        parts.append((np.full(len(pairs), path_cell), *np.divmod(pairs, count), *sums))
    return Overlap(cells, *map(np.concatenate, zip(*parts, strict=True)))
