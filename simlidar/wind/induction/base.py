"""What every induction model is."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.settings import Kind
from simlidar.site.frames import hub_to_site
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.field import Term
from simlidar.wind.induction.term import InductionTerm, add_induced
from simlidar.wind.source import Scene, Source


class Induction(Kind, Source):
    """How the rotor slows the wind ahead of it. Behind the rotor it fades again; the wake is a wake model's."""

    factor: float | None = Field(None, ge=0, le=0.5)
    """Axial induction factor a. Left out: from the turbine's thrust coefficient or thrust curve."""
    follow_gusts: bool = False
    """Let the turbulence and the wakes, averaged over the rotor, drive the thrust from moment to moment."""

    follows_profile: ClassVar[bool] = False
    """Whether the deficit is a share of the mean axial wind at each point, and not of that at the hub."""

    def factor_from(self, thrust: ArrayLike) -> Floats:
        """Induction factor at the rotor centre for thrust coefficients."""
        return momentum_factor(thrust)

    def shape(self, x: Floats, r: Floats, thrust: Floats | None) -> tuple[Floats, Floats]:
        """Axial speed, and outward speed over r, for a unit factor and free stream; x and r are in rotor radii.

        `thrust`, where it is known, holds one thrust coefficient for each of equal runs of points.
        """
        raise NotImplementedError

    def rotor_heights(self, turbine: Turbine) -> tuple[float, ...]:
        """Heights above the hub of the rotors whose flows are summed [m]."""
        return (0.0,)

    def induced(
        self, points: ArrayLike, turbine: Turbine, *, thrust: ArrayLike | None = None, factor: ArrayLike | None = None
    ) -> Floats:
        """Induced velocity over the axial free-stream speed: the model's formula alone.

        Parameters
        ----------
        points : array_like
            Points (..., 3) in the hub frame [m].
        turbine : Turbine
            Gives the size of the rotor. Its thrust is not used.
        thrust, factor : array_like, optional
            The thrust coefficient or the induction factor, broadcast against the points. With neither, the model's
            own `factor`.

        Returns
        -------
        numpy.ndarray
            (..., 3) in the hub frame; x is negative where the wind is slowed.
        """
        if thrust is not None and factor is not None:
            raise InputError("thrust and factor are both given; keep one of them.")
        loading = next((np.asarray(given, float) for given in (thrust, factor, self.factor) if given is not None), None)
        if loading is None:
            raise InputError("the induction has no strength; give thrust or factor.")
        points = np.asarray(points, float)
        if points.shape[-1:] != (3,):
            raise InputError(f"points has shape {points.shape}; pass (..., 3).")
        shape = np.broadcast_shapes(points.shape[:-1], loading.shape)
        flat = np.broadcast_to(points, (*shape, 3)).reshape(-1, 3)
        loading = loading.reshape(1) if loading.size == 1 else np.broadcast_to(loading, shape).flatten()
        thrusts, factors = (None, loading) if thrust is None else (loading, self.factor_from(loading))
        wind = np.zeros(flat.shape)
        add_induced(self, turbine, flat, 0.0, np.zeros(len(loading)), factors, thrusts, wind)
        return wind.reshape(*shape, 3)

    def check(self, conditions: Conditions) -> None:
        if self.factor is not None:
            return
        turbine = conditions.turbine
        if turbine.thrust_coefficient is None and turbine.curve is None:
            raise InputError(
                "the rotor's thrust is not known; give a factor here, turbine.thrust_coefficient or turbine.curve."
            )
        turbine.thrust_at(conditions.mean_speed)  # refuses a curve that has no thrust

    def looks_at(self, conditions: Conditions, extent: Extent) -> Extent | None:
        if not self.follow_gusts:
            return None
        turbine = conditions.turbine
        rim = turbine.radius * np.array([[0.0, -1.0, -1.0], [0.0, 1.0, 1.0]])
        misalignment = conditions.misalignment_at(np.linspace(0.0, conditions.duration, 2001))
        # Seen from the wind frame, the rotor is yawed as it would be in the site frame under a west wind.
        return Extent.around(hub_to_site(rim[:, None], 270.0 + misalignment, turbine.hub_height))

    def build(self, scene: Scene) -> Term:
        return InductionTerm(self, scene)


def momentum_factor(thrust: ArrayLike) -> Floats:
    """``a = (1 − √(1 − CT))/2`` of momentum theory, held at 1/2 above CT = 1."""
    return (1.0 - np.sqrt(1.0 - np.minimum(thrust, 1.0))) / 2


def madsen_factor(thrust: ArrayLike) -> Floats:
    """The cubic of Madsen et al. (2020) for a, which goes on where momentum theory fails."""
    thrust = np.asarray(thrust, float)
    return thrust * (0.2460 + thrust * (0.0586 + thrust * 0.0883))
