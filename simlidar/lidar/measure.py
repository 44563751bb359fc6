"""Fly a lidar through a wind field, in blocks of shots so that memory does not grow with the duration."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simlidar.core.arrays import Floats, Integers
from simlidar.core.clock import stamps
from simlidar.core.threads import in_threads
from simlidar.lidar.dataset import measurements
from simlidar.lidar.instrument import Measured, SingleLidar
from simlidar.lidar.pose import Aim, aim, holds_still, pose_at
from simlidar.wind.conditions import Conditions
from simlidar.wind.field import Rays, WindField

_BLOCK_SAMPLES = 1 << 17  # 1 MB of speeds, which stays in the cache


@dataclass(frozen=True)
class Block:
    """The wind along some consecutive shots."""

    shots: slice
    speeds: Floats  # (shot, ray, gate, node), toward the lidar
    aim: Aim
    pattern: Integers  # (shot,), each shot's row in `aim`

    def weighted(self) -> Floats:
        """The mean over each shot's rays and probe volumes, (shot, gate)."""
        return np.einsum("sgn,sgn->sg", self.speeds.mean(axis=1), self.aim.probe.weights[self.pattern])


def sample_shots(lidar: SingleLidar, wind: WindField, conditions: Conditions, take: Callable[[Block], object]) -> None:
    """Hand each block of the period's shots to `take`, from several threads, whose number changes no block."""
    cycle = lidar.cycle
    slots, times = cycle.schedule(conditions.duration)
    uncut = lidar.probe.quadrature(cycle.ranges)
    shape = (len(cycle.within), *uncut.offsets.shape[1:])
    size = max(_BLOCK_SAMPLES // int(np.prod(shape)), 1)
    fixed, steady = None, None
    if holds_still(lidar, conditions):
        every = np.arange(min(len(cycle.dwell), len(slots)))
        fixed = aim(lidar, conditions, every, cycle.middle[every], uncut)
        steady = wind.steady_line_of_sight(_rays(fixed, every, cycle.ray_times(every, cycle.middle[every])))

    def work(first: int, last: int) -> None:
        for index in range(first, last):
            shots = slice(index * size, min((index + 1) * size, len(slots)))
            aimed = fixed or aim(lidar, conditions, slots[shots], times[shots], uncut)
            pattern = slots[shots] if fixed else np.arange(len(aimed.origin))
            speeds = wind.line_of_sight(_rays(aimed, pattern, cycle.ray_times(slots[shots], times[shots])), steady)
            take(Block(shots, speeds.reshape(-1, *shape), aimed, pattern))

    in_threads(work, -(-len(slots) // size))


def measure(lidar: SingleLidar, wind: WindField, conditions: Conditions, seed: int, start: np.datetime64) -> Measured:
    """The measurements of one period."""
    cycle = lidar.cycle
    slots, times = cycle.schedule(conditions.duration)
    speed = np.empty((len(slots), cycle.ranges.shape[1]))
    lost = [0.0]

    def take(block: Block) -> None:
        speed[block.shots] = block.weighted()
        lost.append(float(block.aim.probe.lost.max()))

    sample_shots(lidar, wind, conditions, take)
    pose = pose_at(lidar, times)
    dataset = measurements(
        time=stamps(start, times),
        los_speed=speed,
        ranges=cycle.ranges[slots],
        beam=cycle.beam[slots],
        focus=None if cycle.focus is None else cycle.focus[slots],
        position=pose.position,
        direction=pose.point(cycle.direction[slots]),
        tilt=pose.tilt,
        roll=pose.roll,
        yaw=conditions.yaw_at(times) % 360,
        mounting=lidar.mounting,
        attrs={"start": str(start), "shot_arc": cycle.arc(lidar.pattern.axis)},
    )
    return Measured(dataset, {"weight_lost": max(lost)})


def _rays(aimed: Aim, pattern: Integers, times: Floats) -> Rays:
    return Rays(aimed.origin, aimed.direction, aimed.ranges.reshape(len(aimed.ranges), -1), pattern, times)
