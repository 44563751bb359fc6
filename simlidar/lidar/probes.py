"""Probe volumes: how a lidar weights the wind along its beam."""

from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.series import check_rising_table
from simlidar.core.settings import Kind

_FWHM_PER_SIGMA = 2 * np.sqrt(2 * np.log(2))


@dataclass(frozen=True)
class Quadrature:
    """Points along a beam that stand for probe volumes."""

    offsets: Floats  # (..., node), from the centre and positive away from the lidar [m]
    weights: Floats  # (..., node), summing to one
    lost: Floats  # (...), the share of the weight that was cut off


class Probe(Kind):
    """A range weighting. A new one needs only `weight` and `reach`."""

    default_nodes: ClassVar[int] = 41

    def weight(self, offset: Floats, centre: Floats) -> Floats:
        """Weight, on any scale, at `offset` [m] from the centre of a probe volume at the range `centre` [m]."""
        raise NotImplementedError

    def reach(self, centre: Floats) -> ArrayLike:
        """Distance from the centre beyond which the weight is left out [m]."""
        raise NotImplementedError

    def quadrature(self, centre: ArrayLike, ground: ArrayLike = np.inf) -> Quadrature:
        """Nodes for probe volumes at the ranges `centre`, cut at the lens and where the beam meets the `ground` [m]."""
        centre, ground = (array[..., None] for array in np.broadcast_arrays(np.asarray(centre, float), ground))
        offsets, weights = self._nodes(centre, -centre, ground - centre)
        kept = weights.sum(axis=-1)
        if not (np.isfinite(kept) & (kept > 0)).all() or (weights < 0).any():
            raise InputError(
                f"the {self.kind} probe needs finite weights, none negative and some between lens and ground."
            )
        return Quadrature(offsets, weights / kept[..., None], np.maximum(1 - kept / self._whole(centre), 0.0))

    def _nodes(self, centre: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        reach = np.asarray(self.reach(centre), float)
        offsets, step = self._midpoints(np.maximum(low, -reach), np.minimum(high, reach))
        weights = np.asarray(self.weight(offsets, centre), float)
        if weights.shape != offsets.shape:
            raise InputError(f"{type(self).__name__}.weight returned shape {weights.shape}; return {offsets.shape}.")
        return offsets, weights * step

    def _whole(self, centre: Floats) -> Floats:
        endless = np.full_like(centre, np.inf)
        return self._nodes(centre, -endless, endless)[1].sum(axis=-1)

    def _midpoints(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        count = getattr(self, "nodes", self.default_nodes)
        return (low + high) / 2 + (high - low) / count * (np.arange(count) - (count - 1) / 2), (high - low) / count


class PointProbe(Probe):
    """No probe volume: the wind at the centre alone."""

    kind: Literal["point"] = "point"

    def weight(self, offset: Floats, centre: Floats) -> Floats:
        return (np.abs(offset) <= 1.0).astype(float)  # only solids ask: it sees those within a metre

    def _nodes(self, centre: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return np.zeros_like(centre), np.ones_like(centre)


class GaussianProbe(Probe):
    """A Gaussian, the usual model of a pulsed lidar. It is followed to 1.5 FWHM on each side."""

    kind: Literal["gaussian"] = "gaussian"
    fwhm: PositiveFloat = 30.0
    """Full width at half maximum [m]."""
    nodes: int = Field(19, ge=5, le=2001)
    """Points along the beam at which the wind is sampled."""

    def weight(self, offset: Floats, centre: Floats) -> Floats:
        return np.exp(-0.5 * (offset * _FWHM_PER_SIGMA / self.fwhm) ** 2)

    def reach(self, centre: Floats) -> ArrayLike:
        return 1.5 * self.fwhm


class PulseGateProbe(Probe):
    """A Gaussian pulse seen through a rectangular range gate."""

    kind: Literal["pulse_gate"] = "pulse_gate"
    pulse_fwhm: PositiveFloat = 30.0
    """Full width at half maximum of the pulse, in range [m]."""
    gate_length: PositiveFloat = 30.0
    """Length of the range gate [m], which need not be the spacing of the gates."""
    nodes: int = Field(25, ge=5, le=2001)
    """Points along the beam at which the wind is sampled."""

    def weight(self, offset: Floats, centre: Floats) -> Floats:
        from scipy.special import erf

        radius, half = self.pulse_fwhm / (2 * np.sqrt(np.log(2))), self.gate_length / 2
        return erf((offset + half) / radius) - erf((offset - half) / radius)

    def reach(self, centre: Floats) -> ArrayLike:
        return self.gate_length / 2 + 1.4 * self.pulse_fwhm


class LorentzianProbe(Probe):
    """The Lorentzian of a focused CW lidar. Its Rayleigh length is λF²/(π·beam_radius²) at the focus range F."""

    kind: Literal["lorentzian"] = "lorentzian"
    rayleigh_length: PositiveFloat | None = None
    """Half width at half maximum [m], the same at every focus. Left out: from the optics."""
    wavelength: float = Field(1.565e-6, ge=1e-7, le=2e-5)
    """Laser wavelength λ [m]."""
    beam_radius: float = Field(0.028, gt=0, le=1)
    """Radius of the beam at the lens [m]."""
    cutoff: PositiveFloat = 20.0
    """Distance from the focus, in Rayleigh lengths, at which the tails are cut."""
    nodes: int = Field(33, ge=5, le=2001)
    """Points along the beam at which the wind is sampled; they are closest at the focus."""

    def half_width(self, centre: ArrayLike) -> Floats:
        """The Rayleigh length [m] at focus ranges [m]."""
        if self.rayleigh_length is not None:
            return np.full(np.shape(centre), self.rayleigh_length)
        return self.wavelength * np.square(centre) / (np.pi * self.beam_radius**2)

    def weight(self, offset: Floats, centre: Floats) -> Floats:
        length = self.half_width(centre)
        return length / (np.pi * (length**2 + offset**2))

    def reach(self, centre: Floats) -> ArrayLike:
        return self.cutoff * self.half_width(centre)

    def _nodes(self, centre: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        # With offset = length·sinh(s) the weight is sech(s)/π, which even steps in s follow into the heavy tails.
        length = self.half_width(centre)
        ends = (np.arcsinh(np.clip(end / length, -self.cutoff, self.cutoff)) for end in (low, high))
        stretched, step = self._midpoints(*ends)
        return length * np.sinh(stretched), step / (np.pi * np.cosh(stretched))

    def _whole(self, centre: Floats) -> Floats:
        return np.ones(centre.shape[:-1])


class TableProbe(Probe):
    """Given weights at given points along the beam."""

    kind: Literal["table"] = "table"
    offsets: tuple[float, ...] = Field(min_length=1)
    """Rising distances from the centre, positive away from the lidar [m]."""
    weights: tuple[NonNegativeFloat, ...]
    """Weight of each point; they are scaled to sum to one."""

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        check_rising_table("offsets", self.offsets, weights=self.weights)
        if not any(self.weights):
            raise InputError("weights are all zero; make at least one positive.")
        return self

    def weight(self, offset: Floats, centre: Floats) -> Floats:
        return np.interp(offset, self.offsets, self.weights, 0.0, 0.0)

    def _nodes(self, centre: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        offsets = np.clip(self.offsets, low, high)
        return offsets, np.where(offsets == self.offsets, self.weights, 0.0)
