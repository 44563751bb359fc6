"""The induction models. With ξ = x/R, negative upwind, all share ``μ(ξ) = 1 + ξ/√(1 + ξ²)`` on the axis."""

from functools import cache
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from simlidar.core.arrays import Floats
from simlidar.site.turbine import Turbine
from simlidar.wind.induction.base import Induction, madsen_factor

# r½²/R² as a polynomial in |ξ|: 0.587·(1.32 + ξ²) and (0.4897 + 0.672·|ξ|)².
_HALF_WIDTHS = {2017: (0.587 * 1.32, 0.0, 0.587), 2020: (0.4897**2, 2 * 0.4897 * 0.672, 0.672**2)}
_BELL_STEP, _BELL_END = 1 / 128, 24.0  # in half widths; the cubics then follow the bell within 2e-10


class Centreline(Induction):
    """``Δu = −a·μ(ξ)·u``: the same share of u at every y and z (Borraccino et al. 2017, eqs. 10 and 11).

    It holds near the axis. Far to the side it still slows the wind, where a real rotor does not.
    """

    kind: Literal["centreline"] = "centreline"
    follows_profile: ClassVar[bool] = True

    def shape(self, x: Floats, r: Floats, thrust: Floats | None) -> tuple[Floats, Floats]:
        return -on_axis(x), np.zeros(len(x))


class RadialInduction(Induction):
    """A model that fades with the distance from the axis, and so can be mirrored in the ground."""

    ground_mirror: bool = False
    """Add an image of the rotor below the level of the tower base, so that no flow is induced through the ground."""

    def rotor_heights(self, turbine: Turbine) -> tuple[float, ...]:
        return (0.0, -2 * turbine.hub_height) if self.ground_mirror else (0.0,)


class VortexCylinder(RadialInduction):
    """Axial and radial flow of a uniformly loaded disc (Branlard and Gaunaa 2014), with a from momentum theory."""

    kind: Literal["vortex_cylinder"] = "vortex_cylinder"

    def shape(self, x: Floats, r: Floats, thrust: Floats | None) -> tuple[Floats, Floats]:
        from simlidar.wind.induction._kernels import vortex_cylinder

        axial, spread = np.empty(len(x)), np.empty(len(x))
        vortex_cylinder(x, r, axial, spread)
        return axial, spread


class SelfSimilar(RadialInduction):
    """``Δu/U = −a·μ(ξ)·sech^(8/9)(√2·r/r½)``, a fit to RANS solutions (Troldborg and Meyer Forsting 2017).

    It is axial only, and holds from one radius upwind. From the thrust, a is Madsen's cubic of c·CT.
    """

    kind: Literal["self_similar"] = "self_similar"
    version: Literal[2017, 2020] = 2017
    """2017 has c = 1.1. That of 2020 (Meyer Forsting et al. 2023) has a linear r½, and c by thrust and distance."""

    def factor_from(self, thrust: ArrayLike) -> Floats:
        thrust = np.asarray(thrust, float)
        return madsen_factor(thrust * (1.1 if self.version == 2017 else _near_gain(thrust)))

    def shape(self, x: Floats, r: Floats, thrust: Floats | None) -> tuple[Floats, Floats]:
        from simlidar.wind.induction._kernels import self_similar

        axial = np.empty(len(x))
        self_similar(x, r, np.array(_HALF_WIDTHS[self.version]), _bell_cubics(), _BELL_STEP, axial)
        if self.version == 2020 and thrust is not None:
            axial *= _factor_ratio(x.reshape(len(thrust), -1), thrust[:, None]).ravel()
        return axial, np.zeros(len(x))


def on_axis(x: ArrayLike) -> Floats:
    """μ at x rotor radii ahead of the rotor, and its mirror image behind."""
    return 1.0 - np.abs(x) / np.sqrt(1.0 + np.square(x))


def _near_gain(thrust: Floats) -> Floats:
    """c within one radius. The cubic was fitted below CT = 1 and turns negative not far above, so it is held there."""
    held = np.minimum(thrust, 1.0)
    return 1.336 + held * (-1.524 + held * (2.627 - 1.381 * held))


def _factor_ratio(x: Floats, thrust: Floats) -> Floats:
    """The 2020 model's a at each distance, over its a at the rotor."""
    thrust = np.maximum(thrust, 1e-12)
    near, far = _near_gain(thrust), 1.116 + 0.06489 * np.sin((np.minimum(thrust, 1.0) - 0.4911) / 0.1577)
    blend = np.clip((on_axis(1.0) - on_axis(x)) / (on_axis(1.0) - on_axis(6.0)), 0.0, 1.0)
    return madsen_factor(thrust * (near + blend * (far - near))) / madsen_factor(thrust * near)


@cache
def _bell_cubics() -> Floats:
    """Hermite cubics (interval, power) through sech^(8/9)(√2·s), five times quicker than its exponentials."""
    s = np.sqrt(2) * np.arange(0.0, _BELL_END, _BELL_STEP)
    value = np.cosh(s) ** (-8 / 9)
    slope = -8 / 9 * np.sqrt(2) * _BELL_STEP * np.tanh(s) * value
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    cubics = np.stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise], axis=1)
    return np.vstack([cubics, np.zeros(4)])
