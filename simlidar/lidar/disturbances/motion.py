"""Motion of the nacelle, floater or buoy that carries a lidar."""

from dataclasses import replace
from typing import Literal

import numpy as np

from simlidar.core.arrays import Floats, Vector
from simlidar.core.series import Signal, signal_at
from simlidar.lidar.dataset import UPWIND
from simlidar.lidar.disturbances.base import LEFT, Disturbance, Light
from simlidar.lidar.draws import Draws
from simlidar.lidar.pose import Pose
from simlidar.site.frames import orient


class Motion(Disturbance):
    """The platform shifts, and turns about `pivot`. The beams move with it, and its velocity adds to every speed.

    Axes are those of the lidar's position: the hub frame, or the site frame on the ground. Each motion is a number
    or a series, such as a sinusoid.
    """

    kind: Literal["motion"] = "motion"
    surge: Signal = 0.0
    """Shift along x, downwind or east [m]."""
    sway: Signal = 0.0
    """Shift along y [m]."""
    heave: Signal = 0.0
    """Shift upward [m]."""
    pitch: Signal = 0.0
    """Turn about y [degrees]. Positive leans the tower toward +x, which lifts beams that face upwind."""
    roll: Signal = 0.0
    """Turn about x [degrees]. Positive lifts the +y side."""
    heading: Signal = 0.0
    """Turn about z, clockwise from above [degrees]."""
    pivot: Vector = (0.0, 0.0, 0.0)
    """The point about which it turns [m]. For a floating turbine, [0, 0, −hub_height] is at the waterline."""
    inclinometers: bool = True
    """Whether the lidar reports the tilt and roll that result. It never reports the shifts or the heading."""

    @property
    def moves(self) -> bool:
        return True

    def move(self, pose: Pose, times: Floats) -> Pose:
        angles = [signal_at(angle, times) for angle in (self.pitch, self.roll, self.heading)]
        shift = np.stack([signal_at(part, times) for part in (self.surge, self.sway, self.heave)], axis=-1)
        forward, left = (orient(pose.point(np.array(axis)), *angles) for axis in (UPWIND, LEFT))
        return Pose.looking(orient(pose.position - self.pivot, *angles) + self.pivot + shift, forward, left)

    def sense(self, pose: Pose, times: Floats) -> Pose:
        if not self.inclinometers:
            return pose
        moved = self.move(pose, times)
        return replace(pose, tilt=moved.tilt, roll=moved.roll)

    def scatter(self, light: Light, draws: Draws) -> None:
        light.touch("motion")
