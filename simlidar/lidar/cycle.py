"""One full cycle of a lidar's shots, and its repetition through a period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simlidar.core.arrays import Floats, Integers, Vector

MOST_SHOTS = 200_000_000
"""Of one lidar in one period, counting each gate: about 7 GB of results."""

_RAY_TIME = 0.2  # s; at 10 m/s, the 2 m of a fine box
_RAY_ARC = 1.0  # degrees
_MOST_RAYS = 16


@dataclass(frozen=True)
class Cycle:
    """Every shot until the lidar repeats itself, in its own frame. Each is a slot that later shots fill again."""

    dwell: Floats  # (slot,) [s]
    beam: Integers  # (slot,), the shot's number in its scan
    focus: Integers | None  # (slot,), of a CW lidar
    ranges: Floats  # (slot, gate) [m]
    direction: Floats  # (slot, 3), at the middle of the shot
    rays: Floats  # (slot, ray, 3), the directions at the fractions `within` of the shot
    within: Floats  # (ray,)

    @cached_property
    def period(self) -> float:
        """Time of one cycle [s]."""
        return float(self.dwell.sum())

    @cached_property
    def middle(self) -> Floats:
        """Time from the start of the cycle to the middle of each slot [s]."""
        return np.cumsum(self.dwell) - self.dwell / 2

    def arc(self, axis: Vector) -> float:
        """Azimuth about `axis` over which a shot is averaged [degrees]: the even arc that has its rays' spread."""
        across = np.cross(self.direction, axis)[:, None]
        turned = np.cross(self.rays, axis)
        angle = np.arctan2(np.cross(across, turned) @ axis, (across * turned).sum(axis=-1))
        return float(np.degrees(np.sqrt(12 * np.mean(angle**2))))

    @property
    def widest_sweep(self) -> float:
        """The largest angle between two rays of a shot, its first and its last [degrees]."""
        chord = np.linalg.norm(self.rays[:, -1] - self.rays[:, 0], axis=-1).max()
        return float(np.degrees(2 * np.arcsin(min(chord / 2, 1.0))))

    def count(self, duration: float) -> int:
        """The number of shots that end within `duration` [s]."""
        cycles, rest = divmod(duration * (1 + 1e-12), self.period)
        return int(cycles) * len(self.dwell) + int(np.count_nonzero(np.cumsum(self.dwell) <= rest))

    def schedule(self, duration: float) -> tuple[Integers, Floats]:
        """The slot of each shot, and the time of its middle [s]."""
        cycles, slots = np.divmod(np.arange(self.count(duration)), len(self.dwell))
        return slots, cycles * self.period + self.middle[slots]

    def ray_times(self, slots: Integers, times: Floats) -> Floats:
        """The time of each ray of these shots, (shot, ray) [s]."""
        return times[:, None] + self.dwell[slots, None] * (self.within - 0.5)


def rays_needed(dwell: Floats, quarter_directions: Floats) -> int:
    """Rays that follow a shot through its time and arc, from its directions (slot, 2, 3) at 1/4 and 3/4 of it."""
    chord = np.linalg.norm(quarter_directions[:, 1] - quarter_directions[:, 0], axis=-1).max()
    needed = max(dwell.max() / _RAY_TIME, 2 * np.degrees(chord) / _RAY_ARC)
    return int(np.clip(np.ceil(needed - 1e-6), 1, _MOST_RAYS))
