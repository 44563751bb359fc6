"""A box that the mean wind carries past the instruments."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from simlidar.core.arrays import Floats, Singles, Vector
from simlidar.core.errors import InputError
from simlidar.core.series import Series
from simlidar.core.threads import in_threads
from simlidar.site.frames import DEFAULT_YAW, to_site
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent, x_along_wind
from simlidar.wind.field import Rays
from simlidar.wind.turbulence.box import SLACK, Box, Shape
from simlidar.wind.turbulence.layers import LayerMixing

_BLOCK = 32_768  # points: the least that is worth a thread, and few enough to stay in the cache
_NOTED_EXCESS = 0.1  # of γ²


@dataclass(frozen=True)
class CarriedBox:
    """A term of the wind: the box advances by ∫U dt, and its axes and vectors turn with the wind direction.

    Sampling outside the box is an `InputError` unless `wrap` is set. A box that is periodic in x has no ends;
    `Lattice.require` is what keeps a run from going round it twice.
    """

    box: Box
    conditions: Conditions
    scale: Vector = (1.0, 1.0, 1.0)  # factors on u, v and w
    offset: float = 0.0  # m, travelled before time zero
    interpolation: Literal["linear", "nearest"] = "linear"
    wrap: bool = False
    follow_terrain: bool = False  # take the box's z as height above the ground
    deviation: Vector | None = None  # `box.deviation()`, where it is known already
    planes: tuple[float, ...] = ()  # x [m] at which an evolving wind has a box of its own
    layers: Singles | None = None  # (layer, x, y, z, component): those boxes, and between each two their bridge
    coherence_error: float = 0.0  # the most by which the planes miss the evolution model's γ
    mixing: LayerMixing | None = None  # how the layers were made

    def velocity(self, points: Floats, times: Floats) -> Floats:
        """Wind (n, 3) [m/s] at points (n, 3) [m] and times (n,) [s], in the site frame."""
        from simlidar.wind.turbulence._sampling_kernel import sample_points

        points, times = np.require(points, float, ["C", "W"]), np.asarray(times, float)
        if times.ndim != 1 or points.shape != (len(times), 3):
            raise ValueError(f"points are {points.shape} and times {times.shape}; pass (n, 3) and (n,).")
        wind, arguments = np.empty(points.shape), self._arguments

        def sample(start: int, stop: int) -> None:
            for first in range(start, stop, 4 * _BLOCK):  # long enough that threads seldom wait for the GIL
                part = slice(first, min(first + 4 * _BLOCK, stop))
                place, out = self._above_ground(points[part]).reshape(-1), wind[part].reshape(-1)
                outside = sample_points(*arguments, place, *self._motion(times[part]), out)
                if outside >= 0:
                    raise self._outside(points[first + outside], times[first + outside])

        in_threads(sample, len(points), _BLOCK)
        return wind

    def add_line_of_sight(self, rays: Rays, out: Floats) -> None:
        """Add the speed toward the lidar at every node to `out`, (shot, ray, node) [m/s]."""
        from simlidar.wind.turbulence._sampling_kernel import sample_rays

        if out.size == 0:
            return
        if out.shape != rays.shape:
            raise ValueError(f"out is {out.shape}; pass an array of the rays' shape, {rays.shape}.")
        ground = np.empty((0, 0, 0))
        if self.follow_terrain and self.conditions.terrain is not None:
            nodes = rays.pattern_points()
            ground = np.ascontiguousarray(self.conditions.terrain.height(nodes[..., 0], nodes[..., 1]), float)
        arguments = (*self._arguments, rays.origin, rays.direction, rays.ranges, ground)

        def sample(start: int, stop: int) -> None:
            times = rays.times[start:stop].reshape(-1)
            outside = sample_rays(*arguments, rays.pattern[start:stop], *self._motion(times), out[start:stop])
            if outside >= 0:
                shot, ray, node = np.unravel_index(outside, out[start:stop].shape)
                point = rays.pattern_points()[rays.pattern[start + shot], ray, node]
                raise self._outside(point, rays.times[start + shot, ray])

        in_threads(sample, len(out), _BLOCK // out[0].size)

    def summary(self) -> dict[str, float]:
        """σ/U of u, v and w that the nodes of the box hold, as fractions, and what interpolation leaves of them."""
        held = np.multiply(self.deviation or self.box.deviation(), self.scale) / self.conditions.mean_speed
        triples = {"box_intensity": held}
        if self.interpolation == "linear":
            triples["mid_cell_intensity"] = held * self.box.kept_between_nodes()
        summary = {
            name + suffix: float(value)
            for name, triple in triples.items()
            for suffix, value in zip(("", "_v", "_w"), triple, strict=True)
        }
        return {**summary, "evolution_coherence_error": self.coherence_error} if self.planes else summary

    def gate_notes(self, gates: Floats) -> list[str]:
        """A remark if the planes are too far apart for neighbouring gates, (beam, gate, 3) in the wind frame."""
        if self.mixing is None or not (x := x_along_wind(gates)).size:
            return []
        pairs = np.column_stack([x[:, :-1].ravel(), x[:, 1:].ravel()])
        excess = self.mixing.excess(pairs, np.pi / self.box.spacing[0])
        if excess.max() <= _NOTED_EXCESS:
            return []
        first, second = pairs[excess.argmax()]
        return [
            f"Neighbouring gates are more alike than the evolution model has them: γ² is up to {excess.max():.2f} too "
            f"high, between x = {first:.0f} and {second:.0f} m. If that matters, put "
            "wind.turbulence.evolution.planes at the gates."
        ]

    @cached_property
    def _arguments(self) -> tuple[Singles, Shape, Floats, Floats, bool]:
        """What both kernels start with: layers, their shape, planes, frame, and whether to take the nearest node."""
        layers = np.asarray(self.box.values if self.layers is None else self.layers).reshape(-1)
        layers.flags.writeable = False  # as a mapped box is, so that one compiled kernel serves both
        # Far beyond any run, yet small enough for a whole number of cells to be exact.
        endless = np.array([self.wrap or self.box.periodic[0], self.wrap, self.wrap]) * 1e12
        lowest, highest = -SLACK - endless, np.array(self.box.lattice.shape) - 1 + SLACK + endless
        frame = np.array([self.box.origin, 1 / np.array(self.box.spacing), lowest, highest, self.scale], float)
        return layers, self.box.lattice.shape, np.array(self.planes, float), frame, self.interpolation == "nearest"

    def _motion(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Travel at each time [m], and the east and north parts of the box's x axis: one value if it never turns."""
        cos, sin = self._steady_heading or self._heading(times)
        travel = self.conditions.travel_at(times)
        return travel + self.offset if self.offset else travel, cos, sin

    def _heading(self, times: Floats) -> tuple[Floats, Floats]:
        angle = np.radians(DEFAULT_YAW - self.conditions.direction_at(times))
        return np.cos(angle), np.sin(angle)

    @cached_property
    def _steady_heading(self) -> tuple[Floats, Floats] | None:
        settings = (self.conditions.direction, self.conditions.misalignment, self.conditions.turbine.yaw)
        return None if any(isinstance(setting, Series) for setting in settings) else self._heading(np.zeros(1))

    def _above_ground(self, points: Floats) -> Floats:
        if not self.follow_terrain or self.conditions.terrain is None:
            return points
        lowered = points.copy()
        lowered[:, 2] -= self.conditions.terrain.height(points[:, 0], points[:, 1])
        return lowered

    def _outside(self, point: Floats, time: float) -> InputError:
        lattice = self.box.lattice
        spans = ", ".join(
            f"{name} = {low:g} to {high:g} m"
            for name, low, high in zip("xyz", lattice.origin, lattice.end, strict=True)
        )
        return InputError(
            f"wind.turbulence: at {time:g} s the point {point[0]:.1f} m east, {point[1]:.1f} m north and "
            f"{point[2]:.1f} m up lies outside the box, which at time zero spans {spans} in the wind frame. "
            "Use a larger box, or set wrap = true."
        )


def above_ground(extent: Extent, conditions: Conditions) -> Extent:
    """The bounds that `extent` has in a box that follows the terrain, from the ground's range beneath it."""
    if conditions.terrain is None:
        return extent
    x, y = np.meshgrid(*(np.linspace(extent.low[axis], extent.high[axis], 65) for axis in (0, 1)))
    directions = np.unique(conditions.direction_at(np.linspace(0.0, conditions.duration, 65)))
    footprint = to_site(np.stack([x, y, np.zeros_like(x)], axis=-1), directions[:, None, None])
    ground = conditions.terrain.height(footprint[..., 0], footprint[..., 1])
    low, high = extent.low[2] - float(ground.max()), extent.high[2] - float(ground.min())
    return replace(extent, low=(*extent.low[:2], low), high=(*extent.high[:2], high))
