"""The flow that `model_fit` assumes, as coefficients at each point that it looks at."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simlidar.core.arrays import Booleans, Floats
from simlidar.lidar.pose import ground_range
from simlidar.lidar.probes import Probe
from simlidar.site.frames import hub_to_site, to_site
from simlidar.site.terrain import Terrain, height_above_ground
from simlidar.site.turbine import Turbine
from simlidar.wind.induction import Induction
from simlidar.wind.profiles import Profile

SPEED, ANGLE, SHEAR, FACTOR, VEER = range(5)
"""The places of the unknowns; `_fit_kernel` gives their meaning."""

_LOWEST = 1e-3  # m above the ground, so that a logarithm stays finite


@dataclass(frozen=True)
class ShearLaw:
    """A profile with one unknown s: ``V·exp(s·lever)`` if exponential, else ``V + s·lever``.

    In this form the log law (s = u*/κ) is linear in its unknowns, and still fits where the speed falls with height.
    """

    lever: Callable[[Floats], Floats]  # of the height over the hub height
    exponential: bool
    results: Callable[[Floats, Floats, float], dict[str, Floats]]  # from V, s and the hub height


def _log_law_results(speed: Floats, shear: Floats, hub_height: float) -> dict[str, Floats]:
    roughness = hub_height * np.exp(-speed / np.where(shear > 0, shear, np.nan))
    return {"roughness_length": roughness, "shear_exponent": shear / speed}


SHEAR_LAWS = {
    "power_law": ShearLaw(np.log, True, lambda speed, shear, hub_height: {"shear_exponent": shear}),
    "log_law": ShearLaw(np.log, False, _log_law_results),
    "linear": ShearLaw(
        lambda ratio: ratio - 1,
        False,
        lambda speed, shear, hub_height: {"shear_gradient": shear / hub_height, "shear_exponent": shear / speed},
    ),
}


@dataclass(frozen=True)
class Sightlines:
    """Where the measurements of some periods were made, in the hub frame. Each beam and gate is one `line`."""

    origin: Floats  # (period, 1, 3)
    direction: Floats  # (period, line, 3), the mean over the period of a unit vector
    ranges: Floats  # (line,)
    yaw: Floats  # (period,)

    @property
    def centres(self) -> Floats:
        """The middle of each probe volume, (period, line, 3)."""
        centres = np.repeat(self.ranges[:, None], 3, axis=1) * self.direction  # NumPy is slow to broadcast over three
        for axis in range(3):
            centres[..., axis] += self.origin[..., axis]
        return centres

    def __getitem__(self, periods: slice | np.ndarray) -> "Sightlines":
        return Sightlines(self.origin[periods], self.direction[periods], self.ranges, self.yaw[periods])


@dataclass(frozen=True)
class Coefficients:
    """What the kernel needs of the geometry; it describes them."""

    beams: Floats  # (period, line, 4)
    nodes: Floats  # (period, line, node, 4)
    weights: Floats  # (period, line, node)
    buried: Booleans  # (period, line), centres that lie below the ground


@dataclass(frozen=True)
class FlowModel:
    """A level, steady wind that is the same at each height above the ground, slowed by the rotor."""

    turbine: Turbine
    law: ShearLaw | None  # None where the profile is known
    known_profile: Profile | None
    induction: Induction | None
    terrain: Terrain | None
    probe: Probe | None
    inflow_angle: float

    @property
    def exponential(self) -> bool:
        """Whether s is an exponent, and not a speed."""
        return self.law is not None and self.law.exponential

    def along(self, lines: Sightlines) -> Coefficients:
        """The coefficients of every line of sight."""
        centres = lines.centres
        height = self.height(centres, lines.yaw[:, None])
        buried = height <= 0
        if self.probe is None:
            points, height, weights = centres[:, :, None], height[:, :, None], np.ones((*height.shape, 1))
        else:
            ranges, weights = self._probe_nodes(self.probe, lines)
            points = lines.origin[:, :, None] + ranges[..., None] * lines.direction[:, :, None]
            height = self.height(points, lines.yaw[:, None, None])
        nodes, induced = self.at(points, height)
        beams = np.zeros((*buried.shape, 4))
        for axis, wind in enumerate((1.0, 1.0, np.tan(np.radians(self.inflow_angle)))):
            np.multiply(lines.direction[..., axis], -wind, out=beams[..., axis])
        if induced is not None:
            beams[..., 3] = -np.einsum("plc,plc->pl", np.einsum("pln,plnc->plc", weights, induced), lines.direction)
        return Coefficients(beams, nodes, weights, buried)

    def height(self, points: Floats, yaw: Floats) -> Floats:
        """Height of hub-frame points above the ground [m]: the terrain correction of DTU report E-0158, section 6.3.

        The report looks the ground up along the nearest of 36 bearings; here it is taken right below each point.
        """
        if self.terrain is None:
            return points[..., 2] + self.turbine.hub_height
        return height_above_ground(hub_to_site(points, yaw, self.turbine.hub_height), self.terrain)

    def at(self, points: Floats, height: Floats) -> tuple[Floats, Floats | None]:
        """The kernel's `nodes` at hub-frame points, and the flow for a unit a·V·cos θ where the model has one."""
        hub_height, height = self.turbine.hub_height, np.maximum(height, _LOWEST)
        nodes = np.zeros((*height.shape, 4))
        nodes[..., 0], nodes[..., 2] = 1.0, height - hub_height
        if self.law is not None:
            nodes[..., 1] = self.law.lever(height / hub_height)
        elif self.known_profile is not None:
            # A profile is V·base + lever, with s held at one. Speeds this high keep clear of any floor at zero.
            slow, fast = (self.known_profile.speed(height, speed, hub_height) for speed in (1024.0, 2048.0))
            nodes[..., 0], nodes[..., 1] = (fast - slow) / 1024.0, 2 * slow - fast
        if self.induction is None:
            return nodes, None
        if self.induction.follows_profile:
            nodes[..., 3] = self.induction.induced(points, self.turbine, factor=1.0)[..., 0]
            return nodes, None
        return nodes, self.induction.induced(points, self.turbine, factor=1.0)

    def speed_at(self, points: Floats, height: Floats) -> Callable[[Floats], Floats]:
        """The horizontal speed at one point for each period, as a function of the unknowns (period, 5)."""
        nodes, induced = self.at(points, height)
        base, lever, rise, slowing = nodes.T

        def speed_for(values: Floats) -> Floats:
            speed, angle, shear, factor, veer = values.T
            local = speed * base * np.exp(shear * lever) if self.exponential else speed * base + shear * lever
            u, v = local * np.cos(angle + veer * rise) * (1 + factor * slowing), local * np.sin(angle + veer * rise)
            extra = np.zeros(3) if induced is None else induced.T * factor * speed * np.cos(angle)
            return np.hypot(u + extra[0], v + extra[1])

        return speed_for

    def _probe_nodes(self, probe: Probe, lines: Sightlines) -> tuple[Floats, Floats]:
        """Ranges and weights (period, line, node), cut at the ground as the instrument's are."""
        uncut, shape = probe.quadrature(lines.ranges), lines.direction.shape[:-1]
        offsets, weights = (np.tile(array, (shape[0], 1, 1)) for array in (uncut.offsets, uncut.weights))
        yaw, centres = lines.yaw[:, None], np.broadcast_to(lines.ranges, shape)
        origin = np.broadcast_to(hub_to_site(lines.origin, yaw, self.turbine.hub_height), (*shape, 3))
        farthest = centres + np.maximum(offsets[..., -1], 0.0)
        ground = ground_range(origin, to_site(lines.direction, yaw), farthest, self.terrain)
        if (cut := np.isfinite(ground)).any():
            shortened = probe.quadrature(centres[cut], np.maximum(ground[cut], centres[cut]))
            offsets[cut], weights[cut] = shortened.offsets, shortened.weights
        return centres[..., None] + offsets, weights
