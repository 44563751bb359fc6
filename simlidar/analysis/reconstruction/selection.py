"""The choice of beams and gates, and the check of a reconstruction against the instrument's geometry."""

from typing import Annotated, Self

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeInt, model_validator

from simlidar.analysis.base import Context
from simlidar.analysis.reconstruction.statistics import FromStatistics, beam_statistics
from simlidar.core.arrays import Booleans, Floats
from simlidar.core.clock import stamps
from simlidar.core.errors import InputError
from simlidar.lidar.dataset import Status, measurements
from simlidar.lidar.pose import pose_at
from simlidar.lidar.scans import Positives

_ENDLESS = 1e9  # s, a period that holds any cycle
_GATE_TOLERANCE = 0.5  # m

Numbers = Annotated[tuple[NonNegativeInt, ...], Field(min_length=1)]


class FromBeams(FromStatistics):
    """A reconstruction of the wind from the means of some of a lidar's beams and gates."""

    beams: Numbers | None = None
    """Beams to use, numbered from 0; for a cone, its sectors. Left out: all."""
    gates: Numbers | None = None
    """Gates to use, numbered from 0. Left out: all."""
    distances: Positives | None = None
    """Gates to use, by their distance along the lidar's axis [m]; in place of `gates`."""
    min_availability: float = Field(0.3, ge=0, le=1)
    """A beam's mean is left out if less than this share of its shots is valid (Borraccino et al. 2017 use 0.3)."""

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        self.only_one_of("gates", "distances")
        for name in ("beams", "gates", "distances"):
            if (chosen := getattr(self, name)) and len(set(chosen)) < len(chosen):
                raise InputError(f"{name} = {list(chosen)} names one twice; give each once.")
        return self

    def check(self, context: Context) -> None:
        super().check(context)
        if (shots := planned_shots(context, self.lidar)) is not None:
            # An earlier analysis may have cut a cone into more sectors.
            earlier = context.find(self.lidar, ("lidars", "analyses")).startswith("analyses.")
            sectors = max(self.sectors, max(self.beams or [0]) + 1) if earlier else self.sectors
            self.check_geometry(self.chosen(beam_statistics(shots, _ENDLESS, sectors)), context)

    def check_geometry(self, statistics: xr.Dataset, context: Context) -> None:
        """Raise `InputError` if the chosen beams and gates cannot give the result, whatever they measure."""

    def run(self, context: Context) -> xr.Dataset:
        statistics = self.chosen(self.statistics(context))
        self.check_geometry(statistics, context)
        result = self.reconstruct(statistics, context)
        notes = [*result.attrs.get("notes", "").splitlines(), *statistics.attrs.get("notes", "").splitlines()]
        return result.assign_attrs(notes="\n".join(notes)) if notes else result

    def reconstruct(self, statistics: xr.Dataset, context: Context) -> xr.Dataset:
        """The result, from the statistics of the chosen beams and gates."""
        raise NotImplementedError

    def chosen(self, data: xr.Dataset) -> xr.Dataset:
        """The statistics of the chosen beams and gates."""
        if data.attrs["frame"] != "hub":
            raise InputError(f"lidar = {self.lidar!r} stands on the ground; use vad or dbs for it, not {self.kind}.")
        places = {name: _places(data, name, getattr(self, f"{name}s")) for name in ("beam", "gate")}
        if self.distances is not None:
            places["gate"] = nearest_gates(data["distance"].values, self.distances)
        return data.isel(places)

    def usable(self, statistics: xr.Dataset) -> tuple[Floats, Booleans]:
        """The means (time, beam, gate), NaN where they are left out; and where low availability is the reason."""
        mean, status = statistics["los_mean"].values, statistics["status"].values
        scarce = np.isfinite(mean) & (statistics["availability"].values < self.min_availability)
        return np.where(scarce | (status != Status.OK), np.nan, mean), scarce | (status == Status.LOW_AVAILABILITY)


def _places(data: xr.Dataset, name: str, numbers: tuple[int, ...] | None) -> slice | list[int]:
    if numbers is None:
        return slice(None)
    there = data[name].values.tolist()
    if absent := [number for number in numbers if number not in there]:
        raise InputError(f"{name}s names {absent[0]}, but the lidar's {name}s are {min(there)} to {max(there)}.")
    return [there.index(number) for number in numbers]


def nearest_gates(there: Floats, wanted: tuple[float, ...]) -> list[int]:
    """Places among the distances `there` of the `wanted` ones [m]; one that is not there is an `InputError`."""
    gaps = np.nan_to_num(np.abs(np.subtract.outer(wanted, there)), nan=np.inf)
    for distance, gap in zip(wanted, gaps.min(axis=1), strict=True):
        if gap > _GATE_TOLERANCE:
            listed = ", ".join(f"{value:.4g}" for value in there)
            raise InputError(f"distances names {distance:g} m, where the lidar has no gate; choose from {listed} m.")
    return list(dict.fromkeys(gaps.argmin(axis=1).tolist()))


def planned_shots(context: Context, name: str) -> xr.Dataset | None:
    """One cycle of shots in no wind, or None where only the data can tell the geometry."""
    if (
        name.removeprefix("lidars.").removeprefix("analyses.") not in context.instruments
        or (lidar := context.instrument(name)).recorded
    ):
        return None
    cycle, start = lidar.cycle, np.datetime64(0, "ns")
    pose = pose_at(lidar, cycle.middle)
    return measurements(
        time=stamps(start, cycle.middle),
        los_speed=np.zeros(cycle.ranges.shape),
        ranges=cycle.ranges,
        beam=cycle.beam,
        focus=cycle.focus,
        position=pose.position,
        direction=pose.point(cycle.direction),
        tilt=pose.tilt,
        roll=pose.roll,
        mounting=lidar.mounting,
    )
