"""Solid things in the beam: the rotor's own blades, and masts."""

from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from simlidar.core.arrays import Floats, Integers
from simlidar.core.errors import InputError
from simlidar.core.series import Series, Signal, check_rising_table
from simlidar.core.streams import random_stream
from simlidar.lidar.dataset import Status
from simlidar.lidar.disturbances.base import Disturbance, Light
from simlidar.lidar.draws import Draws
from simlidar.lidar.pose import pose_at
from simlidar.site.frames import from_site, site_to_hub, to_site
from simlidar.wind.conditions import Conditions

if TYPE_CHECKING:
    from simlidar.lidar.instrument import SingleLidar

# Radius and chord over the rotor's radius: those of the IEA 15 MW blade, rounded.
_USUAL_BLADE = np.array([[0.0, 0.06, 0.21, 0.5, 0.96, 1.0], [0.043, 0.043, 0.048, 0.035, 0.016, 0.004]])
_TIP_SPEED_RATIO = 8.0
_FASTEST_TIP = 85.0  # m/s
_ROTOR_STEP = 0.1  # s, of the trapezoidal sum for a changing rotor speed
_GRAZING = 0.1  # m, beside a blade's edge, within which a CW beam picks up a glint
_GRAZING_POWER = 1.0  # of such a glint, over clear air's
_LEAST_PASSED = 0.01  # of the light, past a blade
_BLADE_WIDTH = 0.3  # m/s, of the peak of its echo
_TARGET_WIDTH = 0.1  # m/s
_NOTICEABLE = 0.01  # of the air's power: an echo that moves the centroid by about one per cent


class Blades(Disturbance):
    """The turning blades, for a lidar behind them. Each covers the angle chord/radius where a beam crosses the rotor.

    A pulsed lidar loses a shot that is covered for more than half its time, and has a lower CNR in any other that is
    touched. A CW lidar sees the blade whatever its focus, and reports the blade's speed, or a mixture, as valid.
    The rotor turns clockwise, seen from upwind, in the plane x = 0 of the hub frame.
    """

    changes_power: ClassVar[bool] = True

    kind: Literal["blades"] = "blades"
    count: int = Field(3, ge=1, le=12)
    """Number of blades."""
    rpm: Signal | None = None
    """Rotor speed [1/min]. Left out: a tip-speed ratio of 8 up to 85 m/s, and still if the turbine is stopped."""
    radii: tuple[NonNegativeFloat, ...] | None = Field(None, min_length=2)
    """Rising distances from the rotor's axis, ending at the tip [m]. Left out: a usual blade, scaled to the rotor."""
    chords: tuple[NonNegativeFloat, ...] | None = None
    """Width of the blade at each radius, as the lidar sees it [m]."""
    strength: float = Field(25.0, ge=-30, le=100)
    """Echo of a blade that covers a CW beam, over the signal of clear air [dB]."""

    @model_validator(mode="after")
    def _check_blade(self) -> Self:
        if (self.radii is None) != (self.chords is None):
            raise InputError("radii and chords belong together; give both or neither.")
        if self.radii is not None:
            check_rising_table("radii", self.radii, chords=self.chords)
        if isinstance(self.rpm, float) and not 0 <= self.rpm <= 1000:
            raise InputError(f"rpm = {self.rpm:g} must lie between 0 and 1000.")
        return self

    def check(self, lidar: "SingleLidar", conditions: Conditions) -> None:
        slots = np.arange(len(lidar.cycle.dwell))
        reach, crossing, _ = _rotor_crossings(
            lidar, conditions, slots, lidar.cycle.ray_times(slots, lidar.cycle.middle)
        )
        inside = np.isfinite(reach) & (self._chord(np.hypot(crossing[..., 1], crossing[..., 2]), conditions) > 0)
        if lidar.frame == "hub" and not inside.any():
            raise InputError(
                f"no beam from position = {lidar.origin.tolist()} passes through the rotor, so blades would do "
                "nothing; put the lidar behind it, as at [2.5, 0, 2], or leave them out."
            )

    def scatter(self, light: Light, draws: Draws) -> None:
        lidar, conditions = light.lidar, light.conditions
        reach, crossing, direction = _rotor_crossings(lidar, conditions, light.slots, light.times)
        radius = np.maximum(np.hypot(crossing[..., 1], crossing[..., 2]), 1e-9)
        chord = np.where(np.isfinite(reach), self._chord(radius, conditions), 0.0)
        half_ray = lidar.cycle.dwell[light.slots, None] / (2 * light.times.shape[1])
        # From the top toward −y, which is clockwise from upwind. The first blade starts at a random angle.
        behind = random_stream(draws.seed, "azimuth").uniform(0, 2 * np.pi) - np.arctan2(
            -crossing[..., 1], crossing[..., 2]
        )
        first, last = (self._azimuth(light.times + side * half_ray, conditions) + behind for side in (-1, 1))
        covered = self._covered(first, last, chord / radius).mean(axis=1)[:, None]
        beyond = light.centres > reach.min(axis=1, keepdims=True)
        light.touch("blade", (covered > 0.5) & beyond)
        light.air.weights *= np.where(beyond, np.maximum(1 - covered, _LEAST_PASSED), 1.0)[..., None]
        if lidar.cycle.focus is None:
            light.rejected[(covered > 0.5) & beyond] = Status.BLADE
            return
        grazed = self._covered(first, last, (chord + 2 * _GRAZING * (chord > 0)) / radius).mean(axis=1)[:, None]
        turning = (last - first) / (2 * half_ray)
        toward = turning * (crossing[..., 2] * direction[..., 1] - crossing[..., 1] * direction[..., 2])
        power = 10 ** (self.strength / 10) * covered + _GRAZING_POWER * np.maximum(grazed - covered, 0.0)
        light.add_echo(power, toward.mean(axis=1), _BLADE_WIDTH)
        light.touch("glint", (power > _NOTICEABLE) & ~light.touched["blade"])

    def _chord(self, radius: Floats, conditions: Conditions) -> Floats:
        usual = conditions.turbine.radius * _USUAL_BLADE
        return np.interp(radius, self.radii or usual[0], self.chords or usual[1], right=0.0)

    def _azimuth(self, times: Floats, conditions: Conditions) -> Floats:
        """The angle through which the rotor has turned [rad]."""
        if isinstance(self.rpm, Series):
            return np.interp(times, *_turns(self.rpm, conditions.duration))
        if self.rpm is not None:
            return self.rpm * np.pi / 30 * times
        ratio = min(_TIP_SPEED_RATIO, _FASTEST_TIP / conditions.mean_speed) * conditions.operating
        return ratio * conditions.travel_at(times) / conditions.turbine.radius

    def _covered(self, first: Floats, last: Floats, angle: Floats) -> Floats:
        """The share of the rotor's turn from `first` to `last` in which a blade `angle` wide is in the way [rad]."""
        spacing = 2 * np.pi / self.count
        angle = np.minimum(angle, spacing)
        (turns, rest), (later_turns, later_rest) = (np.divmod(end + angle / 2, spacing) for end in (first, last))
        blocked = (later_turns - turns) * angle + np.minimum(later_rest, angle) - np.minimum(rest, angle)
        moved = np.abs(last - first) > 1e-7
        return np.clip(np.divide(blocked, last - first, out=(rest < angle).astype(float), where=moved), 0.0, 1.0)


