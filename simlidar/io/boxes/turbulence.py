"""A box file as the turbulence of a scenario."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.paths import InputPath
from simlidar.io.boxes.dataset import central_speed, check_memory, loaded, mean_variables, mean_wind
from simlidar.io.boxes.files import open_box
from simlidar.io.boxes.options import FileOptions, ReadOptions
from simlidar.io.boxes.stored import StoredBox, Survey, survey
from simlidar.site.frames import from_site, to_site
from simlidar.site.terrain import Terrain, height_above_ground
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.field import Term
from simlidar.wind.turbulence.base import Turbulence
from simlidar.wind.turbulence.box import SLACK, Box, Lattice
from simlidar.wind.turbulence.carried import CarriedBox, above_ground


@dataclass(frozen=True)
class _Contents:
    box: Box
    mean: Floats | None  # (3, y, z); None unless it is used
    std: Floats  # (3,)


class FileTurbulence(Turbulence, FileOptions):
    """A box from a file: TurbSim .bts, Bladed .wnd, HAWC2 binaries or NetCDF.

    A file that includes the mean wind is the whole ambient wind, and `wind.speed` may be left out. A file of
    fluctuations is added to the scenario's mean wind, which carries it along.
    """

    kind: Literal["file"] = "file"
    path: InputPath
    """The file; of HAWC2 binaries, the one with u."""
    use_mean: bool = True
    """Whether a file's own mean wind is used. If not, each node's mean is taken off and the scenario's added."""
    intensity: float | None = Field(None, gt=0, le=1)
    """σu/U, as a fraction, to which one factor scales all fluctuations. Left out: they stay as they are."""

    @model_validator(mode="after")
    def _check_header(self) -> Self:
        self._stored()
        return self

    def own_speed(self) -> float | None:
        stored = self._stored()
        if not self.use_mean or not (stored.holds_mean or "mean_u" in stored.extras()):
            return None
        if stored.speed is not None:
            return stored.speed
        mean = self._mean(stored, self._survey())
        if mean is None or (speed := central_speed(mean)) <= 0:
            raise InputError(
                f"wind.turbulence: the mean wind in {self.path} does not blow along x; set use_mean = false."
            )
        return speed

    def fitted(self, conditions: Conditions, extent: Extent, wanted: Extent | None = None) -> Self:
        check_memory(self._stored())
        if reason := self._shortfall(conditions, extent):
            raise InputError(f"wind.turbulence ({self.path.name}): {reason}")
        return self

    def covers(self, conditions: Conditions, extent: Extent) -> bool:
        return self._shortfall(conditions, extent) is None

    def describe(self, conditions: Conditions) -> dict[str, Any]:
        stored = self._stored()
        return {"shape": stored.lattice.shape, "spacing": stored.lattice.spacing, "memory": check_memory(stored)}

    def nominal_intensity(self, conditions: Conditions) -> float:
        return self.intensity or float(self._survey().std[0]) / conditions.mean_speed

    def input_files(self) -> tuple[Path, ...]:
        """Every file of the box, which a sweep fingerprints; `path` names only one of them."""
        return tuple(self._stored().files)

    def box_key(self, conditions: Conditions) -> Hashable:
        options = self._options().model_dump_json()
        return self.kind, _versions(self._stored()), options, self.use_mean, self._placed(conditions).lattice.origin

    def generate(self, conditions: Conditions, seed: int) -> _Contents:
        stored = self._placed(conditions)
        box, found = loaded(stored)
        return _Contents(box, self._mean(stored, found) if self.use_mean else None, found.std)

    def term(self, boxes: _Contents, conditions: Conditions, offset: float = 0.0) -> Term:
        factor, (u, v, w) = self._factor(boxes, conditions), boxes.std.tolist()
        mean = None
        if boxes.mean is not None:
            terrain = conditions.terrain if self.follow_terrain else None
            mean = _FileMean(boxes.mean, boxes.box.lattice, conditions, terrain, self.interpolation == "nearest")
        return _CarriedFile(
            boxes.box,
            conditions,
            scale=(factor, factor, factor),
            offset=offset,
            interpolation=self.interpolation,
            wrap=self.wrap,
            follow_terrain=self.follow_terrain,
            deviation=(u, v, w),
            mean=mean,
        )

    def dataset(self, boxes: _Contents, conditions: Conditions) -> xr.Dataset:
        factor = self._factor(boxes, conditions)
        dataset = boxes.box.dataset((factor, factor, factor))
        return dataset if boxes.mean is None else dataset.assign(mean_variables(boxes.mean))

    def _options(self) -> ReadOptions:
        return ReadOptions(**{name: getattr(self, name) for name in FileOptions.model_fields})

    def _stored(self) -> StoredBox:
        return open_box(self.path, self._options())

    def _survey(self) -> Survey:
        return _surveyed(self.path, self._options(), _versions(self._stored()))

    def _placed(self, conditions: Conditions) -> StoredBox:
        """A file that holds no heights is centred on the hub."""
        stored = self._stored()
        if stored.has_heights:
            return stored
        return open_box(self.path, self._options().model_copy(update={"centre_height": conditions.turbine.hub_height}))

    def _mean(self, stored: StoredBox, found: Survey) -> Floats | None:
        return found.mean if stored.holds_mean else mean_wind(stored.extras(), *stored.lattice.shape[1:], self.path)

    def _factor(self, boxes: _Contents, conditions: Conditions) -> float:
        if self.intensity is None:
            return 1.0
        if boxes.std[0] < 1e-6:
            raise InputError(f"wind.turbulence.intensity cannot scale {self.path}, whose u is constant; leave it out.")
        return self.intensity * conditions.mean_speed / float(boxes.std[0])

    def _shortfall(self, conditions: Conditions, extent: Extent) -> str | None:
        if self.wrap:
            return None
        lattice = self._placed(conditions).lattice
        extent = above_ground(extent, conditions) if self.follow_terrain else extent
        first = lattice.end[0]
        section = Extent((first, *extent.low[1:]), (first, *extent.high[1:]))
        return lattice.shortfall(replace(conditions, duration=0.0), section) or _too_short(lattice, conditions, extent)


