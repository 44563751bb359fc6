"""Wakes as a term of the wind."""

from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from simlidar.core.arrays import Floats
from simlidar.core.threads import in_threads
from simlidar.core.variables import described, flags
from simlidar.site.frames import DEFAULT_YAW, from_site, hub_to_site, to_site
from simlidar.wind.conditions import Conditions
from simlidar.wind.field import AddingTerm, Rays, WindField
from simlidar.wind.induction.base import momentum_factor
from simlidar.wind.wakes.tables import DEEPEST, LOAD, SKEW, SPEED, Tables, deflection

WAKED_HALF = 0.05
"""Mean deficit over half the rotor, as a share of the free stream, from which the truth calls that half waked."""

_BLOCK = 32_768  # points: the least that is worth a thread
_NEAR_WAKE = 3.0  # diameters


class WakeState(IntEnum):
    """Which side of the rotor is waked. Sides are named looking upwind, so the left one is at y < 0."""

    UNKNOWN = -1
    FREE = 0
    LEFT = 1
    RIGHT = 2
    FULL = 3


@dataclass(frozen=True)
class WakeTerm(AddingTerm):
    """The sum of all wakes, in the site frame. Each lies along the wind of the moment, and turns with it at once."""

    role: ClassVar[str] = "wake"
    tables: Tables
    conditions: Conditions
    own: bool = False  # whether the last wake is that of the turbine at the origin, whose induction then ends there

    @property
    def steady(self) -> bool:
        """Whether it never changes."""
        tables = self.tables
        return len(tables.states) == 1 and not tables.drift.size and not any(tables.added_factors)

    def add_velocity(self, points: Floats, times: Floats, out: Floats) -> None:
        from simlidar.wind.wakes._kernels import sample_points

        points, times = np.require(points, float, ["C", "W"]), np.require(times, float, ["C", "W"])
        if times.ndim != 1 or not points.shape == out.shape == (len(times), 3):
            raise ValueError(f"points are {points.shape} and times {times.shape}; pass (n, 3) and (n,).")
        when, travel = np.zeros(1) if len(self.tables.states) == 1 else times, self.conditions.travel_at(times)
        sample_points(self.tables, points.ravel(), when, travel, self._heading(when), out.ravel())

    def add_line_of_sight(self, rays: Rays, out: Floats) -> None:
        """Add the speed toward the lidar at every node to `out`, (shot, ray, node) [m/s]."""
        from simlidar.wind.wakes._kernels import sample_rays

        if out.shape != rays.shape:
            raise ValueError(f"out is {out.shape}; pass an array of the rays' shape, {rays.shape}.")

        def sample(start: int, stop: int) -> None:
            times = rays.times[start:stop].reshape(-1)
            lines = (rays.origin, rays.direction, rays.ranges, rays.pattern[start:stop])
            motion = (times, self.conditions.travel_at(times), self._heading(times))
            sample_rays(self.tables, *lines, *motion, out[start:stop])

        in_threads(sample, len(out), _BLOCK // max(out.shape[1] * out.shape[2], 1))

    def deficit(self, points: ArrayLike, times: ArrayLike) -> Floats:
        """The speed lost to wakes, without their eddies, as a share of the free-stream speed at hub height.

        Site-frame points (..., 3) [m] and times (...) [s] broadcast against each other.
        """
        smooth = WakeTerm(self.tables._replace(added_factors=(0.0, 0.0)), self.conditions)
        wind = WindField((smooth,)).velocity(points, times)
        return np.hypot(wind[..., 0], wind[..., 1]) / self.conditions.speed_at(times)

    def gate_notes(self, gates: Floats) -> list[str]:
        """A remark if a gate (beam, gate, 3) of the wind frame lies where a near wake is deeper than it can be."""
        tables, when = self.tables, self.conditions.duration / 2
        states, direction = tables.states[len(tables.states) // 2], self.conditions.direction_at(when)
        points = gates.reshape(-1, 3)
        behind = (points[:, :1] - from_site(tables.rotors[:, :3], direction)[:, 0]) / tables.rotors[:, 3]
        near = (behind > 0) & (behind < _NEAR_WAKE) & (states[:, DEEPEST] == 1) & (states[:, LOAD] > 0)
        if not near.any():
            return []
        most = 2 * momentum_factor(8 * states[:, LOAD] / tables.rotors[:, 3] ** 2) * states[:, SPEED]
        deficit = self.deficit(to_site(points, direction), when)
        too_deep = (near & (deficit[:, None] * self.conditions.speed_at(when) > most)).any(axis=1)
        if not too_deep.any():
            return []
        return [
            f"Within {_NEAR_WAKE:g} diameters behind a rotor the Gaussian wake does not hold: at a gate it takes "
            f"{100 * deficit[too_deep].max():.0f} % of the wind, more than momentum theory allows. Set "
            "wind.wakes.cap_near_wake = true, or move the gates."
        ]

    def centres(self, downwind: float, times: ArrayLike) -> Floats:
        """Where each wake's centre crosses the plane `downwind` metres along the wind from our tower.

        Returns (time, rotor, 2): y across the wind, and height above our tower base [m]. Neighbours come in their
        order, and our own wake last. A wake that does not cross the plane is NaN.
        """
        tables, times = self.tables, np.array(times, float).reshape(-1)
        knots = tables.time_step * np.arange(len(tables.states))
        releases = tables.drift_axis[0] + tables.drift_axis[1] * np.arange(tables.drift.shape[1])
        direction, travel = self.conditions.direction_at(times), self.conditions.travel_at(times)
        centres = np.empty((len(times), len(tables.rotors), 2))
        for index, rotor in enumerate(tables.rotors):
            hub = from_site(rotor[:3], direction)
            skew, load = (np.interp(times, knots, tables.states[:, index, column]) for column in (SKEW, LOAD))
            behind = np.where((hub[:, 0] < downwind) & (load > 0), downwind - hub[:, 0], np.nan)
            centres[:, index] = hub[:, 1:] + deflection(skew, behind, rotor[3])[:, None] * [1.0, 0.0]
            for axis in range(2 if releases.size else 0):
                centres[:, index, axis] += behind * np.interp(travel - behind, releases, tables.drift[index, :, axis])
        return centres

    def truth(self, times: Floats) -> dict[str, xr.Variable]:
        """The neighbours' deficit over our rotor and each half of it, the wake state, and the nearest wake's centre."""
        left, right = self._half_deficits(times).T
        centres = self.centres(0.0, times) - [0.0, self.conditions.turbine.hub_height]
        nearest = np.nan_to_num(np.hypot(centres[..., 0], centres[..., 1]), nan=np.inf).argmin(axis=1)
        y, z = centres[np.arange(len(times)), nearest].T
        state = WakeState.LEFT * (left >= WAKED_HALF) + WakeState.RIGHT * (right >= WAKED_HALF)
        return {
            "wake_deficit": described("time", (left + right) / 2, "1", "wake deficit over the rotor"),
            "wake_deficit_left": described("time", left, "1", "wake deficit over the rotor's half at y < 0"),
            "wake_deficit_right": described("time", right, "1", "wake deficit over the rotor's half at y > 0"),
            "wake_state": flags("time", state, WakeState, "waked side of the rotor, looking upwind"),
            "wake_centre_y": described("time", y, "m", "centre of the nearest wake at the tower, across the wind"),
            "wake_centre_z": described("time", z, "m", "centre of the nearest wake at the tower, above the hub"),
        }

    def _half_deficits(self, times: Floats) -> Floats:
        """(time, side), by Gauss's rule in area and azimuth."""
        turbine = self.conditions.turbine
        area, ring_weights = np.polynomial.legendre.leggauss(3)
        azimuth, spoke_weights = np.polynomial.legendre.leggauss(5)
        half = (turbine.radius * np.sqrt((area[:, None] + 1) / 2) * np.exp(0.5j * np.pi * azimuth)).ravel()
        disc, weights = np.concatenate([-half, half]), np.outer(ring_weights, spoke_weights).ravel() / 4
        points = np.stack([np.zeros(disc.size), disc.real, disc.imag], axis=-1)
        when = times[:1] if self.steady else times
        means = []
        for part in np.array_split(when[:, None], len(when) * disc.size // (4 * _BLOCK) + 1):
            deficit = self.deficit(hub_to_site(points, self.conditions.yaw_at(part), turbine.hub_height), part)
            means.append(deficit.reshape(len(part), 2, half.size) @ weights)
        return np.broadcast_to(np.concatenate(means), (len(times), 2)).copy()

    def _heading(self, times: Floats) -> Floats:
        """East and north parts of the wind frame's x axis, (time, 2)."""
        angle = np.radians(DEFAULT_YAW - self.conditions.direction_at(times))
        return np.stack([np.cos(angle), np.sin(angle)], axis=1)
