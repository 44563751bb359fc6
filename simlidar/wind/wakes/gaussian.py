"""Gaussian wakes: their settings, and how each rotor works in the wakes of the others."""

from itertools import combinations
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError, within
from simlidar.core.series import Series
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.field import Term
from simlidar.wind.source import Scene, Wakes
from simlidar.wind.wakes.eddies import Eddies
from simlidar.wind.wakes.meandering import rotors_in_view, with_meandering
from simlidar.wind.wakes.neighbours import Neighbour
from simlidar.wind.wakes.tables import Tables, rotor_states
from simlidar.wind.wakes.term import WakeTerm

_EXPANSION = 0.0324555
_STATE_STEP = 0.25  # s between the rotors' states in changing conditions
_MOST_STATES = 500_000  # of all rotors together; beyond, the step grows


class GaussianWakes(Wakes):
    """The wakes of Bastankhah and Porté-Agel (2014), deflected after Jiménez, Crespo and Migoya (2010)."""

    kind: Literal["gaussian"] = "gaussian"
    turbines: tuple[Neighbour, ...] = ()
    """The neighbours whose wakes are simulated."""
    own: bool = False
    """Add the wake of the turbine that carries the lidars, for one that looks downwind."""
    expansion: float = Field(default=_EXPANSION, ge=0, le=0.5)
    """Growth k of the wake's σ with distance. The default is PyWake's."""
    expansion_from_intensity: bool = False
    """Take k = 0.3837·I + 0.003678 (Niayifar and Porté-Agel 2016), with I the ambient turbulence intensity."""
    superposition: Literal["linear", "squared"] = "linear"
    """Whether overlapping deficits add as they are, or as the root of the sum of their squares."""
    reference: Literal["local", "free_stream"] = "local"
    """Whether a deficit is a share of its rotor's own, perhaps waked, inflow, or of the free stream at its hub."""
    cap_near_wake: bool = False
    """Limit the deficit to the 2a of momentum theory. Without it, the model stops the wind close behind a rotor."""
    yaw_exponent: float = Field(default=0.0, ge=0, le=4)
    """A misaligned rotor's thrust coefficient is multiplied by this power of the misalignment's cosine."""
    meandering: bool = True
    """Let wakes drift with the large eddies of the ambient turbulence, where there is any."""
    meandering_scale: float = Field(default=2.0, ge=0.5, le=100)
    """Length, in rotor diameters, of the shortest eddies that move a wake as a whole."""
    added_turbulence: bool | None = None
    """Fill wakes with small eddies. Left out: only where the wind has turbulence."""
    eddies: Eddies = Field(default_factory=Eddies)
    """Strength and size of those eddies."""

    @model_validator(mode="after")
    def _check_wakes(self) -> Self:
        if not (self.turbines or self.own):
            raise InputError("no turbine sheds a wake; list neighbours in turbines, or set own = true.")
        if self.expansion != _EXPANSION and self.expansion_from_intensity:
            raise InputError("expansion and expansion_from_intensity are both given; keep one of them.")
        return self

    def check(self, conditions: Conditions) -> None:
        names = [f"turbines.{index}" for index in range(len(self.turbines))] + ["the turbine at the origin"]
        turbines = (*self.turbines, conditions.turbine)
        towers = np.array([*(neighbour.east_north for neighbour in self.turbines), (0.0, 0.0)])
        for first, second in combinations(range(len(towers)), 2):
            apart, needed = (
                np.hypot(*(towers[first] - towers[second])),
                turbines[first].radius + turbines[second].radius,
            )
            if apart < needed:
                raise InputError(
                    f"{names[first]} stands {apart:.3g} m from {names[second]}, so their rotors would collide; "
                    f"keep them {needed:g} m apart or more. Places are in metres from our tower."
                )
        for name, turbine in zip(names, self._shedding(conditions), strict=False):
            with within(name):
                turbine.thrust_at(conditions.mean_speed)  # refuses a turbine that has no thrust
        self.eddies.grid(float(self._rotors(conditions)[:, 3].min()))

    def looks_at(self, conditions: Conditions, extent: Extent) -> Extent | None:
        return rotors_in_view(self._rotors(conditions), conditions, extent) if self.meandering else None

    def build(self, scene: Scene) -> Term:
        tables, turbulent = self._settled(scene), bool(scene.turbulence.terms)
        if self.meandering and turbulent:
            tables = with_meandering(tables, scene, self.meandering_scale)
        if turbulent if self.added_turbulence is None else self.added_turbulence:
            tables = self.eddies.added_to(tables, scene.seed)
        return WakeTerm(tables, scene.conditions, self.own)

    def _shedding(self, conditions: Conditions) -> tuple[Turbine, ...]:
        return (*self.turbines, conditions.turbine) if self.own else self.turbines

    def _rotors(self, conditions: Conditions) -> Floats:
        own = [np.array([0.0, 0.0, conditions.turbine.hub_height])] if self.own else []
        hubs = [neighbour.hub(conditions.terrain) for neighbour in self.turbines] + own
        return np.column_stack([hubs, [turbine.diameter for turbine in self._shedding(conditions)]])

    def _expansion(self, scene: Scene) -> float:
        if not self.expansion_from_intensity:
            return self.expansion
        if not scene.turbulence.terms:
            raise InputError("expansion_from_intensity needs [wind.turbulence]; add it, or give expansion.")
        return 0.3837 * scene.intensity + 0.003678

    def _state_times(self, scene: Scene, rotors: int) -> Floats:
        conditions = scene.conditions
        turning = any(isinstance(angle, Series) for other in self.turbines for angle in (other.yaw, other.misalignment))
        if conditions.steady and scene.mean.steady and not turning:
            return np.zeros(1)
        span = max(conditions.duration, _STATE_STEP)
        return np.linspace(0.0, span, min(int(np.ceil(span / _STATE_STEP)), _MOST_STATES // rotors) + 1)

    def _settled(self, scene: Scene) -> Tables:
        """Each rotor's state in the straight wakes of the others, as felt at its hub.

        Each pass settles one more turbine of every row, so there are at most as many passes as turbines.
        """
        conditions, rotors, turbines = (
            scene.conditions,
            self._rotors(scene.conditions),
            self._shedding(scene.conditions),
        )
        times = self._state_times(scene, len(rotors))
        when, speed = times[:, None], conditions.speed_at(times)[:, None]
        angles = [neighbour.misalignment_at(conditions, times) for neighbour in self.turbines]
        misalignment = np.stack(angles + ([conditions.misalignment_at(times)] if self.own else []), axis=1)
        facing = np.cos(np.radians(misalignment))
        share = np.where(facing > 0, np.abs(facing) ** self.yaw_exponent, 0.0)  # with the wind behind it, it idles
        share[:, len(self.turbines) :] *= conditions.operating
        free = np.broadcast_to(speed, share.shape)
        if scene.mean.terms:
            free = np.linalg.norm(scene.mean.velocity(rotors[:, :3], when)[..., :2], axis=-1)
        step, local = float(times[1]) if len(times) > 1 else 1.0, free
        for _ in rotors:
            thrust = share * np.stack([turbine.thrust_at(at) for turbine, at in zip(turbines, local.T, strict=True)], 1)
            reference = local if self.reference == "local" else free
            states = rotor_states(reference, thrust, misalignment, rotors[:, 3], self.cap_near_wake, scene.intensity)
            tables = Tables(rotors, states, step, self._expansion(scene), self.superposition == "squared")
            if len(rotors) == 1:
                break
            before, local = (
                local,
                np.maximum(free - speed * WakeTerm(tables, conditions).deficit(rotors[:, :3], when), 0),
            )
            if np.abs(local - before).max() < 1e-7:
                break
        return tables
