"""Synchronised lidars on the ground whose beams cross on one moving point."""

import warnings
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import (
    Field,
    PositiveFloat,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from simlidar.core.arrays import Floats
from simlidar.core.clock import stamps
from simlidar.core.errors import InputError, SimlidarWarning, within
from simlidar.core.settings import Kind
from simlidar.core.streams import derive_seed
from simlidar.lidar.instrument import Lidar, Measured, SingleLidar
from simlidar.lidar.scans import PathScan
from simlidar.lidar.triple.dataset import joined_heads, with_vectors
from simlidar.lidar.triple.vectors import SINGULAR, amplification, total_amplification
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.field import WindField

_POOR = 10.0  # error amplification that gets a warning
_SHARED = ("scan", "subsamples", "data")


class TripleData(Kind):
    """A real triple lidar's files."""

    default_kind = "table"

    def read(self, lidar: "TripleLidar", start: np.datetime64) -> xr.Dataset:
        """The measurements. Times that a file gives in seconds are counted from `start`."""
        raise NotImplementedError


class TripleLidar(Lidar):
    """Two or more lidars that follow one path together, and the wind vector from their beams.

    Each shot of the path is a cell, in which every head averages its spectra. Two heads give u and v, with w taken
    as zero. A head's tilt, roll and heading are pointing errors, of which the solution knows nothing.
    """

    kind: Literal["triple"] = "triple"
    scan: PathScan
    """The path that all heads follow, in the site frame."""
    subsamples: int = Field(1, ge=1, le=1000)
    """Places along the path in each cell whose spectra are averaged. With 1, a cell is its middle."""
    heads: tuple[Lidar, ...] = Field(min_length=2, max_length=16)
    """The lidars, each with a `site_position` and no scan or gates. Their `kind` is "cw" unless given."""
    despike: PositiveFloat | None = None
    """Drop a speed that lies this far from the median of five along the path [m/s]. Left out: none is dropped."""
    data: TripleData | None = None
    """Measured files, which take the place of a simulation."""

    @field_validator("heads", mode="wrap")
    @classmethod
    def _check_heads(cls, given: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        if "scan" not in info.data:
            return given  # the scan's own error is the one to mend
        scan = info.data["scan"]
        if isinstance(given, list | tuple):
            given = [_following(head, scan, index) for index, head in enumerate(given)]
        heads = handler(given)
        for index, head in enumerate(heads):
            if not isinstance(head, SingleLidar) or head.site_position is None:
                raise InputError(f"head {index} must be a CW or pulsed lidar on the ground; give its site_position.")
        return tuple(head.model_copy(update={"scan": None}) for head in heads)

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        worst, cause = self._worst_cell()
        if worst > SINGULAR:
            raise InputError(cause)
        if worst > _POOR:
            warnings.warn(cause, SimlidarWarning, stacklevel=2)
        return self

    @property
    def members(self) -> tuple[SingleLidar, ...]:
        """The heads as lidars of their own, which follow the path."""
        shared = {"scan": self.scan, "subsamples": self.subsamples}
        return tuple(head.model_copy(update=shared) for head in self.heads if isinstance(head, SingleLidar))

    @property
    def components(self) -> int:
        """How many of u, v and w it solves for."""
        return min(len(self.heads), 3)

    @property
    def cells(self) -> Floats:
        """The middle of each cell in the site frame, (cell, 3) [m]."""
        return self.scan.targets(np.array([0.5]))[:, 0]

    @property
    def cell_length(self) -> float:
        """The usual distance from one cell to the next [m]; zero for a path that stands still."""
        steps = np.linalg.norm(np.diff(self.cells, axis=0), axis=1)
        return float(np.median(steps)) if len(steps) else 0.0

    @property
    def beams(self) -> Floats:
        """Each head's direction in each cell, (cell, lidar, 3): the mean of its rays, so not quite of length one."""
        return np.stack([member.cycle.rays.mean(axis=1) for member in self.members], axis=1)

    def foresee(self, turbine: Turbine) -> dict[str, Any]:
        total = total_amplification(amplification(self.beams, self.components))
        return {"error_amplification": float(total.mean()), "largest_error_amplification": float(total.max())}

    def read(self, turbine: Turbine, start: np.datetime64) -> xr.Dataset:
        if self.data is None:
            raise InputError("the lidar has no data to read.")
        return self._noted(self.data.read(self, start))

    def check(self, conditions: Conditions) -> None:
        for index, member in enumerate(self.members):
            with within(f"heads.{index}"):
                member.check(conditions)

    def extent(self, conditions: Conditions) -> Extent:
        return Extent.union(member.extent(conditions) for member in self.members)

    def describe(self, conditions: Conditions) -> dict[str, Any]:
        parts = [member.describe(conditions) for member in self.members]
        return {"shots": parts[0]["shots"], "memory": sum(part["memory"] for part in parts)}

    def measure(self, wind: WindField, conditions: Conditions, seed: int, start: np.datetime64) -> Measured:
        members = self.members
        parts = [
            member.measure(wind, conditions, derive_seed(seed, "head", index), start)
            for index, member in enumerate(members)
        ]
        time = stamps(start, members[0].cycle.schedule(conditions.duration)[1])
        dataset = with_vectors(joined_heads([part.dataset for part in parts], time), self)
        known = [part.truth for part in parts if part.truth is not None]
        truth = None
        if known:
            blank = known[0].drop_vars(list(known[0].data_vars))
            truth = joined_heads([blank if part.truth is None else part.truth for part in parts], time)
        lost = max(part.summary.get("weight_lost", 0.0) for part in parts)
        return Measured(self._noted(dataset), {"weight_lost": lost}, truth)

    def _noted(self, dataset: xr.Dataset) -> xr.Dataset:
        worst, cause = self._worst_cell()
        notes = [dataset.attrs.get("notes", ""), cause * (worst > _POOR)]
        return dataset.assign_attrs(notes="\n".join(filter(None, notes))) if any(notes) else dataset

    def _worst_cell(self) -> tuple[float, str]:
        """The largest error amplification, and a sentence on its cause."""
        total = total_amplification(amplification(self.beams, self.components))
        cell = int(total.argmax())
        shape = "coplanar" if self.components == 3 else "parallel, seen from above,"
        growth = f"amplifies errors {total[cell]:.3g} times" if total[cell] < 1e6 else "leaves the wind undetermined"
        return float(total[cell]), (
            f"the beams are nearly {shape} at the point {(self.cells[cell].round(1) + 0.0).tolist()}, which {growth}; "
            "move a head away from the line through the others, or bring the path closer or higher."
        )


def _following(head: Any, scan: PathScan, index: int) -> Any:
    """A head's settings with the path filled in, without which it would not be a valid lidar."""
    settings = dict(head) if isinstance(head, Mapping | SingleLidar) else {}
    for key in _SHARED:
        if settings.get(key) not in (None, scan):
            raise InputError(f"head {index} has its own {key}; give that once, beside heads.")
    if isinstance(head, SingleLidar):
        return head.model_copy(update={"scan": scan})
    if not isinstance(head, Mapping):
        return head
    if "preset" in settings:  # for its optics alone
        settings |= {"distances": None, "ranges": None} | settings
    return ({} if "preset" in settings else {"kind": "cw"}) | settings | {"scan": scan}
