"""Rules on periods that look at SCADA, sensors and reconstructed wind."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from simlidar.analysis.base import Context
from simlidar.analysis.performance import sectors
from simlidar.analysis.performance.periods import Record
from simlidar.analysis.performance.sectors import SectorList
from simlidar.analysis.performance.sources import AtHeights, check_names, direction_record, record
from simlidar.analysis.reconstruction.lines import fit_lines, positive_log
from simlidar.core.arrays import Booleans, Floats, Stamps
from simlidar.core.clock import as_stamp
from simlidar.core.errors import InputError
from simlidar.core.settings import Kind, Settings


class Rule(Kind):
    """One condition that a period must meet. A period for which it cannot be judged fails."""

    name: str | None = None
    """What the table of filters calls it. Left out: its kind and its source."""

    def check(self, context: Context) -> None:
        """Raise `InputError` for what cannot work, before anything is simulated or read."""

    def records(self, context: Context) -> list[Record]:
        """The series that it looks at."""
        return []

    def passes(self, records: Sequence[Record], bounds: Stamps, context: Context) -> Booleans:
        """Which of the periods meet it, given its `records`."""
        raise NotImplementedError

    def findings(self, context: Context) -> dict[str, Any]:
        """What it adds to the filter's attributes."""
        return {}


class Limits(Rule):
    """A rule that a value lies between limits, which both count."""

    min: float | None = None
    """Lowest value kept, in SI units and degrees."""
    max: float | None = None
    """Highest value kept."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.min is None and self.max is None:
            raise InputError("give min, max or both.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise InputError(f"min = {self.min:g} is above max = {self.max:g}; swap them.")
        return self

    def between(self, values: Floats) -> Booleans:
        """Which values are kept."""
        low, high = -np.inf if self.min is None else self.min, np.inf if self.max is None else self.max
        return (values >= low) & (values <= high)


class RangeRule(Limits):
    """The period's mean of any series lies between limits."""

    kind: Literal["range"] = "range"
    series: str
    """The series, such as "scada.power". A source alone stands for its wind speed."""

    def check(self, context: Context) -> None:
        check_names(context, [self.series])

    def records(self, context: Context) -> list[Record]:
        return [record(context, self.series, "wind_speed")]

    def passes(self, records: Sequence[Record], bounds: Stamps, context: Context) -> Booleans:
        if records[0].lowest_angle == 0:
            raise InputError(f'{records[0].name} is a compass direction; use a rule of kind = "sector".')
        return self.between(records[0].on(bounds))


class ShearRule(Limits):
    """The power-law exponent through speeds at several heights lies between limits."""

    kind: Literal["shear"] = "shear"
    speeds: AtHeights
    """Series with their heights [m], such as [["mast.wind_speed_40m", 40], ["mast.wind_speed", 80]]."""

    def check(self, context: Context) -> None:
        check_names(context, [name for name, _ in self.speeds])
        if len({height for _, height in self.speeds}) < 2:
            raise InputError("speeds are all at one height; a shear needs two.")

    def records(self, context: Context) -> list[Record]:
        return [record(context, name, "wind_speed") for name, _ in self.speeds]

    def passes(self, records: Sequence[Record], bounds: Stamps, context: Context) -> Booleans:
        speeds = np.stack([series.on(bounds) for series in records], axis=1)
        return self.between(fit_lines(np.log([height for _, height in self.speeds]), positive_log(speeds), 0.0)[1])


class MisalignmentRule(Rule):
    """The rotor faces the wind."""

    kind: Literal["misalignment"] = "misalignment"
    series: str = "scada"
    """Source of the misalignment, or of a wind direction from which it follows by SCADA's yaw."""
    max: float = Field(10.0, gt=0, le=180)
    """Largest mean misalignment kept, to either side [degrees]."""

    def check(self, context: Context) -> None:
        check_names(context, [self.series])

    def records(self, context: Context) -> list[Record]:
        return [record(context, self.series, "misalignment")]

    def passes(self, records: Sequence[Record], bounds: Stamps, context: Context) -> Booleans:
        return np.abs(records[0].on(bounds)) <= self.max


class TurbineStatusRule(Rule):
    """The turbine's status has one of the given codes all through the period."""

    kind: Literal["turbine_status"] = "turbine_status"
    series: str = "scada.status"
    """The series of status codes."""
    codes: tuple[float, ...] = Field((1.0,), min_length=1)
    """Codes that are kept. In simulated SCADA, 1 is running and 0 is stopped."""

    def check(self, context: Context) -> None:
        check_names(context, [self.series])

    def records(self, context: Context) -> list[Record]:
        status = record(context, self.series, "status")
        if status.rows.attrs.get("content") == "measurements":
            raise InputError(f"series = {self.series!r} is a lidar; name the turbine's status.")
        return [status]

    def passes(self, records: Sequence[Record], bounds: Stamps, context: Context) -> Booleans:
        status = records[0].values
        return records[0].holding(np.where(np.isnan(status), np.nan, np.isin(status, self.codes))).throughout(bounds)


