"""Evolving turbulence as layers: a box at each of a few distances, and a bridge between each two.

The boxes at the planes have the model's coherence with each other. A straight line between two of them, a share s
of the way along, lacks the part 2s(1 − s)(1 − γ(k)) of the spectrum. The bridge is an independent box that holds
1 − γ(k) of it; added with the weight √(2s(1 − s)), it makes the spectra exact at every distance.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np

from simlidar.core.arrays import Floats, Singles
from simlidar.wind.extent import Extent
from simlidar.wind.turbulence.evolution import Eddies, Evolution
from simlidar.wind.turbulence.synthesis import wavenumbers

_MOST_PLANES = 9
_MOST_AT_GATES = 13
_LEAST_STEP = 20.0  # m
_SAME_GATE = 2.0  # m; gates nearer each other than this share a plane
_CLOSE = 0.9  # of the even spacing: gates further apart than this are well served by it
_OVERHANG = 0.25  # of the nearest interval: how far the end planes stand for the wind beyond them


def planes_over(extent: Extent) -> tuple[float, ...]:
    """Planes [m] that hold `extent`, one at the rotor: evenly spaced, or at its gates if these are closer than that."""
    even = _even_planes(extent)
    step = even[1] - even[0]
    gates = _apart([], extent.gates, _SAME_GATE)
    if all(after - before >= _CLOSE * step for before, after in pairwise(gates)):
        return even
    planes = _apart([0.0], gates, _SAME_GATE)
    ends = (float(math.floor(extent.low[0])), float(math.ceil(extent.high[0])))
    planes = sorted({*planes, *(end for end in ends if not planes[0] <= end <= planes[-1])})
    if len(planes) > _MOST_AT_GATES:
        return even
    while len(planes) < _MOST_PLANES and (gaps := np.diff(planes)).max() > 1.5 * _LEAST_STEP:
        widest = int(gaps.argmax())
        planes.insert(widest + 1, (planes[widest] + planes[widest + 1]) / 2)
    return tuple(planes)


def _apart(kept: list[float], places: Iterable[float], least: float) -> list[float]:
    """`kept`, and each of `places` that is at least `least` from all that came before it, in rising order."""
    kept = list(kept)
    for place in places:
        if all(abs(place - other) >= least for other in kept):
            kept.append(place)
    return sorted(kept)


def _even_planes(extent: Extent) -> tuple[float, ...]:
    for step in count(_LEAST_STEP, 5.0):
        first = min(math.floor(extent.low[0] / step + _OVERHANG), 0)
        last = max(math.ceil(extent.high[0] / step - _OVERHANG), 0)
        if last - first < _MOST_PLANES:
            break
    return tuple(step * index for index in range(min(first, last - 1), last + 1))


def planes_shortfall(planes: tuple[float, ...], extent: Extent) -> str | None:
    """Why the planes do not hold `extent`, and what to change; else None."""
    low, high = planes[0] - _OVERHANG * (planes[1] - planes[0]), planes[-1] + _OVERHANG * (planes[-1] - planes[-2])
    if low <= extent.low[0] and extent.high[0] <= high:
        return None
    return (
        f"the run samples the wind from x = {extent.low[0]:.1f} to {extent.high[0]:.1f} m, but evolution.planes span "
        f"{planes[0]:g} to {planes[-1]:g} m. Add planes, or leave them out."
    )


@dataclass(frozen=True)
class LayerMixing:
    """Turns independent layers into planes (the even layers) and bridges (the odd ones)."""

    evolution: Evolution
    eddies: Eddies
    planes: tuple[float, ...]
    length: float  # m, of the box

    @property
    def streams(self) -> list[int]:
        """Each layer's random stream. The plane nearest the rotor has stream 0, and so is the frozen box."""
        return (np.arange(2 * len(self.planes) - 1) - 2 * np.argmin(np.abs(self.planes))).tolist()

    def excess(self, pairs: Floats, highest: float) -> Floats:
        """The most by which γ² between each pair (n, 2) of x [m] passes the model's, up to a wavenumber [rad/m]."""
        planes, k1 = np.array(self.planes), np.geomspace(2 * np.pi / self.length, highest, 32)[:, None, None]
        between = np.sqrt(self.evolution.squared_coherence(k1, planes[:, None] - planes, self.eddies))
        places = np.arange(len(planes))
        share = np.maximum(1 - np.abs(np.interp(pairs, planes, places)[..., None] - places), 0.0)
        bridge = np.sqrt(2 * share[..., :-1] * share[..., 1:])
        found = np.einsum("na,kab,nb->kn", share[:, 0], between, share[:, 1], optimize=True)
        found += (1 - np.diagonal(between, 1, 1, 2)) @ bridge.prod(axis=1).T
        wanted = self.evolution.squared_coherence(k1[:, 0], pairs[:, 1] - pairs[:, 0], self.eddies)
        return (found**2 - wanted).max(axis=0)

    def __call__(self, numbers: range, coefficients: Singles) -> float:
        """Mix `coefficients` (layer, wavenumber, anything) in place. Returns the most by which they miss γ."""
        planes, k1 = np.array(self.planes), wavenumbers(numbers, self.length)[:, None, None]
        order = np.argsort(np.abs(planes), kind="stable")
        wanted = np.sqrt(self.evolution.squared_coherence(k1, planes[order, None] - planes[order], self.eddies))
        # A Cholesky factor, by a way that also takes a matrix that is singular or, as Kristensen's can be, indefinite.
        values, vectors = np.linalg.eigh(wanted)
        factor = vectors * np.sqrt(np.maximum(values, 0.0))[:, None]
        factor /= np.linalg.norm(factor, axis=2, keepdims=True)
        factor = np.asarray(np.linalg.qr(factor.swapaxes(1, 2), mode="r")).swapaxes(1, 2)
        factor *= np.where(np.diagonal(factor, axis1=1, axis2=2) < 0, -1.0, 1.0)[:, None]
        error = np.abs(factor @ factor.swapaxes(1, 2) - wanted).max()

        mixing = np.empty(factor.shape, np.float32)
        mixing[:, order[:, None], order] = factor
        coefficients[::2] = np.einsum("kab,bkn->akn", mixing, coefficients[::2])  # not BLAS, whose sums vary by thread
        lost = np.sum(np.diff(mixing, axis=1) ** 2, axis=2) / 2  # 1 − γ between neighbours
        coefficients[1::2] *= np.sqrt(lost).T[..., None]
        return float(error)
