"""A setting that follows a column of a table."""

import warnings
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from simlidar.core.arrays import Floats
from simlidar.core.clock import DEFAULT_START, as_stamp, seconds_since
from simlidar.core.errors import InputError, SimlidarWarning
from simlidar.core.series import Series
from simlidar.core.variables import ANGLE, SPEED
from simlidar.io.tables.columns import locate
from simlidar.io.tables.layout import Layout
from simlidar.io.tables.numbers import is_number
from simlidar.io.tables.table import Column, Table, joined
from simlidar.io.tables.timed import DATE, TIME, AveragedTableFile
from simlidar.io.tables.units import conversion, unit_in_header

_WANTED = {"time": TIME, "value": Column(gaps="drop")}


@dataclass(frozen=True)
class _Samples:
    """Kept out of comparisons, so that two series are equal where their settings are."""

    times: Floats = field(compare=False)
    values: Floats = field(compare=False)
    unwrapped: Floats = field(compare=False)


class FileSeries(AveragedTableFile, Series):
    """Straight lines between the rows of a table, held before the first and after the last.

    The values are the column ``value``: name it in `columns` unless it is the only one of numbers beside the time.
    Averages count at the middle of their periods.
    """

    kind: Literal["file"] = "file"
    start: datetime | None = None
    """For a table with stamps, the moment in it at which the run starts. Left out: its first."""
    _samples: _Samples = PrivateAttr()

    @model_validator(mode="after")
    def _read(self) -> Self:
        self.check_names(_WANTED | {"date": DATE})
        table = self.finished(joined([self._file(layout) for layout in self.layouts(_WANTED)]), _WANTED)
        table.sort("time")
        time = table["time"]
        # Plain seconds describe a signal, however far apart they are.
        bounds = self.bounds_of(table, stamp="instant" if table.relative_time and not self.period else None)
        origin = as_stamp(DEFAULT_START) if table.relative_time else time[0] if bounds is None else bounds[0, 0]
        if self.start is not None:
            origin = as_stamp(self.start)
            if table.relative_time or origin > time[-1]:
                raise InputError(
                    f"start = {self.start} is not among the times of {self.path}; change it or leave it out."
                )
        times = seconds_since(origin, time) if bounds is None else seconds_since(origin, bounds).mean(axis=1)
        self._samples = _Samples(times, table["value"], np.unwrap(table["value"], period=360.0))
        if table.set_aside:
            counts = ", ".join(f"{count} as {reason.replace('_', ' ')}" for reason, count in table.set_aside.items())
            warnings.warn(f"{self.path}: rows were set aside and bridged ({counts}).", SimlidarWarning, stacklevel=2)
        return self

    def at(self, times: Floats, *, compass: bool = False) -> Floats:
        samples = self._samples
        return np.interp(times, samples.times, samples.unwrapped if compass else samples.values)

    def _file(self, layout: Layout) -> Table:
        found = {}
        if layout.header and "value" not in self.columns:
            time = locate(layout, {"time": TIME}, self.columns)["time"]
            numeric = {at for row in layout.sample() for at, cell in enumerate(row) if is_number(cell)} - {time}
            found = {"value": numeric.pop()} if len(numeric) == 1 else {}
        at = found["value"] if found else locate(layout, _WANTED, self.columns)["value"]
        name = layout.header[at] if layout.header else ""
        # A series does not know which setting it feeds, so the file's unit tells the quantity.
        stated = {
            ours: self.units.get("value") or unit_in_header(name, layout.units[at], ours)
            for ours in (SPEED, ANGLE, "m", "1")
        }
        known = [ours for ours, written in stated.items() if written and conversion(written, ours)]
        unit = known[0] if known else SPEED  # a unit that is stated but not known is then refused
        wanted = _WANTED | {"value": Column(unit=unit, gaps="drop")}
        return self.table_of(layout, wanted | {"date": DATE}, found)