class TimeRule(Rule):
    """The period lies wholly within a stretch of time, or wholly outside it."""

    kind: Literal["time"] = "time"
    start: datetime | None = None
    """When the stretch begins; UTC unless it has an offset."""
    end: datetime | None = None
    """When it ends."""
    exclude: bool = False
    """Remove the stretch, and keep the rest."""

    def check(self, context: Context) -> None:
        given = [moment for moment in (self.start, self.end) if moment is not None]
        if not given or not all(1900 <= moment.year <= 2200 for moment in given):
            raise InputError("give start, end or both, between the years 1900 and 2200.")
        if len(given) == 2 and as_stamp(given[0]) >= as_stamp(given[1]):
            raise InputError(f"start = {self.start} is not before end = {self.end}; swap them.")

    def passes(self, records: Sequence[Record], bounds: Stamps, context: Context) -> Booleans:
        start = as_stamp(self.start) if self.start else bounds.min()
        end = as_stamp(self.end) if self.end else bounds.max()
        if self.exclude:
            return (bounds[:, 1] <= start) | (bounds[:, 0] >= end)
        return (bounds[:, 0] >= start) & (bounds[:, 1] <= end)


class ByDirection(Rule):
    """A rule on the period's mean direction."""

    direction: str | None = None
    """Source of the compass direction, such as "scada.yaw". Left out: SCADA's wind direction, or else its yaw."""

    def check(self, context: Context) -> None:
        check_names(context, [self.direction or "scada"])

    def records(self, context: Context) -> list[Record]:
        return [direction_record(context, self.direction)]


class SectorRule(ByDirection):
    """The direction lies in one of the sectors."""

    kind: Literal["sector"] = "sector"
    sectors: SectorList
    """Sectors kept, each clockwise from its first edge, which counts, to its second [degrees]."""

    def passes(self, records: Sequence[Record], bounds: Stamps, context: Context) -> Booleans:
        return sectors.sector_of(records[0].on(bounds), self.sectors) >= 0


class NearbyTurbine(Settings):
    """A neighbouring turbine, or an obstacle."""

    position: tuple[float, float]
    """East and north of our tower [m]."""
    diameter: PositiveFloat | None = None
    """Rotor diameter [m]; for an obstacle of height h and width w, 2hw/(h + w). Left out: our turbine's."""


class FreeSectorRule(ByDirection):
    """Neither the turbine nor the reference instrument is in a wake, by IEC 61400-12-1, annex A."""

    kind: Literal["free_sector"] = "free_sector"
    neighbours: tuple[NearbyTurbine, ...] = ()
    """The neighbours. One that is more than 20 of its diameters away disturbs nothing."""
    reference_position: tuple[float, float] | None = None
    """East and north of our tower of a mast or profiler [m], which our own turbine's wake may also reach."""

    def check(self, context: Context) -> None:
        super().check(context)
        if not self.neighbours and self.reference_position is None:
            raise InputError("give neighbours, reference_position or both.")
        if not self.free(context.turbine.diameter):
            raise InputError("the neighbours' wakes leave no free sector; check their positions and diameters.")

    def free(self, diameter: float) -> list[tuple[float, float]]:
        """The free sectors around a turbine of this diameter [m]."""
        others = [(other.position, other.diameter or diameter) for other in self.neighbours]
        cases = [((0.0, 0.0), "our turbine", *other) for other in others]
        if (point := self.reference_position) is not None:
            cases += [(point, "reference_position", *other) for other in (*others, ((0.0, 0.0), diameter))]
        excluded = []
        for point, what, position, size in cases:
            offset = (position[0] - point[0], position[1] - point[1])
            if (gap := np.hypot(*offset) / size) < sectors.NEAREST:
                raise InputError(
                    f"the turbine at {list(position)} is {gap:.3g} diameters from {what}, and the standard needs "
                    f"{sectors.NEAREST:g} or more; positions are in metres from our tower."
                )
            if gap <= sectors.FARTHEST:
                excluded.append(sectors.disturbed_sector(offset, size))
        return sectors.remaining_sectors(excluded)

    def passes(self, records: Sequence[Record], bounds: Stamps, context: Context) -> Booleans:
        return sectors.sector_of(records[0].on(bounds), self.free(context.turbine.diameter)) >= 0

    def findings(self, context: Context) -> dict[str, Any]:
        return {"free_sectors": np.ravel(self.free(context.turbine.diameter))}