@dataclass(frozen=True)
class _FileMean:
    """The term of a file's mean wind. Beyond the grid it keeps the values of the edge, so a profile never wraps."""

    values: Floats  # (3, y, z)
    lattice: Lattice
    conditions: Conditions
    terrain: Terrain | None  # above which the heights count
    nearest: bool

    @property
    def steady(self) -> bool:
        return self.conditions.steady

    def velocity(self, points: Floats, times: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        direction = self.conditions.direction_at(0.0 if self.steady else times)
        across = np.stack([from_site(points, direction)[:, 1], height_above_ground(points, self.terrain)])
        cells = ((across.T - self.lattice.origin[1:]) / self.lattice.spacing[1:]).T
        parts = [map_coordinates(part, cells, order=0 if self.nearest else 1, mode="nearest") for part in self.values]
        return to_site(np.stack(parts, axis=-1), direction)


@dataclass(frozen=True)
class _CarriedFile(CarriedBox):
    mean: _FileMean | None = None

    def summary(self) -> dict[str, float]:
        return super().summary() | {"box_scale": self.scale[0], "box_first_plane": self.box.lattice.end[0]}


def _too_short(lattice: Lattice, conditions: Conditions, extent: Extent) -> str | None:
    """Why the run leaves the file's time span. A periodic file serves one period, however far the beams reach."""
    step, first, speed = lattice.spacing[0], lattice.end[0], conditions.mean_speed
    if lattice.periodic[0]:
        room = lattice.shape[0] * step
        span = f"the file repeats after {room / speed:.5g} s"
    elif extent.high[0] > first + SLACK * step:
        return (
            f"the run samples the wind {extent.high[0]:.4g} m downwind of the tower, but at time zero the file starts "
            f"at {first:.4g} m. Raise first_plane, or set wrap = true."
        )
    else:
        room = extent.low[0] - lattice.origin[0]
        span = (
            f"the file holds {(first - lattice.origin[0]) / speed:.5g} s of wind, which at x = {extent.low[0]:.4g} m "
            f"runs out after {max(room, 0.0) / speed:.5g} s"
        )
    if float(conditions.travel_at(conditions.duration)) <= room + SLACK * step:
        return None
    return f"the run lasts {conditions.duration:g} s, but {span}. Cut duration, use a longer file, or set wrap = true."


def _versions(stored: StoredBox) -> tuple[tuple[str, int, int], ...]:
    """What changes when a file does."""
    return tuple((str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in stored.files)


@lru_cache(maxsize=8)
def _surveyed(path: Path, options: ReadOptions, versions: Hashable) -> Survey:
    return survey(open_box(path, options))
