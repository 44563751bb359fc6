"""Tables whose rows have a time: stamps in any zone, or seconds from the start of the run."""

import re
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from simlidar.core.arrays import Floats, Stamps
from simlidar.core.clock import DEFAULT_START, as_stamp, stamps
from simlidar.core.errors import InputError
from simlidar.io.tables.numbers import decimal_mark, is_number, parse_number
from simlidar.io.tables.reader import TableFile, Wanted
from simlidar.io.tables.stamps import NO_TIME, is_stamp, local_to_utc, parse_stamps, time_zone_named
from simlidar.io.tables.table import Column, Table, joined
from simlidar.io.tables.units import conversion, converted

TIME = Column(
    ("date and time", "time and date", "date time", "timestamp", "time utc", "timestamp utc", "date", "t", "seconds"),
    holds="time",
    gaps="drop",
)
"""The column that every timed table wants under the name ``time``."""

DATE = Column(holds="text", required=False)
"""Wanted under the name ``date``, it is joined to a ``time`` that holds only times of day."""

_EPOCHS = {"unix": (np.datetime64("1970-01-01", "ns"), 1.0), "excel": (np.datetime64("1899-12-30", "ns"), 86400.0)}
_SHORTEST_AVERAGE = 60.0  # s; rows further apart than this are taken for averages


