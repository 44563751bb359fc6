"""Site calibration: the speed at the turbine's place as a multiple of a reference's, by sector."""

from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from simlidar.analysis.base import Context
from simlidar.analysis.performance.joint import OnPeriods
from simlidar.analysis.performance.periods import common_periods
from simlidar.analysis.performance.sectors import (
    SectorList,
    SectorWidth,
    inside,
    occupied_sectors,
    sector_of,
    widths,
)
from simlidar.analysis.performance.sources import direction_record, holds, record
from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.variables import ANGLE, described, period_coords, shared

_RATIOS = (0.3, 3.0)
_HOURS, _HOURS_EACH_SIDE, _MIDDLE_SPEED = 24.0, 6.0, 8.0  # the standard's demands on a sector


class SiteCalibration(OnPeriods):
    """A reference's speed carried to the turbine's place by a ratio for each sector, given or derived.

    Its `wind_speed` serves later analyses. `filter` chooses the periods from which ratios are derived.
    """

    kind: Literal["site_calibration"] = "site_calibration"
    speed: str
    """The speed to correct, such as a mast's or a profiler's."""
    direction: str | None = None
    """Source of the compass direction. Left out: SCADA's wind direction, or else its yaw."""
    sectors: SectorList | None = None
    """Sectors, each clockwise from its first edge to its second [degrees]. Left out: by `sector_width`."""
    ratios: tuple[float, ...] | None = None
    """Speed at the turbine over speed at the reference, for each of `sectors`."""
    at_turbine: str | None = None
    """To derive the ratios: the speed at the turbine's place, with no turbine running there."""
    at_reference: str | None = None
    """The speed that `at_turbine` is divided by. Left out: `speed`."""
    sector_width: SectorWidth = 10.0
    """Width of derived sectors, whose edges lie at its multiples [degrees]."""
    speed_range: tuple[float, float] = (4.0, 16.0)
    """Speeds at the reference from which ratios are derived [m/s]."""
    min_count: int = Field(3, ge=1)
    """Fewest periods from which a sector's ratio is derived."""

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        self.only_one_of("ratios", "at_turbine")
        if self.ratios is None and self.at_turbine is None:
            raise InputError("give sectors and ratios to apply a table, or at_turbine to derive one.")
        if self.ratios is not None:
            self.only_one_of("ratios", "at_reference")
            self.only_one_of("ratios", "filter")
            if len(self.ratios) != len(self.sectors or ()):
                raise InputError(f"there are {len(self.ratios)} ratios; give as many sectors, such as [[230, 240]].")
            if odd := [ratio for ratio in self.ratios if not _RATIOS[0] <= ratio <= _RATIOS[1]]:
                raise InputError(f"ratios holds {odd[0]:g}; a ratio is near one, such as 1.05 for 5 % more wind.")
        if self.sectors and (inside(np.array(self.sectors)[:, 0], self.sectors).sum(axis=1) > 1).any():
            raise InputError("sectors overlap; let each start where the one before ends, or later.")
        if not 0 < self.speed_range[0] < self.speed_range[1]:
            raise InputError(f"speed_range = {list(self.speed_range)} must rise, from above zero.")
        return self

    def series_names(self) -> tuple[str | None, ...]:
        return self.speed, self.direction or "scada", self.at_turbine, self.at_reference

    def run(self, context: Context) -> xr.Dataset:
        notes: list[str] = []
        if self.at_turbine is None:
            sectors, table = np.array(self.sectors, float), {"ratio": _ratio(np.array(self.ratios))}
        else:
            sectors, table, notes = self._derived(context, self.at_turbine)
        records = [record(context, self.speed, "wind_speed"), direction_record(context, self.direction)]
        bounds = common_periods(records, self.period)
        speed, direction = (series.on(bounds) for series in records)
        corrected = speed * np.append(table["ratio"].values, np.nan)[sector_of(direction, sectors)]
        if not np.isfinite(corrected).any():
            raise InputError(
                f"no period of {records[0].name} has its direction, {records[1].name}, in a calibrated sector; check "
                "sectors and direction."
            )
        variables = table | {
            "sector_start": described("sector", sectors[:, 0], ANGLE, "first edge of the sector"),
            "sector_end": described("sector", sectors[:, 1], ANGLE, "second edge of the sector, clockwise"),
            "wind_speed": shared("wind_speed", "time", corrected),
        }
        middles = (sectors[:, 0] + widths(sectors) / 2) % 360
        coords = period_coords(bounds) | {"sector": described("sector", middles, ANGLE, "middle of the sector")}
        attrs: dict[str, Any] = {"notes": "\n".join(notes)} if notes else {}
        if outside := int((np.isfinite(speed) & np.isnan(corrected)).sum()):
            attrs["set_aside_no_calibrated_sector"] = outside
        return xr.Dataset(variables, coords, attrs)

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        return {
            "periods_corrected": int(result["wind_speed"].notnull().sum()),
            "mean_ratio": float(result["ratio"].mean()),
            "sectors": np.stack([result["sector_start"].values, result["sector_end"].values], axis=1).tolist(),
            "ratios": result["ratio"].values.tolist(),
        }

    def _derived(self, context: Context, at_turbine: str) -> tuple[Floats, dict[str, xr.Variable], list[str]]:
        """The sectors, the mean of the periods' ratios in each, and remarks."""
        records = [record(context, name, "wind_speed") for name in (at_turbine, self.at_reference or self.speed)]
        power = [record(context, "scada", "power")] if holds(context, "scada", "power") else []
        joint = self.together(context, [*records, direction_record(context, self.direction)], power)
        (low, high), notes = self.speed_range, joint.notes
        used = joint.used & (joint.values[1] >= low) & (joint.values[1] <= high)
        near, far, direction = (values[used] for values in joint.values[:3])
        sectors = np.array(self.sectors, float) if self.sectors else occupied_sectors(direction, self.sector_width)
        size = len(sectors)
        sector = sector_of(direction, sectors) % (size + 1) if size else np.zeros(0, np.int64)  # the last: in none
        count = np.bincount(sector, minlength=size + 1)[:size]
        if not (enough := count >= self.min_count).any():
            raise InputError(
                f"no sector has {self.min_count} periods: {used.sum()} of {joint.used.sum()} lie in speed_range, and "
                f"the fullest sector holds {count.max(initial=0)}; use more data, or wider sectors."
            )
        mean = np.bincount(sector, near / far, size + 1) / np.maximum(np.bincount(sector, minlength=size + 1), 1)
        squares = np.bincount(sector, (near / far - mean[sector]) ** 2, size + 1)[:size]
        std = np.sqrt(squares / np.where(enough & (count > 1), count - 1, np.nan))
        hours = np.diff(joint.bounds[used])[:, 0] / np.timedelta64(1, "h")
        slow, fast = (np.bincount(sector, hours * (side == (far > _MIDDLE_SPEED)), size + 1)[:size] for side in (0, 1))
        complete = (slow + fast >= _HOURS - 1e-6) & (np.minimum(slow, fast) >= _HOURS_EACH_SIDE - 1e-6)
        if short := int((enough & ~complete).sum()):
            notes.append(
                f"{short} of {enough.sum()} sectors have less than the standard's {_HOURS:g} h of data, with "
                f"{_HOURS_EACH_SIDE:g} h on each side of {_MIDDLE_SPEED:g} m/s."
            )
        if power and (running := int((joint.values[3][used] > 0).sum())):
            notes.append(
                f"The turbine produces in {running} of the {used.sum()} periods behind the ratios, which so hold its "
                "induction; filter for a stopped turbine."
            )
        table = {
            "ratio": _ratio(np.where(enough, mean[:size], np.nan)),
            "ratio_std": described("sector", std, "1", "standard deviation of the periods' ratios"),
            "ratio_uncertainty": described("sector", std / np.sqrt(np.maximum(count, 1)), "1", "type A uncertainty"),
            "count": described("sector", count.astype(np.int32), "1", "number of periods"),
            "sector_complete": described("sector", complete, "1", "whether the sector has the standard's hours"),
        }
        return sectors, table, notes


def _ratio(values: Floats) -> xr.Variable:
    return described("sector", values, "1", "speed at the turbine over speed at the reference")
