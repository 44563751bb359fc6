"""What the Mann and Kaimal models share: intensity, grid, evolution and scaling."""

import math
from collections.abc import Callable, Hashable
from dataclasses import astuple, dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from simlidar.core.arrays import Floats, Vector
from simlidar.core.errors import InputError
from simlidar.core.threads import thread_count
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.turbulence.base import Turbulence
from simlidar.wind.turbulence.box import Box, Grid, Lattice
from simlidar.wind.turbulence.carried import CarriedBox, above_ground
from simlidar.wind.turbulence.evolution import Eddies, Evolution
from simlidar.wind.turbulence.kaimal_spectra import TurbulenceClass, class_deviation
from simlidar.wind.turbulence.layers import LayerMixing, planes_over, planes_shortfall
from simlidar.wind.turbulence.sizing import sized_grid
from simlidar.wind.turbulence.storage import Storage, allocate, goes_to_disk
from simlidar.wind.turbulence.synthesis import PlaneMaker, Realisation, lines_at_once, synthesise


@dataclass(frozen=True)
class Recipe:
    """How a model's planes are made on one grid."""

    key: Hashable  # the model's values that shape the planes
    prepare: Callable[[], Callable[[], PlaneMaker]]  # does what threads share, and returns what starts each one
    batch: int  # planes made at once
    memory: float  # bytes that a thread works in


