"""A lidar's estimates as weighted sums of the wind at points: the signals of Schlipf's section 4."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from simlidar.analysis.preview.shared import LEAST_SPREAD, Preview, axial_factor, check_sees_wind, slope_matrix
from simlidar.core.arrays import Booleans, Floats, Integers
from simlidar.core.series import Series
from simlidar.lidar.instrument import SingleLidar
from simlidar.lidar.pose import ground_range
from simlidar.site.frames import from_site, hub_to_site, orient, site_to_hub, to_site, turn
from simlidar.wind.conditions import Conditions

MOST_POINTS = 2500
"""The double sum over more points than this takes seconds, so neighbours are merged."""

_RAY_ARC = 10.0  # degrees of a moving beam's arc that one ray stands for


@dataclass(frozen=True)
class Layout:
    """The chosen gates of one cycle, in the hub frame and the lidar's mean pose."""

    origin: Floats  # (3,)
    axes: Floats  # (3, 3): rows are the lidar's own axes
    used: Booleans  # (slot, gate)
    centres: Floats  # (sample, 3), of the used gates
    factor: Floats  # (sample,), on the line-of-sight speed
    shares: Floats  # (signal, sample), on that product; NaN for a shear that is not determined
    yaw: float
    misalignment: float

    @property
    def nearest(self) -> float:
        """The x [m] of the gate with which the others are brought in line."""
        return float(self.centres[:, 0].max())


@dataclass(frozen=True)
class Footprint:
    """Points in a frame that has x along the wind and its origin at the hub."""

    points: Floats  # (point, 3) [m]
    mix: Floats  # (point, 3), factors on u, v and w
    place: Floats  # (point,), the x that gives the same delay as the point's own and its shift in time together [m]
    shares: Floats  # (signal, part), where a point is made of one or more parts
    release: Floats  # (part,), when the part enters the running mean, in cycles
    owner: Integers  # (part,), its point
    smear: float  # s, over which each part is averaged
    cell: float = 0.0  # m, within which parts are merged

    def weights(self, harmonic: int = 0) -> NDArray[np.complex128]:
        """(signal, point) for the wind at `harmonic` cycle rates above the frequency at which it is seen."""
        weights = np.zeros((len(self.shares), len(self.points)), complex)
        np.add.at(weights.T, self.owner, (self.shares * np.exp(-2j * np.pi * harmonic * self.release)).T)
        return weights


def lay_out(choice: Preview, lidar: SingleLidar, conditions: Conditions) -> Layout:
    """Where the gates lie, and what each adds to the speed and the shears."""
    cycle, hub_height = lidar.cycle, conditions.turbine.hub_height
    times = np.zeros(1) if conditions.steady else _instants(conditions.duration)
    yaw, misalignment = float(conditions.yaw_at(times).mean()), float(conditions.misalignment_at(times).mean())
    tilt, roll = (
        angle.at(_instants(conditions.duration)).mean() if isinstance(angle, Series) else angle
        for angle in (lidar.tilt, lidar.roll)
    )
    origin, axes = lidar.origin, orient(np.eye(3), tilt, roll, lidar.heading)
    if lidar.frame == "site":
        origin, axes = site_to_hub(origin, yaw, hub_height), from_site(axes, yaw)

    gate = np.arange(cycle.ranges.shape[1]) if cycle.focus is None else cycle.focus[:, None]
    distance = cycle.ranges * (cycle.direction @ lidar.pattern.axis)[:, None]
    used = choice.chosen(cycle.beam, np.broadcast_to(gate, distance.shape), distance)
    direction = (cycle.direction @ axes)[np.nonzero(used)[0]]
    centres, factor = origin + cycle.ranges[used][:, None] * direction, axial_factor(direction[:, 0])
    weight = -factor * direction[:, 0]
    check_sees_wind(weight)

    z, y = across = (centres - weight @ centres / weight.sum()).T[[2, 1]]
    yy, zz, yz = np.array([y * y, z * z, y * z]) @ weight / weight.sum()
    slopes = slope_matrix(yy, zz, yz, least=LEAST_SPREAD * conditions.turbine.radius) @ across
    shares = np.vstack([np.ones(len(weight)), slopes])[: len(choice.signals)] / weight.sum()
    return Layout(origin, axes, used, centres, factor, shares, yaw, misalignment)


