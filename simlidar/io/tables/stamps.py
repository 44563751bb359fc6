"""Dates and times as people spell them, and time zones."""

import re
from collections.abc import Callable
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from simlidar.core.arrays import Booleans, Integers, Stamps
from simlidar.core.errors import InputError

NO_TIME = np.datetime64("NaT", "ns")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_CLOCK = (
    r"(?:(?:t|[ _,-]+)(?P<hour>00?)[:.](?P<minute>00)(?:[:.](?P<second>00)(?:[.,](?P<fraction>0{1,9})0*)?)?"
    r" ?(?P<half>am|pm)?)?"
)
_ZONE = r" ?(?P<zone>z|(?:utc|gmt)?(?:(?P<sign>[+-])(?P<hours>00?)(?::?(?P<minutes>00))?)?)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
# Patterns for the shape of a stamp: its lower-case text with every digit as 0.
_SPELLINGS = [
    re.compile(date + _ZONE)
    for date in (
        r"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)" + _CLOCK,
        r"(?P<year>0000)(?P<month>00)(?P<day>00)" + _CLOCK,
        r"(?P<year>0000)(?P<month>00)(?P<day>00)[t _-]?(?P<hour>00)(?P<minute>00)(?P<second>00)?",
        rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?)" + _CLOCK,
        rf"{_WEEKDAY}(?P<day>00?)\.?[-/ ]?{_NAME}[-/ ]?(?P<year>0000|00)" + _CLOCK,
        rf"{_WEEKDAY}{_NAME} (?P<day>00?),? (?P<year>0000)" + _CLOCK,
        r"(?P<day>00?)\.(?P<month>00?)\.(?P<year>0000|00)" + _CLOCK,  # no country puts the month first with points
        r"(?P<either>00?)/(?P<other>00?)/(?P<year>0000|00)" + _CLOCK,
        r"(?P<either>00?)-(?P<other>00?)-(?P<year>0000)" + _CLOCK,
    )
]
_TO_SHAPE = str.maketrans("123456789\u202f\xa0", "000000000  ")
_FIELDS = ("year", "month", "day", "either", "other", "hour", "minute", "second", "fraction", "hours", "minutes")


def is_stamp(cell: str) -> bool:
    """Whether a cell has the shape of a date, a time of day, or both."""
    shape = cell.strip().lower().translate(_TO_SHAPE)
    return bool(_spelling(shape) or re.fullmatch(r"00?:00(:00([.,]0+)?)?( ?[ap]m)?", shape))


def time_zone_named(name: str) -> tzinfo:
    """A zone from its IANA name, or from a fixed offset such as +01:00, UTC-5 or UTC+5.5."""
    fixed = re.fullmatch(
        r"(?:UTC|GMT|Z)? ?(?:([+-]) ?(\d\d?(?:[.,]\d+)?)(?::?([0-5]\d))?)?", name.strip(), re.IGNORECASE
    )
    try:
        if not fixed:
            return ZoneInfo(name)
        sign, hours, minutes = (part or "0" for part in fixed.groups())
        return timezone(
            (-1 if sign == "-" else 1) * timedelta(hours=float(hours.replace(",", ".")), minutes=int(minutes))
        )
    except (KeyError, ValueError, OSError):
        raise InputError(
            f'time_zone = {name!r} is not known; write an offset such as "+01:00" or a name such as "Europe/Berlin".'
        ) from None


def parse_stamps(
    cells: list[str], day_first: bool | None, date_format: str | None, where: Callable[[int], str]
) -> tuple[Stamps, Booleans]:
    """The stamp of each cell, NaT where it is none, and whether it stated its zone and so is in UTC already.

    `where` gives the file and line of a cell, for messages.
    """
    if date_format is not None:
        return _with_format(cells, date_format)
    fields = {name: np.zeros(len(cells), np.int64) for name in _FIELDS}
    zoned, open_order = np.zeros(len(cells), bool), np.zeros(len(cells), bool)
    # A column holds few shapes, so each is matched once and its digits are read by position for all its cells.
    shape_of, shapes = pd.factorize(np.array([cell.lower().translate(_TO_SHAPE) for cell in cells], object))
    groups = np.split(np.argsort(shape_of, kind="stable"), np.cumsum(np.bincount(shape_of))[:-1])
    for shape, members in zip(shapes, groups, strict=False):
        if match := _spelling(shape):
            for name, values in _read_fields([cells[member] for member in members], match).items():
                fields[name][members] = values
            zoned[members], open_order[members] = bool(match["zone"]), "either" in match.groupdict()
    if open_order.any():
        either, other = fields["either"], fields["other"]
        if day_first is None:
            day_first = _day_comes_first(either, other, lambda index: f"{where(index)}: {cells[index]!r}")
        fields["day"] += either if day_first else other
        fields["month"] += other if day_first else either
    return _assembled(fields), zoned


