"""The base of analyses that bring several sources together on the periods that a filter keeps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from simlidar.analysis.base import Analysis, Context
from simlidar.analysis.performance.periods import MIN_COVERAGE, Record, common_periods
from simlidar.analysis.performance.sources import check_names, record
from simlidar.analysis.reconstruction.statistics import Period
from simlidar.core.arrays import Booleans, Floats, Stamps
from simlidar.core.errors import InputError


@dataclass(frozen=True)
class Joint:
    """Series on the same periods."""

    bounds: Stamps
    values: list[Floats]
    used: Booleans  # kept by the filter, with a value from every source that is needed
    set_aside: dict[str, int]
    notes: list[str]

    def dataset(self, variables: dict[str, xr.Variable], coords: dict[str, xr.Variable]) -> xr.Dataset:
        """A result that says what was set aside."""
        attrs = {f"set_aside_{reason}": count for reason, count in self.set_aside.items() if count}
        return xr.Dataset(variables, coords, attrs | ({"notes": "\n".join(self.notes)} if self.notes else {}))


class OnPeriods(Analysis):
    """An analysis of several series, averaged over the same periods."""

    filter: str | None = None
    """Name of an earlier `filter` analysis; only the periods that it keeps are used."""
    period: Period | None = None
    """Averaging period [s]. Left out: the longest among the sources, or 600 s where all are samples."""

    def series_names(self) -> Sequence[object]:
        """The settings that name a series."""
        raise NotImplementedError

    def check(self, context: Context) -> None:
        check_names(context, self.series_names())
        if self.filter is not None:
            context.find(self.filter, ("analyses",))

    def together(self, context: Context, needed: Sequence[Record], optional: Sequence[Record] = ()) -> Joint:
        """The `needed` and then the `optional` series on common periods. No period to use is an `InputError`."""
        kept = [] if self.filter is None else [self._kept(context, self.filter)]
        bounds = common_periods([*needed, *kept], self.period)
        values = [series.on(bounds) for series in (*needed, *optional)]
        passed = kept[0].throughout(bounds) if kept else np.ones(len(bounds), bool)
        known = np.isfinite(values[: len(needed)])
        used = passed & known.all(axis=0)
        if not used.any():
            counts = ", ".join(f"{r.name} in {(k & passed).sum()}" for r, k in zip(needed, known, strict=True))
            raise InputError(
                f"no period has a value from every source. Of the {passed.sum()} periods"
                f"{f' that {self.filter!r} keeps' if kept else ''}, there is one from {counts}. A source must cover "
                f"{MIN_COVERAGE:.0%} of a period; check that they overlap in time, and the length of period."
            )
        set_aside = {"by_the_filter": int((~passed).sum()), "missing_value": int((passed & ~used).sum())}
        return Joint(bounds, values, used, set_aside, straddle_notes(needed, bounds))

    def _kept(self, context: Context, name: str) -> Record:
        key = context.find(name, ("analyses",))
        if "kept" not in context.datasets[key]:
            raise InputError(f'filter = {name!r} is not a filter; name an analysis of kind = "filter".')
        return record(context, key, "kept")


def straddle_notes(records: Sequence[Record], bounds: Stamps) -> list[str]:
    """A remark on each source whose averages had to be shared between periods."""
    names = dict.fromkeys(series.name for series in records if series.straddles(bounds))
    return [
        f"The averages of {name} lie across the edges of the periods and are shared out by overlap, which smooths "
        "them; check the stamps and clocks."
        for name in names
    ]
