"""The part of the wind that a run looks at, from which boxes are sized."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from simlidar.core.arrays import Floats, Vector

_ALONG = 0.7  # least cosine between the wind and a beam whose gates see much the same air


@dataclass(frozen=True)
class Extent:
    """Bounds in the wind frame [m]: x along the mean wind from the tower, y to its left, z above the tower base.

    The bounds stand still. The length of box that they need is ``high[0] - low[0]`` plus the wind's travel.
    """

    low: Vector
    high: Vector
    gates: tuple[float, ...] = ()  # rising x of the lidars' gates, where an evolving wind had best be exact

    @classmethod
    def around(cls, points: Floats) -> Self:
        """The bounds of wind-frame points (..., 3)."""
        flat = points.reshape(-1, 3)
        return cls(tuple(flat.min(axis=0).tolist()), tuple(flat.max(axis=0).tolist()))

    @classmethod
    def union(cls, extents: Iterable["Extent"]) -> Self:
        """The bounds of several extents."""
        extents = list(extents)
        bounds = cls.around(np.array([(extent.low, extent.high) for extent in extents]))
        return replace(bounds, gates=tuple(sorted({x for extent in extents for x in extent.gates})))


def x_along_wind(gates: Floats) -> Floats:
    """Rising x (beam, gate) of those beams that look along the wind, from wind-frame gates (beam, gate, 3)."""
    spans = np.ptp(gates, axis=1)
    return np.sort(gates[spans[:, 0] > _ALONG * np.linalg.norm(spans, axis=1), :, 0], axis=1)