class TimedTableFile(TableFile):
    """A table with a column of times. Want it as ``{"time": TIME}``; it comes back as UTC stamps."""

    time_zone: str | None = None
    """Zone of stamps that state none: an offset such as "+01:00", or a name such as "Europe/Berlin". Left out: UTC."""
    day_first: bool | None = None
    """Whether 01/02/2024 is the first of February. Needed only where no date in the files tells."""
    date_format: str | None = None
    """A pattern such as "%d%m%y %H%M", or for numbers "seconds" (from the start of the run), "unix" or "excel"."""

    @field_validator("time_zone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        time_zone_named(name or "UTC")
        return name

    @field_validator("date_format")
    @classmethod
    def _check_format(cls, pattern: str | None) -> str | None:
        if pattern is not None and "%" not in pattern and pattern not in (*_EPOCHS, "seconds"):
            raise InputError(
                f'date_format = {pattern!r} is not known; write a pattern such as "%d/%m/%Y %H:%M", or "seconds", '
                '"unix" or "excel".'
            )
        return pattern

    def read_table(self, wanted: Wanted, start: np.datetime64 | None = None) -> Table:
        """As `TableFile.read_table`. Times that are plain seconds count from `start`, by default that of every run."""
        wanted = {**wanted, "date": DATE} if "time" in wanted else wanted
        self.check_names(wanted)
        return self.finished(joined([self.table_of(layout, wanted) for layout in self.layouts(wanted)]), wanted, start)

    def finished(
        self, table: Table, wanted: Wanted, start: np.datetime64 | None = None, zone: str | None = None
    ) -> Table:
        """The table with its times as UTC stamps. `zone` is one that the file states outside its rows."""
        if "date" in table:  # a column of dates beside one of times of day
            dates = table.columns.pop("date")
            if "time" in table and any(re.match(r"\d\d?:\d\d", cell) for cell in table["time"][:20]):
                table.columns["time"] = dates + " " + table["time"]
        for name, values in table.columns.items():
            if wanted[name].holds == "time" and values.dtype == object and len(table):
                table.columns[name] = self._times(table, name, start, zone)
        return super().finished(table, wanted)

    def _times(self, table: Table, name: str, start: np.datetime64 | None, zone: str | None) -> Stamps:
        index, distinct = pd.factorize(table[name])
        cells = distinct.tolist()

        def where(cell: int) -> str:
            return table.where(int((index == cell).argmax()))

        sample = [cell for cell in cells[:20] if cell]
        counted = 2 * sum(is_number(cell) and not is_stamp(cell) for cell in sample) > len(sample)
        if self.date_format in (*_EPOCHS, "seconds") or (counted and self.date_format is None):
            time = self._counted_times(table, name, cells, as_stamp(DEFAULT_START) if start is None else start)
            zoned = np.full(len(cells), self.date_format != "excel")
        else:
            time, zoned = parse_stamps(cells, self.day_first, self.date_format, where)
        unreadable = (np.isnat(time) & (distinct != ""))[index]
        if unreadable.sum() > max(len(table) / 10, 1) or unreadable.all():
            row = int(unreadable.argmax())
            raise InputError(
                f"{table.where(row)}: {table[name][row][:40]!r} in {table.headers[name]!r} is not a date and time that "
                'can be read; set date_format to its pattern, such as "%d/%m/%Y %H:%M", or check day_first.'
            )
        time, local = time[index], ~zoned[index] & ~np.isnat(time)[index]
        if local.any():
            stated = re.search(r"(UTC|GMT) ?([+-][\d:.]+)?", f"{table.headers[name]} {table.units.get(name, '')}", re.I)
            if zone := self.time_zone or zone or (stated[0] if stated else None):
                in_utc = local_to_utc(np.where(local, time, NO_TIME), time_zone_named(zone), table.where)
                time = np.where(local, in_utc, time)
            else:
                table.notes.append("The stamps state no time zone and are read as UTC; set time_zone if they are not.")
        return time

    def _counted_times(self, table: Table, name: str, cells: list[str], start: np.datetime64) -> Stamps:
        mark = self.decimal or decimal_mark(cells[:1000]) or "."
        numbers: Floats = np.array([parse_number(cell, mark) for cell in cells], float)
        unit = table.units.get(name, "")
        if has_unit := conversion(unit, "s") is not None:
            numbers = converted(numbers, unit, "s")
        first = np.fmin.reduce(numbers)
        # Spreadsheets count days from 1900 and Unix counts seconds from 1970; a run's seconds start near zero.
        if self.date_format is None and first > (1e8 if has_unit else 2e4):
            raise InputError(
                f'{table.where(0)}: time {cells[0]!r} is a bare number; set date_format = "excel" (days since 1900), '
                '"unix" (seconds since 1970) or "seconds" (since the start of the run).'
            )
        table.relative_time = self.date_format not in _EPOCHS
        epoch, scale = _EPOCHS.get(self.date_format or "", (start, 1.0))
        seconds = np.where(np.abs(numbers) < 7e9 / scale, numbers, np.nan) * scale
        # Rounding takes out the error of the float, which would put stamps just short of a period's start.
        seconds = np.round(seconds, {"excel": 2, "unix": 6}.get(self.date_format or "", 9))
        whole = np.floor(seconds)
        return stamps(epoch + whole.astype("timedelta64[s]"), seconds - whole)


class AveragedTableFile(TimedTableFile):
    """A timed table whose rows may be averages over periods."""

    stamp: Literal["start", "middle", "end", "instant"] | None = None
    """Where in its averaging period a row is stamped; "instant" for samples. Left out: the format's own rule; in a
    plain table, the start where rows are a minute or more apart, and otherwise an instant."""
    period: float | None = Field(None, gt=0, le=1e8)
    """Length of the averaging periods [s]. Left out: the commonest step between stamps."""

    def bounds_of(self, table: Table, stamp: str | None = None, period: float | None = None) -> Stamps | None:
        """Bounds (period, 2) for the table's distinct stamps, in order; None where its rows are samples.

        `stamp` is the format's own rule, which the user's setting overrides. `period` is the format's usual one, and
        holds where the stamps fit it.
        """
        time = np.unique(table["time"])
        steps, counts = np.unique(np.round(np.diff(time) / np.timedelta64(1, "s"), 3), return_counts=True)
        if len(steps) and (period is None or steps[counts.argmax()] % period):
            period = float(steps[counts.argmax()])
        period = self.period or period
        in_header = re.search(r"(?<![a-z])(start|end)(?![a-z])", table.headers["time"].lower())
        stamp = self.stamp or (in_header[1] if in_header else stamp)
        if stamp == "instant" or (stamp is None and self.period is None and (period or 0) < _SHORTEST_AVERAGE):
            return None
        if not period:
            raise InputError(f"{self.path} holds one period, whose length cannot be told; set period, in seconds.")
        if stamp is None:
            table.notes.append(
                f'Rows are read as averages over {period:g} s stamped at their start; set stamp = "end", "middle" or '
                '"instant" if they are not.'
            )
        length = np.timedelta64(round(period * 1e9), "ns")
        starts = time - length * {"middle": 0.5, "end": 1}.get(stamp or "start", 0)
        return np.stack([starts, starts + length], axis=1)
