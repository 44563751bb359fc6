"""How eddies change on their way downwind."""

from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, model_validator

from simlidar.core.arrays import Floats
from simlidar.core.series import check_rising_table
from simlidar.core.settings import Kind


@dataclass(frozen=True)
class Eddies:
    """What the evolution models ask of the turbulence."""

    total_intensity: float  # √(σu² + σv² + σw²)/U
    integral_length: float  # m, of u


class Evolution(Kind):
    """Loss of coherence along the wind, beyond the delay of frozen turbulence. It acts on u, v and w alike."""

    default_kind = "exponential"
    uses_eddies: ClassVar[bool] = True

    planes: tuple[float, ...] | None = Field(default=None, min_length=2, max_length=64)
    """Rising x of the wind frame [m], negative upwind, at which the simulated coherence is the model's. Points that
    are closer together than the planes are too coherent. By default the planes are evenly spaced over the beams, or lie
    at the lidars' gates where those are closer together."""

    @model_validator(mode="after")
    def _check_planes(self) -> Self:
        check_rising_table("planes", self.planes or ())
        return self

    def squared_coherence(self, wavenumber: ArrayLike, separation: ArrayLike, eddies: Eddies) -> Floats:
        """γ² at wavenumbers 2πf/U [rad/m] and separations along the wind [m], which broadcast. Signs do not matter."""
        return self._squared_coherence(np.abs(np.asarray(wavenumber, float)), np.abs(separation), eddies)

    def _squared_coherence(self, wavenumber: Floats, separation: Floats, eddies: Eddies) -> Floats:
        raise NotImplementedError


class ExponentialEvolution(Evolution):
    """``γ² = exp(−decay·k·Δx)`` (Pielke and Panofsky 1970, in the form of Schlipf, Cheng and Mann 2013)."""

    kind: Literal["exponential"] = "exponential"
    uses_eddies: ClassVar[bool] = False

    decay: NonNegativeFloat
    """Schlipf's α, with k in rad/m. The a of ``exp(−a·f·Δx/U)`` is 2π times this."""

    def _squared_coherence(self, wavenumber: Floats, separation: Floats, eddies: Eddies) -> Floats:
        return np.exp(-self.decay * wavenumber * separation)


class SimleyPaoEvolution(Evolution):
    """``γ² = exp(−a·√((fΔx/U)² + (bΔx)²))``, ``a = 8.4σ/U + 0.05``, ``b = 0.25·Lu^−1.24`` (Simley and Pao 2015)."""

    kind: Literal["simley_pao"] = "simley_pao"

    def _squared_coherence(self, wavenumber: Floats, separation: Floats, eddies: Eddies) -> Floats:
        a, b = 8.4 * eddies.total_intensity + 0.05, 0.25 * eddies.integral_length**-1.24
        return np.exp(-a * separation * np.hypot(wavenumber / (2 * np.pi), b))


class KristensenEvolution(Evolution):
    """``γ² = exp(−2αG(ξ))·(1 − exp(−1/(2α^m ξ²)))²``, ``ξ = f·Lu/U``, ``α = σΔx/(U·Lu)`` (Kristensen 1979).

    The first factor is the eddies' decay, and the second their drift to the side.
    """

    kind: Literal["kristensen"] = "kristensen"

    def _squared_coherence(self, wavenumber: Floats, separation: Floats, eddies: Eddies) -> Floats:
        xi = wavenumber * eddies.integral_length / (2 * np.pi)
        alpha = eddies.total_intensity * separation / eddies.integral_length
        g = 33 ** (-2 / 3) * (33 * xi) ** 2 * np.sqrt(33 * xi + 3 / 11) / (33 * xi + 1) ** (11 / 6)
        spread = 2 * np.minimum(alpha**2, alpha) * xi**2  # m = 2 up to α = 1, and 1 beyond
        return np.exp(-2 * alpha * g) * np.expm1(-1 / np.maximum(spread, 1e-300)) ** 2
