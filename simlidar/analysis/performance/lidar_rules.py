"""Rules on periods that look at a lidar's beams, after section 5.3 of DTU's report E-0158."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, PositiveFloat, model_validator

from simlidar.analysis.base import Context
from simlidar.analysis.performance.periods import Record
from simlidar.analysis.performance.rules import Rule
from simlidar.analysis.performance.sources import lidar_rows
from simlidar.analysis.reconstruction.selection import Numbers, nearest_gates
from simlidar.analysis.reconstruction.statistics import beam_statistics
from simlidar.core.arrays import Booleans, Floats, Stamps
from simlidar.core.errors import InputError
from simlidar.lidar.scans import Positives


class OnLidar(Rule):
    """A rule on one lidar."""

    lidar: str
    """Name of the lidar, or of an earlier analysis that passes on its data."""

    def check(self, context: Context) -> None:
        context.find(self.lidar, ("lidars", "analyses"))

    def records(self, context: Context) -> list[Record]:
        return [lidar_rows(context, self.lidar)]

    def values(self, data: xr.Dataset, name: str) -> Floats:
        """A variable that the rule cannot do without."""
        if not np.isfinite(values := data[name].values).any():
            raise InputError(f"the data of lidar {self.lidar!r} hold no {name}; leave out the {self.kind} rule.")
        return values


class OnBeams(OnLidar):
    """A rule that every chosen beam must meet at every chosen gate."""

    beams: Numbers | None = None
    """Beams to judge, numbered from 0; for a cone, its sectors. Left out: all."""
    gates: Numbers | None = None
    """Gates to judge, numbered from 0. Left out: all."""
    distances: Positives | None = None
    """Gates to judge, by their distance along the lidar's axis [m]; in place of `gates`."""

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        self.only_one_of("gates", "distances")
        return self

    def met(self, statistics: xr.Dataset) -> Booleans:
        """(time, beam, gate): where it holds."""
        raise NotImplementedError

    def passes(self, records: Sequence[Record], bounds: Stamps, context: Context) -> Booleans:
        data = records[0].rows
        if records[0].bounds is None:
            length = float(np.median(np.diff(bounds) / np.timedelta64(1, "s")))
            data = beam_statistics(data.assign_attrs(start=str(bounds[0, 0])), length)
        for name, numbers in (("beam", self.beams), ("gate", self.gates)):
            there = data[name].values
            if absent := sorted(set(numbers or ()) - set(there.tolist())):
                raise InputError(f"{name}s names {absent[0]}, but the lidar's are {there.min()} to {there.max()}.")
            data = data if numbers is None else data.sel({name: sorted(set(numbers))})
        if self.distances is not None:
            data = data.isel(gate=nearest_gates(data["distance"].values, self.distances))
        return Record(self.lidar, data, self.met(data).all(axis=(1, 2)).astype(float)).throughout(bounds)


class AvailabilityRule(OnBeams):
    """Enough of the shots are valid."""

    kind: Literal["availability"] = "availability"
    min: float = Field(0.7, ge=0, le=1)
    """Lowest share of valid shots that is kept. The report has 0.7 for a pulsed lidar and 0.4 for a CW one."""

    def met(self, statistics: xr.Dataset) -> Booleans:
        return self.values(statistics, "availability") >= self.min


class CnrRule(OnBeams):
    """The signal is strong enough."""

    kind: Literal["cnr"] = "cnr"
    min: float = -23.0
    """Lowest mean carrier-to-noise ratio that is kept [dB]."""

    def met(self, statistics: xr.Dataset) -> Booleans:
        return self.values(statistics, "cnr_mean") >= self.min


class CountRule(OnBeams):
    """The lidar tried often enough: its shots, valid or not, are counted."""

    kind: Literal["count"] = "count"
    min: int = Field(80, ge=1)
    """Fewest attempts that are kept."""

    def met(self, statistics: xr.Dataset) -> Booleans:
        share = self.values(statistics, "availability")
        return np.rint(self.values(statistics, "count") / np.where(share > 0, share, np.nan)) >= self.min


class HardTargetRule(OnBeams):
    """No beam's highest CNR stands out from its mean by much more than those of the other beams at that gate do."""

    kind: Literal["hard_target"] = "hard_target"
    max: PositiveFloat = 15.0
    """Largest excess over the other beams' mean that is kept [dB]."""

    def met(self, statistics: xr.Dataset) -> Booleans:
        if statistics.sizes["beam"] < 2:
            raise InputError("the hard_target rule compares beams with each other; choose two or more.")
        rise = self.values(statistics, "cnr_max") - self.values(statistics, "cnr_mean")
        others = np.isfinite(rise).sum(axis=1, keepdims=True) - 1.0
        return rise - (np.nansum(rise, axis=1, keepdims=True) - rise) / np.where(others, others, np.nan) <= self.max


class InclinometerRule(OnLidar):
    """Tilt and roll are known, and within limits."""

    kind: Literal["inclinometers"] = "inclinometers"
    min_availability: float = Field(0.9, gt=0, le=1)
    """Lowest share of shots with a tilt and a roll that is kept. Of averages, it only asks that they have both."""
    max_tilt: PositiveFloat | None = None
    """Largest mean tilt kept, to either side [degrees]."""
    max_roll: PositiveFloat | None = None
    """Largest mean roll kept, to either side [degrees]."""

    def passes(self, records: Sequence[Record], bounds: Stamps, context: Context) -> Booleans:
        rows = records[0]
        tilt, roll = (self.values(rows.rows, name) for name in ("tilt", "roll"))
        known = np.isfinite(tilt + roll)
        # Means over all rows, so that `min_availability` alone decides how many may be missing.
        share = rows.holding(known).on(bounds)
        passed = share >= self.min_availability - 1e-9
        for angle, limit in ((tilt, self.max_tilt), (roll, self.max_roll)):
            passed &= np.abs(rows.holding(np.where(known, angle, 0.0)).on(bounds)) <= (limit or 360.0) * share
        return passed