def footprint(
    layout: Layout, lidar: SingleLidar, conditions: Conditions, *, timed: bool, whole_shots: bool
) -> Footprint:
    """The probe volumes of a layout, with far gates delayed until they line up with the nearest (eq. 20).

    Unless `timed`, every shot takes no time. With `whole_shots`, delays are rounded as `rotor_speed` rounds them.
    """
    cycle, speed, slot = lidar.cycle, conditions.mean_speed, np.nonzero(layout.used)[0]
    within = _ray_instants(lidar)
    rays = (lidar.pattern.directions(within, lidar.origin) @ layout.axes)[cycle.beam[slot]]  # (sample, ray, 3)
    centres = cycle.ranges[layout.used]
    lens = hub_to_site(layout.origin, layout.yaw, conditions.turbine.hub_height)
    probe = lidar.probe.quadrature(centres)
    farthest = centres + np.maximum(probe.offsets[:, -1], 0.0)
    ground = ground_range(lens, to_site(rays, layout.yaw), farthest[:, None], conditions.terrain).min(axis=1)
    if np.isfinite(ground).any():
        probe = lidar.probe.quadrature(centres, np.maximum(ground, centres))

    step = cycle.period / len(cycle.dwell)
    shift = (layout.nearest - layout.centres[:, 0]) / speed
    if whole_shots:
        shift = step * np.rint(shift / step)
    lag = shift[:, None] - timed * cycle.dwell[slot, None] * (within - 0.5)
    rays = turn(rays, -layout.misalignment)
    ranges = (centres[:, None] + probe.offsets)[:, None, :, None]
    points = turn(layout.origin, -layout.misalignment) + ranges * rays[:, :, None]  # (sample, ray, node, 3)
    shape = points.shape[:-1]
    sample = np.repeat(np.arange(len(slot)), shape[1] * shape[2])
    weight = np.broadcast_to(probe.weights[:, None] / len(within), shape).ravel()
    parts = Footprint(
        points=points.reshape(-1, 3),
        mix=np.repeat((-layout.factor[:, None, None] * rays).reshape(-1, 3), shape[2], axis=0),
        place=(points[..., 0] + speed * lag[..., None]).ravel(),
        shares=np.nan_to_num(layout.shares)[:, sample] * weight,
        release=((cycle.middle[slot] + shift) / cycle.period)[sample],
        owner=np.arange(len(sample)),
        smear=0.0 if lidar.subsamples == 1 else step / len(within),
    )
    return parts if len(sample) <= MOST_POINTS else _merged(parts, weight)


def _instants(duration: float) -> Floats:
    return (np.arange(1009) + 0.5) / 1009 * (duration or 600.0)  # a prime, so as not to beat with a rocking nacelle


def _ray_instants(lidar: SingleLidar) -> Floats:
    """Fractions of a shot's time at which its arc is followed: the middle alone, for a beam that holds still."""
    rays = lidar.cycle.rays
    arc = np.degrees(np.linalg.norm(np.diff(rays, axis=1), axis=-1).max(initial=0.0)) * rays.shape[1]
    count = int(np.clip(np.ceil(arc / _RAY_ARC), 1, rays.shape[1]))
    return (np.arange(count) + 0.5) / count


def _merged(parts: Footprint, weight: Floats) -> Footprint:
    """Parts that share a cube become one point, at their centre of weight. The cube grows until few enough are left."""
    columns = np.column_stack([parts.points, parts.place, parts.mix])
    owner, mass, cell = parts.owner, weight + 1e-300, 0.0
    merged, merged_mass = columns, mass
    while len(merged) > MOST_POINTS:
        cell = 1.3 * cell or 0.2
        cubes = np.rint(merged[:, :4] / cell).astype(np.int64)
        order = np.lexsort(cubes.T)
        number = np.empty(len(order), np.int64)
        number[order] = np.cumsum(np.append(False, np.diff(cubes[order], axis=0).any(axis=1)))
        sums = np.column_stack([np.bincount(number, merged_mass * column) for column in merged.T])
        owner, merged_mass = number[owner], np.bincount(number, merged_mass).astype(float)
        merged = sums / merged_mass[:, None]
    points, mix = np.ascontiguousarray(merged[:, :3]), np.ascontiguousarray(merged[:, 4:])
    return replace(parts, points=points, place=merged[:, 3], mix=mix, owner=owner, cell=cell)
