"""What a disturbance is, and the stages of a measurement at which it may act."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from simlidar.core.arrays import Booleans, Floats, Integers, Vector
from simlidar.core.settings import Kind
from simlidar.lidar.doppler.receiver import Scatterers
from simlidar.lidar.draws import Draws
from simlidar.lidar.pose import Pose
from simlidar.wind.conditions import Conditions

if TYPE_CHECKING:
    from simlidar.lidar.instrument import SingleLidar

CLEAR_CNR = -13.0
"""Of clear air at the focus [dB]; about what a Wind Iris reports."""

LEFT: Vector = (0.0, 1.0, 0.0)

_ECHO_SHAPE = np.sqrt(1.5) * np.array([-1.0, 0.0, 1.0])  # three speeds of unit variance


@dataclass
class Light:
    """What comes back from some consecutive shots. Disturbances change it in place."""

    lidar: "SingleLidar"
    conditions: Conditions
    slots: Integers  # (shot,), in the lidar's cycle
    times: Floats  # (shot, ray), true, since the period's start [s]
    origin: Floats  # (shot, ray, 3), true, in the site frame
    direction: Floats  # (shot, ray, 3), true, in the site frame
    ranges: Floats  # (shot, gate, node) [m]
    lens_speed: Floats  # (shot, ray), of the lidar itself along its beam [m/s]
    air: Scatterers
    clear_cnr: Floats  # (shot, gate), what clear air would give [dB]
    rejected: np.ndarray  # (shot, gate), the `Status` with which the instrument drops a value
    echoes: list[Scatterers] = field(default_factory=list)
    touched: dict[str, Booleans] = field(default_factory=dict)  # for the truth: (shot, gate) by cause
    gain: float = 1.0
    offset: float = 0.0  # m/s; with `gain`, what the instrument makes of every speed

    @property
    def centres(self) -> Floats:
        """The range of each gate or focus, (shot, gate) [m]."""
        return self.lidar.cycle.ranges[self.slots]

    def add_echo(self, power: Floats, speed: Floats, width: float) -> None:
        """Add a solid's return: `power` (shot, gate) over clear air's, `speed` (shot,) and `width` [m/s]."""
        shots, gates = power.shape
        speeds = np.tile(speed[:, None, None, None] + width * _ECHO_SHAPE, (1, 1, gates, 1))
        self.echoes.append(Scatterers(speeds, np.broadcast_to(power[..., None] / 3, (shots, gates, 3))))

    def touch(self, cause: str, where: ArrayLike = True) -> None:
        """Record which values, broadcast to (shot, gate), a cause has changed."""
        self.touched[cause] = self.touched.get(cause, np.zeros(self.rejected.shape, bool)) | np.asarray(where, bool)


@dataclass
class Readings:
    """What the instrument makes of that light, each (shot, gate). Disturbances change it in place."""

    speed: Floats
    width: Floats
    cnr: Floats
    status: np.ndarray


class Disturbance(Kind):
    """A fault of a real instrument, or something in its way. A new one overrides the stages at which it acts."""

    changes_power: ClassVar[bool] = False
    """Whether it changes the strength of the signal, so that the lidar reports a CNR."""
    brings_noise: ClassVar[bool] = False
    """Whether spectra get the noise floor of that CNR."""

    @property
    def moves(self) -> bool:
        """Whether `move` changes with time."""
        return False

    def check(self, lidar: "SingleLidar", conditions: Conditions) -> None:
        """Raise `InputError` for what cannot work, before anything is simulated."""

    def move(self, pose: Pose, times: Floats) -> Pose:
        """The pose that the lidar really has."""
        return pose

    def sense(self, pose: Pose, times: Floats) -> Pose:
        """The pose that the lidar reports."""
        return pose

    def stamp(self, times: Floats) -> Floats:
        """The times that the lidar reports [s]."""
        return times

    def scatter(self, light: Light, draws: Draws) -> None:
        """Change the light before it is detected, and record what was touched."""

    def distort(self, readings: Readings, light: Light, draws: Draws) -> None:
        """Change the values that were taken from it."""
