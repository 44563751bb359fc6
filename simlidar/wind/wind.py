"""The `[wind]` table, and the field that it describes."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from simlidar.core.errors import InputError, within
from simlidar.core.series import Series, Signal
from simlidar.core.settings import Settings
from simlidar.core.streams import derive_seed
from simlidar.site.terrain import Terrain
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.field import Term, WindField
from simlidar.wind.induction import Induction
from simlidar.wind.mean import MeanFlow
from simlidar.wind.profiles import Profile
from simlidar.wind.source import Flow, Scene, Source, Wakes
from simlidar.wind.turbulence import Turbulence

FASTEST = 120.0  # m/s, beyond any wind measured at hub height


class Wind(Settings):
    """The wind: a mean profile, and whatever is added to it."""

    speed: Signal | None = None
    """Free-stream horizontal speed at hub height [m/s]. A box file with its own mean wind gives it."""
    misalignment: Signal | None = None
    """θ in u = V cos θ, v = V sin θ [degrees]: the yaw minus the wind's direction. Left out: 0, or that difference."""
    direction: Signal | None = None
    """Compass direction that the wind comes from [degrees]. Left out: the yaw minus the misalignment."""
    profile: Profile | None = None
    """How the speed changes with height above the ground. Left out: uniform."""
    veer: float = Field(0.0, ge=-5, le=5)
    """Increase of the misalignment with height [degrees/m]. The compass direction falls by as much."""
    inflow_angle: float = Field(0.0, gt=-90, lt=90)
    """Angle of the mean wind above the horizontal [degrees]."""
    speed_up: float = Field(0.0, ge=-0.1, le=0.1)
    """Share of the speed gained for each metre that the terrain lies above the tower base [1/m]."""
    turbulence: Turbulence | None = None
    """Left out: steady wind."""
    induction: Induction | None = None
    """Slowing in front of the rotor. Left out: none."""
    wakes: Wakes | None = None
    """Wakes of neighbouring turbines and of this one."""
    terms: tuple[Flow, ...] = ()
    """Further terms of the sum: a gridded flow, or a plug-in's field."""

    @model_validator(mode="after")
    def _check_speed(self) -> Self:
        if isinstance(self.speed, float) and not 0 < self.speed <= FASTEST:
            raise InputError(f"speed = {self.speed:g} must lie above 0 and at most at {FASTEST:g} m/s.")
        return self

    @property
    def brings_own_mean(self) -> bool:
        """Whether a box file or a further term holds the mean wind."""
        boxed = self.turbulence is not None and self.turbulence.own_speed() is not None
        return boxed or any(term.replaces_mean for term in self.terms)

    def conditions(
        self, turbine: Turbine, duration: float, terrain: Terrain | None = None, operating: bool = True
    ) -> Conditions:
        """The mean wind and the turbine's state through a period of `duration` seconds."""
        if None not in (self.misalignment, self.direction, turbine.yaw):
            raise InputError("wind.misalignment, wind.direction and turbine.yaw are all given; any two fix the third.")
        own = None if self.turbulence is None else self.turbulence.own_speed()
        speed = self.speed if own is None else own
        if speed is None:
            raise InputError("wind.speed is missing; give the free-stream speed at hub height [m/s].")
        given = self.speed
        if own is not None and given is not None and (isinstance(given, Series) or abs(given - own) > 0.01 * own):
            raise InputError(f"wind.speed differs from the box file's own, {own:g} m/s; leave it out.")
        if isinstance(speed, Series):
            speeds = speed.at(np.linspace(0.0, duration, 10_001))
            if not ((speeds > 0) & (speeds <= FASTEST)).all():
                raise InputError(f"wind.speed runs from {speeds.min():g} to {speeds.max():g}; keep it above 0 m/s.")
        return Conditions(turbine, speed, duration, self.misalignment, self.direction, terrain, operating)

    def check(self, conditions: Conditions) -> None:
        """Raise `InputError` for what cannot work, before anything is simulated."""
        shaping = [name for name in ("profile", "veer", "inflow_angle", "speed_up") if getattr(self, name)]
        if shaping and self.brings_own_mean:
            other = "" if any(term.replaces_mean for term in self.terms) else ", or set turbulence.use_mean = false"
            raise InputError(
                f"wind.{shaping[0]} has no effect, as the mean wind comes from a file; leave it out{other}."
            )
        if self.induction is not None and any(term.holds_induction for term in self.terms):
            raise InputError("wind.induction would count the rotor twice, as wind.terms holds its flow; leave it out.")
        if sum(term.replaces_mean for term in self.terms) > 1:
            raise InputError("two of wind.terms each hold the mean wind, which would double it; keep one of them.")
        if self.speed_up and conditions.terrain is None:
            raise InputError("wind.speed_up needs a [terrain] table.")
        self.mean_flow(conditions).velocity(np.array([[0.0, 0.0, conditions.turbine.hub_height]]), np.zeros(1))
        for key, source in self._sources():
            with within(key):
                source.check(conditions)

    def sampled(self, conditions: Conditions, extent: Extent) -> Extent:
        """Where the turbulence is sampled, by the instruments within `extent` and by the terms themselves."""
        looks = (source.looks_at(conditions, extent) for _, source in self._sources())
        return Extent.union([extent, *(look for look in looks if look is not None)])

    def field(self, conditions: Conditions, extent: Extent, seed: int, boxes: Any, offset: float = 0.0) -> WindField:
        """The sum of all terms. `boxes` are what the fitted turbulence generated, entered `offset` metres along."""
        mean = WindField(() if self.brings_own_mean else (self.mean_flow(conditions),))
        gusts, intensity = WindField(()), 0.0
        if self.turbulence is not None:
            carried = self.turbulence.term(boxes, conditions, offset)
            gusts = WindField((carried,))
            if (own_mean := getattr(carried, "mean", None)) is not None:
                mean = WindField((own_mean,))
            intensity = self.turbulence.nominal_intensity(conditions)
        terms: tuple[Term, ...] = mean.terms + gusts.terms
        for key, source in self._sources():
            scene = Scene(conditions, mean, gusts, WindField(terms), extent, intensity, derive_seed(seed, key))
            with within(key):
                built = source.build(scene)
            parts = built.terms if isinstance(built, WindField) else (built,)
            terms += parts
            if getattr(source, "replaces_mean", False):
                mean = WindField(mean.terms + WindField(parts).only("ambient").terms)
        return WindField(terms)

    def mean_flow(self, conditions: Conditions) -> MeanFlow:
        """The term of the profile, veer and inflow angle."""
        return MeanFlow(conditions, self.profile, self.veer, self.inflow_angle, self.speed_up)

    def _sources(self) -> Iterator[tuple[str, Source]]:
        yield from ((f"wind.terms.{index}", term) for index, term in enumerate(self.terms))
        for name in ("wakes", "induction"):
            if (source := getattr(self, name)) is not None:
                yield f"wind.{name}", source