class SpectralTurbulence(Turbulence):
    """Gaussian turbulence generated from a spectral model. Its boxes are periodic along the wind."""

    strengths: ClassVar[tuple[str, ...]] = ("intensity", "turbulence_class")

    intensity: float | None = Field(default=None, ge=0)
    """σu/U of the model spectrum, as a fraction. A finite box holds less; see `scaling`."""
    turbulence_class: TurbulenceClass | None = None
    """IEC 61400-1 class, in place of `intensity`: σu = Iref·(0.75 U + 5.6 m/s)."""
    scaling: Literal["spectrum", "exact"] = "spectrum"
    """"spectrum" keeps the model's spectral level; "exact" scales the box until it holds the full intensity."""
    grid: Grid | None = None
    """Nodes of the box. Left out, it is sized from the duration and the beams."""
    evolution: Evolution | None = None
    """How eddies change as they travel. Left out, the turbulence is frozen."""
    storage: Storage = "auto"
    """Where the box is made. "auto" takes a temporary file for one that does not fit in memory, up to 64 GB."""

    @model_validator(mode="after")
    def _check_strength(self) -> Self:
        self.only_one_of(*self.strengths)
        if all(getattr(self, name) is None for name in self.strengths):
            raise InputError(f"the strength of the turbulence is missing; give {' or '.join(self.strengths)}.")
        if self.intensity is not None and self.intensity > 1:
            raise InputError(f"intensity = {self.intensity:g} is over 1; give a fraction, such as 0.1 for 10 %.")
        if self.grid and self.grid.shape and self.grid.shape[0] < 4:
            raise InputError(f"grid.shape has {self.grid.shape[0]} nodes along x, too few for a wave; give 4 or more.")
        return self

    def resolved(self, conditions: Conditions) -> Self:
        """These settings with the model's own defaults, which depend on the hub height, filled in."""
        raise NotImplementedError

    def deviations(self, conditions: Conditions) -> Floats:
        """σ of u, v and w of the model spectrum [m/s]."""
        raise NotImplementedError

    def integral_length(self, conditions: Conditions) -> float:
        """The length scale of u that the evolution models take [m]."""
        raise NotImplementedError

    def _eddy_size(self, conditions: Conditions) -> float:
        """The length [m] that an automatic grid resolves."""
        raise NotImplementedError

    def _recipe(self, conditions: Conditions, lattice: Lattice) -> Recipe:
        raise NotImplementedError

    def _scale(self, conditions: Conditions, held: Vector) -> Floats:
        """Factors on u, v and w for a realisation that has the standard deviations `held`."""
        raise NotImplementedError

    def _periodic_across(self) -> bool:
        return False

    def nominal_intensity(self, conditions: Conditions) -> float:
        if self.turbulence_class is not None:
            return class_deviation(self.turbulence_class, conditions.mean_speed) / conditions.mean_speed
        return self.intensity or 0.0

    def eddies(self, conditions: Conditions) -> Eddies:
        """What `evolution.squared_coherence` takes."""
        total = float(np.linalg.norm(self.deviations(conditions))) / conditions.mean_speed
        # Rounded, since its last digit would depend on the speed, and keep other speeds from sharing the box.
        return Eddies(round(total, 12), self.integral_length(conditions))

    def fitted(self, conditions: Conditions, extent: Extent, wanted: Extent | None = None) -> Self:
        everything = self._in_box(conditions, Extent.union([extent, wanted or extent]))
        evolution = self.evolution
        if evolution is not None and evolution.planes is None:
            evolution = evolution.model_copy(update={"planes": planes_over(everything)})
        fitted = self.resolved(conditions).model_copy(update={"evolution": evolution})
        size = self._eddy_size(conditions)
        least_width = 8 * size if self._periodic_across() else 0.0
        grid = sized_grid(self.grid, conditions, everything, size, least_width, fitted._layer_count)
        fitted = fitted.model_copy(update={"grid": grid})
        fitted._on_disk(conditions)
        if reason := fitted._shortfall(conditions, extent):
            raise InputError(f"wind.turbulence: {reason}")
        return fitted

    def covers(self, conditions: Conditions, extent: Extent) -> bool:
        return self._shortfall(conditions, extent) is None

    def lattice(self, conditions: Conditions) -> Lattice:
        """Where the nodes of the fitted box lie."""
        if self.grid is None:
            raise InputError("wind.turbulence has no grid; give one, or a duration and a lidar to size it from.")
        across = self._periodic_across()
        return self.grid.lattice(conditions.turbine.hub_height, (True, across, across))

    def describe(self, conditions: Conditions) -> dict[str, Any]:
        lattice, size = self.lattice(conditions), 4 * math.prod(self._layers_shape(conditions))
        on_disk = self._on_disk(conditions)
        memory = round(self._working_memory(conditions)) + (0 if on_disk else size)
        described = {"shape": lattice.shape, "spacing": lattice.spacing, "memory": memory}
        return {**described, "disk": size} if on_disk else described

    def box_key(self, conditions: Conditions) -> Hashable:
        lattice, evolution = self.lattice(conditions), None
        if self.evolution is not None:
            eddies = astuple(self.eddies(conditions)) if self.evolution.uses_eddies else None
            evolution = (self.evolution.model_dump_json(), eddies)
        return (self.kind, lattice.shape, lattice.spacing, self._recipe(conditions, lattice).key, evolution)

    def generate(self, conditions: Conditions, seed: int) -> Realisation:
        lattice = self.lattice(conditions)
        recipe = self._recipe(conditions, lattice)
        layers = allocate(self._layers_shape(conditions), self._on_disk(conditions))
        if (mixing := self._mixing(conditions)) is None:
            return synthesise(layers, recipe.prepare(), recipe.batch, seed)
        return synthesise(layers, recipe.prepare(), recipe.batch, seed, mixing.streams, mixing)

    def term(self, boxes: Realisation, conditions: Conditions, offset: float = 0.0) -> CarriedBox:
        lattice, planes = self.lattice(conditions), self._planes
        at_rotor = 2 * int(np.argmin(np.abs(planes))) if planes else 0
        u, v, w = self._scale(conditions, boxes.deviation).tolist()
        return CarriedBox(
            Box(boxes.layers[at_rotor], lattice.spacing, lattice.origin, lattice.periodic),
            conditions,
            scale=(u, v, w),
            offset=offset,
            interpolation=self.interpolation,
            wrap=self.wrap,
            follow_terrain=self.follow_terrain,
            deviation=boxes.deviation,
            planes=planes,
            layers=boxes.layers,
            coherence_error=boxes.coherence_error,
            mixing=self._mixing(conditions),
        )

    def dataset(self, boxes: Realisation, conditions: Conditions) -> xr.Dataset:
        """The box; of evolving turbulence, the one that passes the rotor."""
        term = self.term(boxes, conditions)
        shape = term.box.values.shape
        scaled = allocate(shape, goes_to_disk((1, *shape), self.storage))
        along_z = np.tile(np.array(term.scale, np.float32), shape[2])
        np.multiply(term.box.values.reshape(-1, along_z.size), along_z, out=scaled.reshape(-1, along_z.size))
        return Box(scaled, term.box.spacing, term.box.origin, term.box.periodic).dataset()

    def _mixing(self, conditions: Conditions) -> LayerMixing | None:
        if self.evolution is None:
            return None
        lattice = self.lattice(conditions)
        return LayerMixing(self.evolution, self.eddies(conditions), self._planes, lattice.shape[0] * lattice.spacing[0])

    @property
    def _planes(self) -> tuple[float, ...]:
        if self.evolution is None:
            return ()
        if self.evolution.planes is None:
            raise InputError("wind.turbulence.evolution has no planes; give them, or a lidar to place them from.")
        return self.evolution.planes

    @property
    def _layer_count(self) -> int:
        return max(2 * len(self._planes) - 1, 1)

    def _layers_shape(self, conditions: Conditions) -> tuple[int, ...]:
        return (self._layer_count, *self.lattice(conditions).shape, 3)

    def _working_memory(self, conditions: Conditions) -> float:
        lattice = self.lattice(conditions)
        recipe, (nx, ny, nz) = self._recipe(conditions, lattice), lattice.shape
        across = recipe.memory + 48 * recipe.batch * ny * nz * self._layer_count
        along = 16 * nx * (lines_at_once(nx, 3 * ny * nz) + 2)
        return thread_count() * max(across, along) + 12 * nx * self._layer_count

    def _on_disk(self, conditions: Conditions) -> bool:
        return goes_to_disk(self._layers_shape(conditions), self.storage, self._working_memory(conditions))

    def _in_box(self, conditions: Conditions, extent: Extent) -> Extent:
        return above_ground(extent, conditions) if self.follow_terrain else extent

    def _shortfall(self, conditions: Conditions, extent: Extent) -> str | None:
        extent = self._in_box(conditions, extent)
        reason = None if self.wrap else self.lattice(conditions).shortfall(conditions, extent, resizable=True)
        return reason or (planes_shortfall(self._planes, extent) if self._planes else None)
