"""Fourier planes of a Mann box (Mann 1998), with the tensor integrated over the cells near the k1 axis."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simlidar.core.arrays import Floats, Integers, Vector
from simlidar.wind.turbulence.box import Shape
from simlidar.wind.turbulence.mann_tensor import mann_tensor
from simlidar.wind.turbulence.synthesis import Planes, aligned_zeros, complex_noise, inverse_transform, wavenumbers

_NEAR = 3.5  # cells: farther from the origin than this, a cell's central value stands for its mean
_MATRIX = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]
_CELL_STREAM = 2**60  # where the noise of the integrated cells starts, far beyond that of the others


@dataclass(frozen=True)
class MannDomain:
    """The periodic domain of which a box is a corner."""

    period: Shape  # nodes
    spacing: Vector  # m
    length_scale: float  # m
    gamma: float

    @property
    def cell(self) -> Floats:
        """Size of a wavenumber cell along each axis, times the length scale."""
        return 2 * np.pi * self.length_scale / np.multiply(self.period, self.spacing)

    @property
    def batch(self) -> int:
        """Planes made at once: enough to make calls from Python cheap."""
        return max(1, min(2**15 // (self.period[1] * self.period[2]), self.period[0] // 2))

    def harmonics(self, axis: int) -> Integers:
        """Wavenumbers along an axis as multiples of the cell, in the order of an FFT."""
        count = self.period[axis]
        return (np.arange(count) + count // 2) % count - count // 2


@dataclass(frozen=True)
class NearCells:
    """The cells across which the tensor changes too much for one value to stand for it."""

    rows: Integers
    columns: Integers
    reach: float  # k1·L beyond which there are none
    root: Callable[[Floats], Floats]  # of ln(k1·L): (k1, row, column, 3, 3), the root of the cell's mean tensor


@lru_cache(maxsize=8)
def near_cells(domain: MannDomain) -> NearCells:
    """Integrate the tensor over those cells at a ladder of k1, between which it is smooth.

    Cells tile the plane, so a box's one-point spectra are the model's up to what lies beyond its Nyquist wavenumbers.
    This departs from Mann (1998), whose sinc² window overlaps the neighbours and is cut short.
    """
    from scipy.interpolate import CubicSpline

    cell = domain.cell
    reach = _NEAR * cell[1:].max()
    rows, columns = (np.flatnonzero(np.abs(domain.harmonics(axis)) * cell[axis] < reach) for axis in (1, 2))
    ladder = np.arange(np.log(cell[0]), np.log(max(reach, 4 * cell[0])) + 0.4, 0.4)
    means = []
    for k1 in np.exp(ladder):
        k2, along_y = _cell_quadrature(domain.harmonics(1)[rows], domain.period[1], cell[1], min(k1, 1.0))
        k3, along_z = _cell_quadrature(domain.harmonics(2)[columns], domain.period[2], cell[2], min(k1, 1.0))
        tensor = mann_tensor(k1, k2[:, None], k3, 1.0, domain.gamma)
        means.append(along_z(along_y(tensor.swapaxes(1, 2)).swapaxes(1, 2)))
    values, vectors = np.linalg.eigh(np.moveaxis(np.array(means), 1, -1)[..., _MATRIX])
    # A mean of tensors has no negative eigenvalue but by rounding. The symmetric root is the one that is smooth in k1.
    roots = np.einsum("...ik,...k,...jk->...ij", vectors, np.sqrt(np.maximum(values, 0.0)), vectors)
    return NearCells(rows, columns, reach, CubicSpline(ladder, roots))


def _cell_quadrature(
    harmonics: Integers, count: int, width: float, core: float
) -> tuple[Floats, Callable[[Floats], Floats]]:
    """Gauss nodes in cells whose first is the central one, and what turns values at them into the cells' means.

    The central cell holds a peak about `core` wide, so its nodes crowd toward the middle.
    """
    nodes, weights = np.polynomial.legendre.leggauss(4)
    stretch = np.arcsinh(width / core)
    panels = 2 * int(np.ceil(stretch))
    even = stretch * ((2 * np.arange(panels)[:, None] + 1 + nodes) / panels - 1)
    points = np.concatenate([core / 2 * np.sinh(even), width * (harmonics[1:, None] + nodes / 2)]).ravel()
    points[points < -count * width / 2] += count * width  # the Nyquist cell is half at either end
    central = core / 2 * np.cosh(even) * weights * stretch / panels / width
    shares = np.concatenate([central, np.tile(weights / 2, (len(harmonics) - 1, 1))]).ravel()
    starts = np.concatenate([[0], 4 * (panels + np.arange(len(harmonics) - 1))])
    return points, lambda values: np.add.reduceat(values * shares, starts, axis=-1)


class MannPlanes:
    """A `PlaneMaker` for αε^(2/3) = 1, whose planes are right for the first `kept` nodes along z."""

    def __init__(self, domain: MannDomain, near: NearCells, kept: int) -> None:
        self._domain, self._near = domain, near
        self._k2, self._k3 = ((domain.harmonics(axis) * domain.cell[axis]).astype(np.float32) for axis in (1, 2))
        self._amplitude = np.float32(np.sqrt(domain.length_scale ** (2 / 3) * domain.cell.prod()))
        shape = (domain.batch, 3, *domain.period[1:])
        self._modes, self._planes = aligned_zeros(*shape), aligned_zeros(*shape)
        self._along_z = inverse_transform(self._modes, self._planes, axis=3)
        self._along_y = inverse_transform(self._planes[..., :kept], self._planes[..., :kept], axis=2)

    def __call__(self, numbers: range, keys: Sequence[np.uint64]) -> Iterator[Planes]:
        from simlidar.wind.turbulence._mann_kernel import fill_modes

        domain, near = self._domain, self._near
        k1 = domain.length_scale * wavenumbers(numbers, domain.period[0] * domain.spacing[0])
        low = k1[k1 < near.reach]
        roots = self._amplitude * near.root(np.log(low)) if low.size else None
        tensor = (k1.astype(np.float32), self._k2, self._k3, np.float32(domain.gamma), self._amplitude)
        for key in keys:
            fill_modes(key, numbers[0], *tensor, self._modes.view(np.float32))
            if roots is not None:
                noise = complex_noise(key, _CELL_STREAM + numbers[0] * roots[0].size, roots.shape[:-1])
                modes = np.einsum("kyzij,kyzj->kiyz", roots, noise)
                self._modes[: len(low), :, near.rows[:, None], near.columns] = modes
            self._along_z()
            self._along_y()
            yield self._planes