def local_to_utc(local: Stamps, zone: tzinfo, where: Callable[[int], str]) -> Stamps:
    """Stamps of a local clock, in the order of the file, as UTC.

    The hour that repeats in autumn is told apart by the step back within it; without one, its stamps become NaT.
    """

    def utc(summer: bool, skipped: str = "shift_forward") -> Stamps:
        aware = pd.DatetimeIndex(local).tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent=skipped)
        return aware.tz_convert(None).to_numpy("datetime64[ns]")

    earlier, later = np.sort([utc(True), utc(False)], axis=0)
    # The moment of the spring change itself is a fair stamp for the end of a period.
    skipped = np.isnat(utc(True, "NaT")) & ~np.isnat(local) & (local != local.astype("datetime64[h]"))
    if skipped.any():
        first = int(skipped.argmax())
        raise InputError(
            f"{where(first)}: clocks in {zone} skipped {local[first].astype('datetime64[s]')}, so this logger does not "
            'follow daylight saving; give its fixed offset, such as time_zone = "+01:00".'
        )
    twice = np.flatnonzero(earlier < later)
    days = local[twice].astype("datetime64[D]")
    for day in np.unique(days):
        rows = twice[days == day]
        steps_back = np.flatnonzero(local[rows][1:] < local[rows][:-1])
        if len(steps_back) == 1:
            second_pass = rows[steps_back[0] + 1 :]
            earlier[second_pass] = later[second_pass]
        else:
            earlier[rows] = NO_TIME
    return earlier


def _spelling(shape: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(shape) for pattern in _SPELLINGS)), None) if len(shape) < 64 else None


def _read_fields(cells: list[str], match: re.Match[str]) -> dict[str, Integers]:
    digits = np.array(cells).view(np.uint32).reshape(len(cells), -1)
    found = {name: text for name, text in match.groupdict().items() if text}
    fields = {
        name: (digits[:, slice(*match.span(name))].astype(np.int64) - ord("0")) @ 10 ** np.arange(len(text))[::-1]
        for name, text in found.items()
        if name in _FIELDS
    }
    if len(found["year"]) == 2:
        fields["year"] += np.where(fields["year"] < 70, 2000, 1900)
    if "name" in found:
        fields["month"] = np.full(len(cells), _MONTHS.index(found["name"]) + 1)
    if "half" in found:
        fields["hour"] = fields["hour"] % 12 + 12 * (found["half"] == "pm")
    if "fraction" in found:
        fields["fraction"] *= 10 ** (9 - len(found["fraction"]))
    if found.get("sign") == "-":
        fields |= {name: -fields[name] for name in ("hours", "minutes") if name in fields}
    return fields


def _day_comes_first(either: Integers, other: Integers, quote: Callable[[int], str]) -> bool:
    days_first, months_first = either > 12, other > 12
    if days_first.any() and months_first.any():
        raise InputError(
            f"{quote(int(days_first.argmax()))} has the day first, but {quote(int(months_first.argmax()))} has the "
            "month first; write all dates one way, or set day_first to leave the others out."
        )
    if not days_first.any() and not months_first.any() and (either != other).any():
        raise InputError(
            f"{quote(int((either != other).argmax()))} may have the day or the month first, and no other date "
            "tells; set day_first = true or false."
        )
    return not months_first.any()


def _assembled(fields: dict[str, Integers]) -> Stamps:
    year, month, day, hour, minute, second = (fields[name] for name in _FIELDS[:3] + _FIELDS[5:8])
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    clock = hour * 3600 + minute * 60 + second
    valid = (year >= 1900) & (year <= 2200) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    valid &= (clock <= 86400) & (minute < 60) & (second <= 60) & (np.abs(fields["hours"]) <= 14)
    seconds = days.astype(np.int64) * 86400 + clock - fields["hours"] * 3600 - fields["minutes"] * 60
    return np.where(valid, (seconds * valid * 10**9 + fields["fraction"]).astype("datetime64[ns]"), NO_TIME)


def _with_format(cells: list[str], date_format: str) -> tuple[Stamps, Booleans]:
    try:
        time = pd.to_datetime(cells, format=date_format, errors="coerce", utc=True).tz_localize(None)
    except (ValueError, re.error) as error:
        raise InputError(
            f'date_format = {date_format!r} is not valid ({error}); write it like "%d/%m/%Y %H:%M".'
        ) from None
    time = time.where((time.year >= 1900) & (time.year <= 2200))
    return time.to_numpy("datetime64[ns]"), np.full(len(cells), "%z" in date_format.lower())
