"""The strength of the signal from the air: its fall with range, the noise that follows, and fog."""

from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from simlidar.core.errors import InputError
from simlidar.core.series import Signal, signal_at
from simlidar.lidar.dataset import Status
from simlidar.lidar.disturbances.base import CLEAR_CNR, Disturbance, Light, Readings
from simlidar.lidar.draws import Draws
from simlidar.wind.conditions import Conditions

if TYPE_CHECKING:
    from simlidar.lidar.instrument import SingleLidar

_PULSED_FOCUS = 210.0  # m
_OUTLIER_RISE = 0.5  # dB, over which the odds of an outlier grow by a factor e
_KOSCHMIEDER = 3.912  # extinction times visibility: −ln 0.02
_CLEAR_VISIBILITY = 20_000.0  # m


class Noise(Disturbance):
    """A CNR that falls away from the focus, and the noise, outliers and rejections that follow it.

    CNR = `cnr` − 10·log10(1 + ((range − `focus`)/`depth`)²), the Lorentzian of a focused telescope. The defaults follow
    a Wind Iris. On a lidar that forms spectra the CNR sets their noise floor, and noise and outliers then come from
    the estimator, in place of `deviation` and the `outlier` settings.
    """

    changes_power: ClassVar[bool] = True
    brings_noise: ClassVar[bool] = True

    kind: Literal["noise"] = "noise"
    cnr: Signal = CLEAR_CNR
    """CNR of clear air at the focus [dB]."""
    focus: PositiveFloat | None = None
    """Range of the highest CNR [m]. Left out: 210 m for a pulsed lidar; a CW lidar is always at its focus."""
    depth: PositiveFloat = 130.0
    """Distance from the focus at which the CNR is 3 dB lower [m]."""
    cnr_deviation: float = Field(0.5, ge=0, le=20)
    """Standard deviation of the CNR from shot to shot [dB]."""
    deviation: float = Field(0.03, ge=0, le=10)
    """Standard deviation of the speed's noise at a high CNR [m/s]. It grows by 1 + 10^((`knee` − CNR)/10)."""
    knee: float = Field(-18.0, ge=-100, le=100)
    """CNR at which that noise has doubled [dB]."""
    outlier_cnr: float = Field(-27.5, ge=-100, le=100)
    """CNR at which half the values are outliers [dB]."""
    outlier_speeds: tuple[float, float] = (-22.0, 52.0)
    """Lowest and highest speed of an outlier, which falls evenly between them [m/s]."""
    rejected_below: float = Field(-26.0, ge=-200, le=100)
    """CNR below which the instrument itself drops a value [dB]."""

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        if self.outlier_speeds[0] >= self.outlier_speeds[1]:
            raise InputError(f"outlier_speeds = {list(self.outlier_speeds)} must rise; give [lowest, highest].")
        return self

    def check(self, lidar: "SingleLidar", conditions: Conditions) -> None:
        if lidar.spectra is not None and lidar.spectra.noise_floor is not None:
            raise InputError("noise sets the floor of the spectra through its CNR; leave out spectra.noise_floor.")
        if sum(isinstance(other, Noise) for other in lidar.disturbances) > 1:
            raise InputError("noise is given more than once; keep one.")
        levels = signal_at(self.cnr, np.linspace(0.0, conditions.duration, 1001))
        if np.abs(levels).max() > 100:
            raise InputError(f"cnr reaches {levels[np.abs(levels).argmax()]:g} dB; keep it between -100 and 100.")

    def scatter(self, light: Light, draws: Draws) -> None:
        ranges = light.centres
        focus = self.focus or (_PULSED_FOCUS if light.lidar.cycle.focus is None else ranges)
        level = signal_at(self.cnr, light.times.mean(axis=1)) + self.cnr_deviation * draws.normal("cnr")
        light.clear_cnr = level[:, None] - 10 * np.log10(1 + ((ranges - focus) / self.depth) ** 2)

    def distort(self, readings: Readings, light: Light, draws: Draws) -> None:
        gates = readings.speed.shape[1:]
        if light.lidar.receiver is None:
            growth = 1 + 10 ** ((self.knee - readings.cnr) / 10)
            speed = readings.speed + self.deviation * growth * draws.normal("speed", gates)
            chance = (1 - np.tanh((readings.cnr - self.outlier_cnr) / (2 * _OUTLIER_RISE))) / 2
            outlier = draws.uniform("outlier", gates) < chance
            low, high = self.outlier_speeds
            speed = np.where(outlier, low + (high - low) * draws.uniform("outlier speed", gates), speed)
            readings.speed = np.abs(speed) if light.lidar.homodyne else speed
        else:
            outlier = _away_from_all_light(readings, light)
        light.touch("outlier", outlier)
        readings.status[readings.cnr < self.rejected_below] = Status.LOW_SIGNAL


def _away_from_all_light(readings: Readings, light: Light) -> np.ndarray:
    """Whether the estimate lies over 1 m/s outside the speeds of everything that sent light back."""
    seen = [light.gain * source.speeds + light.offset for source in (light.air, *light.echoes)]
    seen = [np.abs(speeds) for speeds in seen] if light.lidar.homodyne else seen
    present = [source.weights.any(axis=-1) for source in (light.air, *light.echoes)]
    low = np.min([np.where(there, v.min(axis=(1, 3)), np.inf) for v, there in zip(seen, present, strict=True)], axis=0)
    high = np.max(
        [np.where(there, v.max(axis=(1, 3)), -np.inf) for v, there in zip(seen, present, strict=True)], axis=0
    )
    return (readings.speed < low - 1) | (readings.speed > high + 1)


class Fog(Disturbance):
    """Even fog. It scatters more than clear air and dims what lies behind, so the weight moves toward the lens.

    The light from range r is multiplied by (20 km/`visibility`)·exp(−2·3.912·r/`visibility`), after Koschmieder's law.
    A CW lidar at a far focus then reads the wind close by, through the tail of its probe volume.
    """

    changes_power: ClassVar[bool] = True

    kind: Literal["fog"] = "fog"
    visibility: float = Field(100.0, ge=10, le=5000)
    """Meteorological visibility [m]."""
    start: float = 0.0
    """Time at which the fog comes [s]."""
    end: float | None = None
    """Time at which it lifts [s]. Left out: never."""

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise InputError(f"end = {self.end:g} s is not after start = {self.start:g} s; make it later.")
        return self

    def scatter(self, light: Light, draws: Draws) -> None:
        times = light.times.mean(axis=1)
        foggy = (times >= self.start) & (times < (np.inf if self.end is None else self.end))
        dimming = np.exp(-2 * _KOSCHMIEDER * light.ranges[foggy] / self.visibility)
        light.air.weights[foggy] *= _CLEAR_VISIBILITY / self.visibility * dimming
        light.touch("fog", foggy[:, None])