@lru_cache(maxsize=4)
def _turns(rpm: Series, duration: float) -> tuple[Floats, Floats]:
    knots = np.linspace(0.0, duration, int(duration / _ROTOR_STEP) + 2)
    rate = rpm.at(knots) * np.pi / 30
    return knots, np.concatenate([[0.0], np.cumsum(np.diff(knots) * (rate[1:] + rate[:-1]) / 2)])


def _rotor_crossings(
    lidar: "SingleLidar", conditions: Conditions, slots: Integers, times: Floats
) -> tuple[Floats, Floats, Floats]:
    """Range (infinite for none), hub-frame point and direction with which each ray crosses the rotor's plane.

    The rotor moves with the platform, so this takes the pose that the lidar was set up with.
    """
    pose = pose_at(lidar, times)
    origin, direction = pose.position, pose.point(lidar.cycle.rays[slots])
    if lidar.frame == "site":
        yaw = conditions.yaw_at(times)
        origin = site_to_hub(origin, yaw, conditions.turbine.hub_height)
        direction = from_site(to_site(direction, lidar.compass_at(conditions, times)), yaw)
    crosses = origin[..., 0] * direction[..., 0] < 0
    reach = np.divide(-origin[..., 0], direction[..., 0], out=np.zeros(times.shape), where=crosses)
    return np.where(crosses, reach, np.inf), origin + reach[..., None] * direction, direction


class HardTarget(Disturbance):
    """An upright lattice mast. Its echo stands still, is weighted as the air at its range, and passes as valid.

    Its members are too thin to shade what lies behind.
    """

    changes_power: ClassVar[bool] = True

    kind: Literal["hard_target"] = "hard_target"
    site_position: tuple[float, float]
    """East and north of the tower [m]. At the default yaw, these are x and y."""
    width: PositiveFloat = 2.0
    """Width of the mast [m]."""
    height: float | None = None
    """Height of its top above the tower base [m]. Left out: above every beam."""
    solidity: float = Field(0.5, gt=0, le=1)
    """Chance that a shot within its outline hits a member."""
    strength: float = Field(15.0, ge=-30, le=100)
    """Its echo in the middle of a probe volume, over the signal of clear air [dB]."""

    def scatter(self, light: Light, draws: Draws) -> None:
        to_target, level = np.array(self.site_position) - light.origin[..., :2], light.direction[..., :2]
        reach = (to_target * level).sum(axis=-1) / np.maximum((level**2).sum(axis=-1), 1e-12)
        miss = np.linalg.norm(to_target - reach[..., None] * level, axis=-1)
        # A ray stands for its part of the arc that a shot sweeps, which may be far wider than the mast.
        swept = np.zeros(reach.shape)
        if level.shape[1] > 1:
            swept = np.abs(reach) * np.abs(
                np.gradient(level[..., 0], axis=1) * level[..., 1] - np.gradient(level[..., 1], axis=1) * level[..., 0]
            )
            swept /= np.maximum(np.linalg.norm(level, axis=-1), 1e-6)
        swept = np.maximum(swept, 1e-6)
        share = np.clip((self.width + swept) / 2 - miss, 0.0, np.minimum(self.width, swept)) / swept
        below_top = light.origin[..., 2] + reach * light.direction[..., 2] <= (
            np.inf if self.height is None else self.height
        )
        share *= (reach > 0) & below_top & (draws.uniform("hit") < self.solidity)[:, None]
        probe, centres = light.lidar.probe, light.centres[:, None]
        peak = probe.weight(light.ranges - light.centres[..., None], light.centres[..., None]).max(axis=-1)
        seen = (share[..., None] * probe.weight(reach[..., None] - centres, centres)).mean(axis=1)
        power = 10 ** (self.strength / 10) * seen / np.maximum(peak, 1e-300)
        light.add_echo(power, light.lens_speed.mean(axis=1), _TARGET_WIDTH)
        light.touch("hard_target", power > _NOTICEABLE)
