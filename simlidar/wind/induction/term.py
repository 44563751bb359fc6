"""An induction model as a term of the wind, following the turbine's yaw and thrust."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from simlidar.core.arrays import Floats
from simlidar.core.threads import in_threads
from simlidar.core.variables import shared
from simlidar.site.frames import DEFAULT_YAW, from_site, hub_to_site
from simlidar.site.turbine import Turbine
from simlidar.wind.field import AddingTerm, Rays, WindField
from simlidar.wind.source import Scene

if TYPE_CHECKING:
    from simlidar.wind.induction.base import Induction

_BLOCK = 65_536  # points; a block's work arrays stay in the processor's cache
_GUST_STEP = 0.25  # s between rotor averages
_RINGS, _SPOKES = 4, 12  # of the rotor average


class Loading(NamedTuple):
    """The state of the rotor at some times."""

    factor: Floats
    thrust: Floats | None  # None where the factor was given
    axial_speed: Floats  # of the free stream at the hub, with the gust
    gust: Floats  # the part of it that the mean wind lacks


class InductionTerm(AddingTerm):
    """The flow that the rotor induces, in the site frame. It adjusts at once to a change of thrust or yaw."""

    role = "induction"

    def __init__(self, model: "Induction", scene: Scene) -> None:
        self._model, self._conditions, self._mean = model, scene.conditions, scene.mean
        others = (term for term in scene.upstream.terms if all(term is not mean for mean in scene.mean.terms))
        self._gusts = WindField(tuple(others) if model.follow_gusts else ())
        self._own_wake = any(getattr(term, "own", False) for term in scene.upstream.only("wake").terms)
        steady_profile = scene.mean.steady or not model.follows_profile
        self.steady = not scene.conditions.operating or (
            scene.conditions.steady and self._gusts.steady and steady_profile
        )

    def add_velocity(self, points: Floats, times: Floats, out: Floats) -> None:
        self._add(points, np.zeros(1) if self.steady else times, out)

    def add_line_of_sight(self, rays: Rays, out: Floats) -> None:
        """Add the speed toward the lidar, working out the rotor's state once a ray and not once a node."""
        wind = np.zeros((out.size, 3))
        self._add(rays.pattern_points()[rays.pattern].reshape(-1, 3), rays.times.ravel(), wind)
        out -= (wind.reshape(*rays.shape, 3) @ rays.direction[rays.pattern][..., None])[..., 0]

    def truth(self, times: Floats) -> dict[str, xr.Variable]:
        """The induction factor at the rotor centre, and the thrust coefficient where that sets it."""
        loading = self._loading(times)
        known = {"induction_factor": loading.factor, "thrust_coefficient": loading.thrust}
        return {name: shared(name, "time", values) for name, values in known.items() if values is not None}

    def _add(self, points: Floats, times: Floats, out: Floats) -> None:
        """Equal runs of points share each of the times."""
        if not self._conditions.operating or not len(points):
            return
        turbine, yaw = self._conditions.turbine, self._conditions.yaw_at(times)
        loading = self._steady_loading if self.steady and len(times) == 1 else self._loading(times)
        strength = loading.factor if self._model.follows_profile else loading.factor * loading.axial_speed
        angle = np.radians(DEFAULT_YAW - yaw)
        wind = np.zeros(points.shape) if self._model.follows_profile or self._own_wake else out
        add_induced(self._model, turbine, points, turbine.hub_height, angle, strength, loading.thrust, wind)
        if self._model.follows_profile:
            mean = self._mean.velocity(points.reshape(len(times), -1, 3), times[:, None])
            axial = mean[..., 0] * np.cos(angle)[:, None] + mean[..., 1] * np.sin(angle)[:, None]
            wind *= np.maximum(axial + loading.gust[:, None], 0.0).reshape(-1, 1)
        if self._own_wake:  # which holds the whole deficit behind the rotor
            wind[(from_site(points.reshape(len(times), -1, 3), yaw[:, None])[..., 0] > 0).ravel()] = 0.0
        if wind is not out:
            out += wind

    @cached_property
    def _steady_loading(self) -> Loading:
        return self._loading(np.zeros(1))

    def _loading(self, times: Floats) -> Loading:
        conditions, turbine = self._conditions, self._conditions.turbine
        speed, misalignment = conditions.speed_at(times), np.radians(conditions.misalignment_at(times))
        u, v = speed * np.cos(misalignment), speed * np.sin(misalignment)
        gust_u, gust_v = self._gust_at(times)
        running = conditions.operating & (u >= 0)  # a rotor that has the wind behind it does no work
        axial = np.maximum(u + gust_u, 0.0)
        if self._model.factor is not None:
            return Loading(np.where(running, self._model.factor, 0.0), None, axial, gust_u)
        thrust = turbine.thrust_at(speed)
        if self._gusts.terms:
            # The mean wind decides whether the turbine runs: a lull below cut-in does not stop it.
            table = turbine.curve.table().wind_speed if turbine.curve else (0.0, np.inf)
            thrust = turbine.thrust_at(np.clip(np.hypot(axial, v + gust_v), table[0], table[-1])) * (thrust > 0)
        return Loading(self._model.factor_from(thrust * running), thrust * running, axial, gust_u)

    def _gust_at(self, times: Floats) -> tuple[Floats, Floats]:
        if not self._gusts.terms:
            return np.zeros(times.shape), np.zeros(times.shape)
        knots, gust = self._gust_table
        return np.interp(times, knots, gust[:, 0]), np.interp(times, knots, gust[:, 1])

    @cached_property
    def _gust_table(self) -> tuple[Floats, Floats]:
        """Times, and the hub-frame rotor average of the wind less its mean flow, by Gauss's rule in area."""
        conditions, turbine = self._conditions, self._conditions.turbine
        knots = np.linspace(0.0, conditions.duration, int(np.ceil(conditions.duration / _GUST_STEP)) + 1)
        area, weight = np.polynomial.legendre.leggauss(_RINGS)
        spokes = (np.arange(_SPOKES) + np.arange(_RINGS)[:, None] / 2) / _SPOKES
        disc = (turbine.radius * np.sqrt((area[:, None] + 1) / 2) * np.exp(2j * np.pi * spokes)).ravel()
        # Just ahead of the rotor, so that rounding never puts a point in the turbine's own wake.
        points = np.stack([np.full(disc.size, -1e-7), disc.real, disc.imag], axis=-1)
        weights, yaw = np.repeat(weight, _SPOKES) / (2 * _SPOKES), conditions.yaw_at(knots)
        means = [
            weights @ self._gusts.velocity(hub_to_site(points, yaw[part, None], turbine.hub_height), knots[part, None])
            for part in np.array_split(np.arange(len(knots)), len(knots) // 4096 + 1)
        ]
        return knots, from_site(np.concatenate(means), yaw)


def add_induced(
    model: "Induction",
    turbine: Turbine,
    points: Floats,
    hub: float,
    angle: Floats,
    strength: Floats,
    thrust: Floats | None,
    out: Floats,
) -> None:
    """Add to `out` (n, 3) the model's shape times `strength`, around a rotor at the height `hub`.

    The rotor's axis lies at `angle` [rad] anticlockwise from x. Equal runs of the points share each angle, strength
    and thrust coefficient.
    """
    from simlidar.wind.induction._kernels import add_from_rotor, to_rotor

    points, strength = (np.require(array, float, ["C", "W"]) for array in (points, strength))
    if not len(points):
        return
    cos, sin, uniform = np.cos(angle), np.sin(angle), len(angle) == 1
    run = 1 if uniform else len(points) // len(angle)
    runs = max(_BLOCK // run, 1)

    def fill(start: int, stop: int) -> None:
        for first in range(start * runs, stop * runs, runs):
            part = slice(first * run, (first + runs) * run)
            state = slice(0, 1) if uniform else slice(first, first + runs)
            place = np.empty((4, len(points[part])))
            for height in model.rotor_heights(turbine):
                to_rotor(points[part], cos[state], sin[state], hub + height, turbine.radius, place)
                axial, spread = model.shape(place[0], place[3], None if thrust is None else thrust[state])
                add_from_rotor(axial, spread, place, strength[state], cos[state], sin[state], out[part])

    in_threads(fill, -(-len(points) // (runs * run)))
