"""A lidar's pose in time, and the rays that its shots then follow."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from simlidar.core.arrays import Floats, Integers
from simlidar.core.series import Series, signal_at
from simlidar.lidar.probes import Quadrature
from simlidar.site.frames import orient, to_site, unorient
from simlidar.site.terrain import Terrain, height_above_ground
from simlidar.wind.conditions import Conditions

if TYPE_CHECKING:
    from simlidar.lidar.instrument import SingleLidar

_GROUND_STEPS = np.linspace(0.0, 1.0, 65)
_INSTANT = 1e-4  # s, on each side of a central difference


@dataclass(frozen=True)
class Pose:
    """Place and attitude in the frame that the lidar is fixed in, each with the shape of some times."""

    position: Floats  # (..., 3)
    tilt: Floats
    roll: Floats
    heading: float | Floats

    def point(self, directions: Floats) -> Floats:
        """Vectors of the lidar's own frame in the frame that it is fixed in."""
        return orient(directions, self.tilt, self.roll, self.heading)

    @classmethod
    def looking(cls, position: Floats, forward: Floats, left: Floats) -> Pose:
        """The pose that turns the lidar's own −x axis to `forward` and its +y axis to `left`, both (..., 3)."""
        tilt = np.degrees(np.arctan2(forward[..., 2], np.hypot(forward[..., 0], forward[..., 1])))
        heading = np.degrees(np.arctan2(forward[..., 1], -forward[..., 0]))
        rolled = unorient(left, tilt, 0.0, heading)
        return cls(position, tilt, np.degrees(np.arctan2(rolled[..., 2], rolled[..., 1])), heading)


@dataclass(frozen=True)
class Aim:
    """Shots in the site frame."""

    origin: Floats  # (shot, ray, 3)
    direction: Floats  # (shot, ray, 3)
    ranges: Floats  # (shot, gate, node)
    probe: Quadrature  # (shot, gate, node)
    ground: Floats  # (shot,), the range at which the beam meets the ground; infinite where its probe does not


def pose_at(lidar: SingleLidar, times: Floats) -> Pose:
    """The pose that the lidar was set up with, at `times` [s]; it knows of no disturbance."""
    position = np.broadcast_to(lidar.origin, (*times.shape, 3))
    return Pose(position, signal_at(lidar.tilt, times), signal_at(lidar.roll, times), lidar.heading)


def true_pose(lidar: SingleLidar, times: Floats) -> Pose:
    """The pose that the lidar really has."""
    pose = pose_at(lidar, times)
    for disturbance in lidar.disturbances:
        pose = disturbance.move(pose, times)
    return pose


def reported_pose(lidar: SingleLidar, times: Floats) -> Pose:
    """The pose that the lidar writes down."""
    pose = pose_at(lidar, times)
    for disturbance in lidar.disturbances:
        pose = disturbance.sense(pose, times)
    return pose


def lens_speed(lidar: SingleLidar, slots: Integers, times: Floats) -> Floats:
    """Speed of the lens along the rays of shots, (shot, ray) as `times` [m/s]. It adds to the speed toward it."""
    if not any(disturbance.moves for disturbance in lidar.disturbances):
        return np.zeros(times.shape)
    before, after = true_pose(lidar, times - _INSTANT), true_pose(lidar, times + _INSTANT)
    velocity = (after.position - before.position) / (2 * _INSTANT)
    return np.einsum("src,src->sr", velocity, after.point(lidar.cycle.rays[slots]))


def rocks(lidar: SingleLidar) -> bool:
    """Whether the lidar moves within the frame that it is fixed in."""
    leans = isinstance(lidar.tilt, Series) or isinstance(lidar.roll, Series)
    return leans or any(disturbance.moves for disturbance in lidar.disturbances)


def holds_still(lidar: SingleLidar, conditions: Conditions) -> bool:
    """Whether every cycle follows the same rays in the site frame."""
    return not rocks(lidar) and (lidar.frame == "site" or conditions.steady_yaw)


def in_site(lidar: SingleLidar, conditions: Conditions, directions: Floats, times: Floats) -> tuple[Floats, Floats]:
    """The lens, and vectors of the lidar's own frame, in the site frame; `times` broadcast against the vectors."""
    pose = true_pose(lidar, times)
    turned = to_site(pose.point(directions), lidar.compass_at(conditions, times))
    return np.broadcast_to(lidar.in_site(pose.position, conditions, times), turned.shape), turned


def aim(lidar: SingleLidar, conditions: Conditions, slots: Integers, times: Floats, uncut: Quadrature) -> Aim:
    """The rays of shots that fill `slots` with their middles at `times`.

    `uncut` is the probe's quadrature for every slot of the cycle, as it is with no ground in the way.
    """
    cycle = lidar.cycle
    origin, direction = in_site(lidar, conditions, cycle.rays[slots], cycle.ray_times(slots, times))
    centres, probe = cycle.ranges[slots], Quadrature(uncut.offsets[slots], uncut.weights[slots], uncut.lost[slots])
    farthest = (centres + np.maximum(probe.offsets[..., -1], 0.0)).max(axis=1)
    ground = ground_range(origin, direction, farthest[:, None], conditions.terrain).min(axis=1)
    if (cut := np.isfinite(ground)).any():
        shortened = lidar.probe.quadrature(centres[cut], np.maximum(ground[cut, None], centres[cut]))
        probe.offsets[cut], probe.weights[cut], probe.lost[cut] = shortened.offsets, shortened.weights, shortened.lost
    return Aim(np.ascontiguousarray(origin), direction, centres[..., None] + probe.offsets, probe, ground)


def ground_range(origin: Floats, direction: Floats, farthest: Floats, terrain: Terrain | None) -> Floats:
    """The range at which site-frame rays (..., 3) first meet the ground; infinite if not within `farthest` [m]."""
    if terrain is None:
        falls = direction[..., 2] * farthest < -origin[..., 2]
        return np.where(falls, origin[..., 2] / np.where(falls, -direction[..., 2], 1.0), np.inf)
    ranges = np.broadcast_to(farthest, direction.shape[:-1])[..., None] * _GROUND_STEPS
    height = height_above_ground(origin[..., None, :] + ranges[..., None] * direction[..., None, :], terrain)
    below = height[..., 1:] < 0
    step = below.argmax(axis=-1)[..., None]
    before, after = (np.take_along_axis(height, step + shift, -1)[..., 0] for shift in (0, 1))
    share = np.clip(before / np.maximum(before - after, 1e-12), 0.0, 1.0)
    return np.where(below.any(axis=-1), (step[..., 0] + share) * ranges[..., 1], np.inf)
