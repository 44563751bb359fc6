"""A library of steady solutions as the wind."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.site.frames import from_site, site_to_hub, to_site
from simlidar.wind.conditions import Conditions
from simlidar.wind.field import Term, WindField
from simlidar.wind.gridded.grid import span_of
from simlidar.wind.gridded.library import Library, Solutions
from simlidar.wind.mean import MeanFlow
from simlidar.wind.source import Flow, Scene


class LibraryFlow(Flow):
    """The solution for the wind's axial speed of the moment, turned with the rotor.

    The cross wind of a misalignment is added to it, as in eq. 26 of Meyer Forsting et al. (2017).
    """

    replaces_mean: ClassVar[bool] = True
    holds_induction: ClassVar[bool] = True

    kind: Literal["library"] = "library"
    library: Library
    """The solutions."""
    outside: Literal["refuse", "hold"] = "refuse"
    """Whether a point beyond the library's grid is an error, or takes the wind at its edge."""

    def check(self, conditions: Conditions) -> None:
        if not conditions.operating:
            raise InputError("a library holds the flow of a running rotor, and this one stands still.")
        speeds = self.library.solutions(conditions.turbine).speeds
        times = np.linspace(0.0, conditions.duration, 2001)
        axial, free = _axial_speed(conditions, times), conditions.speed_at(times)
        # A misalignment may take the axial speed a little below the lowest solution, which is then scaled.
        if free.min() < 0.999 * speeds[0] or axial.max() > 1.001 * speeds[-1] or axial.min() < 0.8 * speeds[0]:
            raise InputError(
                f"the library lacks speeds: it has {speeds[0]:g} to {speeds[-1]:g} m/s, and the wind along the rotor "
                f"axis runs from {axial.min():.3g} to {axial.max():.3g} m/s; add solutions, or change wind.speed."
            )

    def build(self, scene: Scene) -> Term:
        conditions = scene.conditions
        solutions = self.library.solutions(conditions.turbine)
        # Two terms, so that the truth can tell the free stream from what the rotor does to it.
        inflow = MeanFlow(conditions, solutions.inflow_profile(conditions.mean_speed))
        return WindField((inflow, RotorDisturbance(solutions, inflow, self.outside == "hold")))


@dataclass(frozen=True)
class RotorDisturbance:
    """A library's wind, less the axial part of its inflow."""

    solutions: Solutions
    inflow: MeanFlow
    hold_edge: bool
    role: ClassVar[str] = "induction"

    @property
    def steady(self) -> bool:
        """Whether it never changes."""
        return self.inflow.steady

    def velocity(self, points: Floats, times: Floats) -> Floats:
        """Wind (n, 3) in the site frame."""
        conditions, solutions = self.inflow.conditions, self.solutions
        when = np.zeros(1) if self.steady else times
        yaw = conditions.yaw_at(when)
        in_hub = site_to_hub(points, yaw, conditions.turbine.hub_height)
        if not self.hold_edge and not solutions.holds(in_hub).all():
            raise InputError(
                f"the library ({solutions.span()} from the hub) does not cover the beams, which reach "
                f'{span_of(in_hub)}; enlarge it, lower the cutoff of the probe, or set outside = "hold".'
            )
        weights, wind = solutions.weights(_axial_speed(conditions, when)), np.zeros(points.shape)
        for index in np.flatnonzero(weights.any(axis=0)).tolist():
            wind += weights[:, index, None] * solutions.velocity(in_hub, index)
        if (unknown := np.isnan(wind[:, 0])).any():
            raise InputError(f"the library has no values within {span_of(in_hub[unknown])} from the hub; fill them in.")
        wind[:, 0] -= from_site(self.inflow.velocity(points, times), yaw)[:, 0]
        return to_site(wind, yaw)


def _axial_speed(conditions: Conditions, times: Floats) -> Floats:
    return conditions.speed_at(times) * np.cos(np.radians(conditions.misalignment_at(times)))
