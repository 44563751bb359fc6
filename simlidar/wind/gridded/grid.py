"""Grids with three rising axes, and how points that lie on none are put on one."""

from dataclasses import dataclass

import numpy as np

from simlidar.core.arrays import Booleans, Floats
from simlidar.core.errors import InputError
from simlidar.core.threads import in_threads

_SLACK = 1e-3  # m; files round their coordinates
_NODES_PER_POINT = 4  # of a grid that takes scattered points
_MOST_NODES = 2_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """The nodes of a rectilinear grid [m]."""

    x: Floats
    y: Floats
    z: Floats

    @property
    def axes(self) -> tuple[Floats, Floats, Floats]:
        """x, y and z."""
        return self.x, self.y, self.z

    @property
    def shape(self) -> tuple[int, int, int]:
        """The number of nodes along each axis."""
        return len(self.x), len(self.y), len(self.z)

    def nodes(self) -> Floats:
        """Every node, (x, y, z, 3)."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1)

    def holds(self, points: Floats) -> Booleans:
        """Whether each of the points (..., 3) lies within the grid."""
        low, high = (np.array([axis[end] for axis in self.axes]) for end in (0, -1))
        return np.asarray(((points >= low - _SLACK) & (points <= high + _SLACK)).all(axis=-1))

    def span(self) -> str:
        """The bounds, for a message."""
        return span_of(np.array([[axis[end] for axis in self.axes] for end in (0, -1)]))

    def interpolate(self, values: np.ndarray, points: Floats) -> Floats:
        """Trilinear values (n, component) at points (n, 3), from those at the nodes. Outside, the edge is held."""
        from simlidar.wind.gridded._interpolation_kernel import trilinear

        if values.shape[:-1] != self.shape:
            raise ValueError(f"values has shape {values.shape}; pass {self.shape} and a last axis of components.")
        x, y, z, points = (np.require(array, float, ["C", "W"]) for array in (*self.axes, points))
        values, out = np.require(values, requirements=["C", "W"]), np.empty((len(points), values.shape[-1]))
        in_threads(lambda a, b: trilinear(x, y, z, values, points[a:b], out[a:b]), len(points), least=50_000)
        return out


def span_of(points: Floats) -> str:
    """The bounds of points (..., 3), for a message."""
    flat = points.reshape(-1, 3)
    ends = zip("xyz", flat.min(axis=0).round(1) + 0.0, flat.max(axis=0).round(1) + 0.0, strict=True)
    return ", ".join(f"{name} = {low:g} to {high:g} m" for name, low, high in ends)


def grid_for(points: Floats) -> Grid:
    """The grid that the points (n, 3) lie on; for scattered ones, a grid that is dense where they are."""
    axes = [np.unique(column) for column in points.round(4).T]
    if np.prod([float(len(axis)) for axis in axes]) <= 2 * len(points):
        return Grid(*axes)
    spread = sum(len(axis) > 1 for axis in axes)
    shares = np.linspace(0.0, 1.0, int(min(_NODES_PER_POINT * len(points), _MOST_NODES) ** (1 / spread)) + 1)
    return Grid(*(np.unique(np.quantile(column, shares)) for column in points.round(4).T))


def on_grid(grid: Grid, points: Floats, values: Floats) -> Floats:
    """Values (n, column) of points (n, 3) at the nodes, (x, y, z, column).

    Points that fill the grid are only sorted. Others are interpolated linearly, and nodes outside their hull are NaN.
    """
    rounded = points.round(4)
    index = [
        np.minimum(np.searchsorted(axis, at), len(axis) - 1) for axis, at in zip(grid.axes, rounded.T, strict=True)
    ]
    if all((axis[found] == at).all() for axis, found, at in zip(grid.axes, index, rounded.T, strict=True)):
        filled = np.full((*grid.shape, values.shape[1]), np.nan)
        filled[tuple(index)] = values
        if np.abs(filled[tuple(index)] - values).max() > 1e-3 * np.abs(values).max():
            raise InputError(
                "one point has two different velocities at one speed; check the speed of each row or file."
            )
        return _bridged(grid, filled)
    if (found := _triangulated(grid, rounded, values, grid.nodes())) is None:
        raise InputError(f"the points ({span_of(points)}) fill no volume and no level plane; export more.")
    return found


def _bridged(grid: Grid, filled: Floats) -> Floats:
    """Values at the nodes with their holes interpolated from the nodes around them, which are far fewer than all."""
    from scipy.ndimage import binary_dilation

    if (holes := np.isnan(filled).any(axis=-1)).any():
        nodes, rim = grid.nodes(), binary_dilation(holes, np.ones((3, 3, 3))) & ~holes
        if (found := _triangulated(grid, nodes[rim], filled[rim], nodes[holes])) is not None:
            filled[holes] = found
    return filled


def _triangulated(grid: Grid, points: Floats, values: Floats, wanted: Floats) -> Floats | None:
    """Linear values at the places `wanted`; None if the points are flatter than the grid."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    spread = np.array(grid.shape) > 1
    try:
        return np.asarray(LinearNDInterpolator(points[:, spread], values)(wanted[..., spread]))
    except (QhullError, ValueError):
        return None
