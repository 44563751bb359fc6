"""The rotor as weighted points: its effective speed and its two effective shears."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.settings import Kind
from simlidar.site.turbine import Turbine

SIGNALS = ("rotor_speed", "vertical_shear", "horizontal_shear")
"""The order of every axis named `signal` in this package."""

_MOST_ACROSS = 500


class RotorWeighting(Kind):
    """How much the wind at each radius counts toward the rotor's speed and shears."""

    def weight(self, radius: Floats) -> Floats:
        """Weight of a unit of area, on any scale, at radii given as fractions of the rotor's."""
        raise NotImplementedError


class UniformWeighting(RotorWeighting):
    """The whole disc counts alike, as in the truth of a simulation."""

    kind: Literal["uniform"] = "uniform"

    def weight(self, radius: Floats) -> Floats:
        return np.ones_like(radius)


class TipRootWeighting(RotorWeighting):
    """Prandtl's loss factors ``(2/π)·acos(exp(−B·s/(2μ·sin φ)))`` at the tip and at the root.

    μ is r/R, s the distance from the tip or the root over R, and ``tan φ = 2/(3λμ)`` the inflow of an ideal rotor.
    """

    kind: Literal["tip_root"] = "tip_root"
    blades: int = Field(3, ge=1, le=100)
    """Number of blades B."""
    tip_speed_ratio: PositiveFloat = 8.0
    """Speed of the tip over that of the wind, λ."""
    root: float = Field(0.2, ge=0, lt=1)
    """Radius at which the blades begin to work, as a fraction of the rotor's."""

    def weight(self, radius: Floats) -> Floats:
        rate = self.blades / 2 * np.hypot(1 / np.maximum(radius, 1e-9), 1.5 * self.tip_speed_ratio)
        tip, root = (np.arccos(np.exp(-rate * np.maximum(gap, 0.0))) for gap in (1 - radius, radius - self.root))
        return (2 / np.pi) ** 2 * tip * root


@dataclass(frozen=True, eq=False)
class Nodes:
    """Points of a square grid in the rotor plane. Each signal is a weighted sum of u over them."""

    points: Floats  # (node, 2): y and z [m]
    weights: Floats  # (signal, node)
    spacing: float  # m

    @cached_property
    def separations(self) -> "Nodes":
        """The distinct separations, each with the summed weight of its pairs: the double sum of eq. 16 as one sum."""
        steps = np.rint(self.points / self.spacing).astype(int)
        size = 4 * int(np.abs(steps).max()) + 1
        images = np.zeros((len(self.weights) + 1, size, size))
        images[:, steps[:, 0], steps[:, 1]] = np.vstack([self.weights, np.ones(len(steps))])
        summed = np.fft.irfft2(np.abs(np.fft.rfft2(images)) ** 2, (size, size))
        occurs = summed[-1] > 0.5
        signed = (np.argwhere(occurs) + size // 2) % size - size // 2
        return Nodes(self.spacing * signed.astype(float), np.ascontiguousarray(summed[:-1, occurs]), self.spacing)


def rotor_nodes(turbine: Turbine, spacing: float, weighting: RotorWeighting, signals: int) -> Nodes:
    """The disc with its first `signals`: the weighted mean of eq. 14, then the two least-squares slopes."""
    if not turbine.diameter / _MOST_ACROSS <= spacing <= turbine.radius:
        raise InputError(
            f"rotor_spacing = {spacing:g} m does not suit a rotor of {turbine.diameter:g} m; "
            f"give from {turbine.diameter / _MOST_ACROSS:g} to {turbine.radius:g} m."
        )
    try:
        return remembered_nodes(turbine.diameter, spacing, weighting, signals)
    except TypeError:  # a user's weighting with a list among its settings has no hash
        return _nodes(turbine.diameter, spacing, weighting, signals)


def _nodes(diameter: float, spacing: float, weighting: RotorWeighting, signals: int) -> Nodes:
    points = Turbine(diameter=diameter, hub_height=diameter).rotor_points(spacing)
    y, z = points.T
    share = np.asarray(weighting.weight(2 * np.hypot(y, z) / diameter), float)
    if not (np.isfinite(share).all() and (share >= 0).all() and share @ z**2 > 0):
        raise InputError(
            f"rotor_weighting leaves no weight on a grid of {spacing:g} m, or a negative one; lower rotor_spacing."
        )
    weights = share * np.array([np.full(len(y), 1 / share.sum()), z / (share @ z**2), y / (share @ y**2)])
    return Nodes(points, weights[:signals], spacing)


remembered_nodes = lru_cache(maxsize=16)(_nodes)
