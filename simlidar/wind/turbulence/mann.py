"""Mann turbulence."""

import math
from collections.abc import Callable
from functools import partial
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat

from simlidar.core.arrays import Floats, Vector
from simlidar.wind.conditions import Conditions
from simlidar.wind.turbulence.box import Box, Lattice, Shape
from simlidar.wind.turbulence.kaimal_spectra import scale_parameter
from simlidar.wind.turbulence.mann_planes import MannDomain, MannPlanes, near_cells
from simlidar.wind.turbulence.mann_tensor import one_point_spectra, variances
from simlidar.wind.turbulence.sizing import fft_length
from simlidar.wind.turbulence.spectral import Recipe, SpectralTurbulence
from simlidar.wind.turbulence.synthesis import PlaneMaker, synthesise


class Mann(SpectralTurbulence):
    """The uniform-shear model of Mann (1994), simulated after Mann (1998)."""

    kind: Literal["mann"] = "mann"
    strengths: ClassVar[tuple[str, ...]] = ("intensity", "alpha_epsilon", "turbulence_class")

    alpha_epsilon: NonNegativeFloat | None = None
    """αε^(2/3) [m^(4/3)/s²], in place of `intensity`."""
    length_scale: float | None = Field(default=None, ge=0.01, le=10_000)
    """L [m]. By default that of IEC 61400-1, 0.8·Λ1, which is 33.6 m for a hub at 60 m or higher."""
    gamma: float = Field(default=3.9, ge=0, le=10)
    """Shear distortion Γ; 0 is isotropic."""
    periodic: bool = False
    """Make the box periodic in y and z. It is about three times as quick to make, but opposite sides are alike."""

    def resolved(self, conditions: Conditions) -> Self:
        return self.model_copy(update={"length_scale": self._eddy_size(conditions)})

    def spectral_level(self, conditions: Conditions) -> float:
        """αε^(2/3) [m^(4/3)/s²], however the strength was given."""
        if self.alpha_epsilon is not None:
            return self.alpha_epsilon
        deviation = self.nominal_intensity(conditions) * conditions.mean_speed
        return deviation**2 / float(variances(self._eddy_size(conditions), self.gamma)[0])

    def nominal_intensity(self, conditions: Conditions) -> float:
        if self.alpha_epsilon is None:
            return super().nominal_intensity(conditions)
        return float(self.deviations(conditions)[0]) / conditions.mean_speed

    def deviations(self, conditions: Conditions) -> Floats:
        return np.sqrt(variances(self._eddy_size(conditions), self.gamma, self.spectral_level(conditions))[:3])

    def integral_length(self, conditions: Conditions) -> float:
        """∫R(x)dx/σu² of u along the wind [m]."""
        length_scale = self._eddy_size(conditions)
        return float(
            np.pi * one_point_spectra(0.0, length_scale, self.gamma)[0] / variances(length_scale, self.gamma)[0]
        )

    def spectra(self, frequency: Floats, conditions: Conditions) -> Floats:
        per_hertz = 2 * np.pi / conditions.mean_speed
        model = (self._eddy_size(conditions), self.gamma, self.spectral_level(conditions))
        return 2 * per_hertz * one_point_spectra(per_hertz * np.asarray(frequency), *model)[:3]

    def _eddy_size(self, conditions: Conditions) -> float:
        return self.length_scale or round(0.8 * scale_parameter(conditions.turbine.hub_height), 9)

    def _periodic_across(self) -> bool:
        return self.periodic

    def _recipe(self, conditions: Conditions, lattice: Lattice) -> Recipe:
        length_scale, (nx, ny, nz) = self._eddy_size(conditions), lattice.shape
        if not self.periodic:
            ny, nz = (_padded(lattice.shape[axis], 8 * length_scale / lattice.spacing[axis]) for axis in (1, 2))
        domain = MannDomain((nx, ny, nz), lattice.spacing, length_scale, self.gamma)
        key = (length_scale, self.gamma, self.periodic)
        return Recipe(key, partial(_prepare, domain, lattice.shape[2]), domain.batch, 48 * domain.batch * ny * nz)

    def _scale(self, conditions: Conditions, held: Vector) -> Floats:
        """One factor for all three, since three would break the flow's continuity."""
        if self.scaling == "exact":
            return np.full(3, self.nominal_intensity(conditions) * conditions.mean_speed / held[0])
        return np.full(3, math.sqrt(self.spectral_level(conditions)))


def isotropic_box(shape: Shape, spacing: Vector, length_scale: float, seed: int) -> Box:
    """Isotropic turbulence, periodic along every axis, whose components hold a variance of one on average."""
    domain = MannDomain(shape, spacing, length_scale, 0.0)
    made = synthesise(np.empty((1, *shape, 3), np.float32), _prepare(domain, shape[2]), domain.batch, seed)
    values = made.layers[0]
    values /= np.float32(np.sqrt(np.mean(np.square(made.deviation))))
    return Box(values, spacing, (0.0, 0.0, 0.0), (True, True, True))


def _padded(count: int, wanted: float) -> int:
    """Nodes of the period across a box: twice its width, and up to four times where that is short of `wanted`."""
    return fft_length(min(max(wanted, 2 * (count - 1)), 4 * (count - 1)))


def _prepare(domain: MannDomain, kept: int) -> Callable[[], PlaneMaker]:
    return partial(MannPlanes, domain, near_cells(domain), kept)
