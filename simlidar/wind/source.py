"""Settings that add a term to the wind once the ambient flow is known."""

from dataclasses import dataclass
from typing import ClassVar, cast

from simlidar.core.settings import Kind, Settings
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.field import Term, WindField


@dataclass(frozen=True)
class Scene:
    """What a term is built on."""

    conditions: Conditions
    mean: WindField  # the mean flow alone
    turbulence: WindField  # the fluctuations alone; no terms in steady wind
    upstream: WindField  # every term built so far: ambient flow first, then wakes, then induction
    extent: Extent  # where the run will sample
    intensity: float  # of the ambient turbulence model, as a fraction
    seed: int


class Source(Settings):
    """Settings of one term."""

    def check(self, conditions: Conditions) -> None:
        """Raise `InputError` for what cannot work, before anything is simulated."""

    def looks_at(self, conditions: Conditions, extent: Extent) -> Extent | None:
        """Where the term itself samples the turbulence, given where the instruments do."""
        return None

    def build(self, scene: Scene) -> Term:
        """The term, or a `WindField` of several. By default the settings are their own term, with a `velocity`."""
        return cast(Term, self)


class Flow(Kind, Source):
    """A further term of the wind: a gridded flow, or a user's own field with ``velocity(points, times)``."""

    replaces_mean: ClassVar[bool] = False
    """Whether the term holds the mean wind itself, and so takes the place of `speed` and `profile` in the sum."""
    holds_induction: ClassVar[bool] = False
    """Whether the term holds the rotor's effect on the wind, and so takes the place of `induction`."""


class Wakes(Kind, Source):
    """Wakes of this turbine and its neighbours."""

    default_kind = "gaussian"
