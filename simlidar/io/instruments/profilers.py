"""Ground profilers' files that hold the wind at each height and no line-of-sight speeds: ZX and WindCube .sta.

They are read as sensors, since the instrument has done the reconstruction.
"""

import re
from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np
import xarray as xr
from pydantic import PositiveFloat

from simlidar.core.errors import InputError
from simlidar.core.variables import ANGLE, SPEED, attributes, described
from simlidar.io.instruments import rays
from simlidar.io.instruments.rays import Rays
from simlidar.io.tables.columns import name_key
from simlidar.io.tables.layout import Layout
from simlidar.io.tables.sensor import QUANTITIES, sensor_dataset
from simlidar.io.tables.table import Column, Table
from simlidar.io.tables.timed import TIME, AveragedTableFile, TimedTableFile
from simlidar.io.tables.units import split_unit
from simlidar.lidar.sensors import Sensor

Found = dict[tuple[str, float], int]
"""The position in a header of each of our names at each height."""
HEIGHT_FIRST = r"(?P<height>\d+(?:[.,]\d+)?) ?m (?P<name>.*)"
"""How a WindCube names its columns, as in ``40m Wind Speed (m/s)``."""

_AT_HEIGHT = {
    "wind_speed": (SPEED, "horizontal wind speed"),
    "wind_speed_std": (SPEED, "standard deviation of the wind speed"),
    "wind_speed_min": (SPEED, "lowest wind speed"),
    "wind_speed_max": (SPEED, "highest wind speed"),
    "wind_direction": (ANGLE, "compass direction that the wind comes from"),
    "w": (SPEED, "upward wind"),
    "turbulence_intensity": ("1", "turbulence intensity"),
    "cnr_mean": ("dB", "mean carrier-to-noise ratio"),
    "availability": ("1", "valid shots as a share of attempts"),
    "count": ("1", "number of scans in the average"),
}
_WEATHER = {"temperature": ("Air Temp.", "Ext Temp"), "pressure": (), "humidity": ("Rel Humidity",)}
_WANTED = {"time": TIME} | {name: Column(also, QUANTITIES[name].unit, False) for name, also in _WEATHER.items()}


def stated_in(layout: Layout, key: str) -> str | None:
    """The value of a ``key=value`` line above the header, whatever the key's spacing and unit."""
    for line in layout.preamble:
        name, _, value = line.partition("=")
        if name_key(split_unit(name, None)[0]) == name_key(key):
            return value.replace(layout.separator, "\t").strip()
    return None


def stated_zone(layout: Layout) -> str | None:
    """The time zone that the lines above the header state."""
    found = re.search(r"(?:timezone=|Time sync: ?)(UTC ?(?:[+-] ?\d+(?:[.,:]\d+)?)?)", "\n".join(layout.preamble), re.I)
    return found[1] if found else None


def columns_by_height(header: list[str], pattern: str, names: Mapping[str, str]) -> Found:
    """Columns that fit `pattern`, with its groups ``name`` and ``height``; `names` gives theirs for each of ours."""
    ours, found = {name_key(theirs): name for name, theirs in names.items()}, {}
    for position, cell in enumerate(header):
        match = re.fullmatch(pattern, cell[:200], re.IGNORECASE)
        if match and (name := ours.get(name_key(split_unit(match["name"], None)[0]))):
            found[name, float(match["height"].replace(",", "."))] = position
    return found


def wide_rays(
    source: TimedTableFile, layout: Layout, plain: Mapping[str, Column], found: Found, units: Mapping[str, str]
) -> Rays:
    """A file's `plain` columns as they are, and those `found` at each height side by side."""
    heights = np.unique([height for _, height in found])
    labels = {key: f"{key[0]} at {key[1]:g} m" for key in found}
    wanted = {**plain, **{label: Column(unit=units[name]) for (name, _), label in labels.items()}}
    table = source.table_of(layout, wanted, {labels[key]: position for key, position in found.items()})
    table = source.finished(table, wanted, zone=stated_zone(layout))
    for name in dict.fromkeys(name for name, _ in found):
        each = [table.columns.pop(labels.get((name, height), ""), table.get("")) for height in heights]
        table.columns[name] = np.stack(each, axis=1)
    return Rays(table, heights)


class Profiler(AveragedTableFile, Sensor):
    """Series on (time, height), or on time alone at one `height`."""

    day_first: bool | None = True
    """Whether 01/02/2024 is the first of February, as the instrument writes it."""
    height: PositiveFloat | None = None
    """One of the files' heights [m], to read as a plain series that other analyses can compare with. Left out: all."""
    vertical_positive: Literal["up", "down"] | None = None
    """The sense of the files' vertical wind, which they do not state. Left out: `w` is not read."""

    own_stamp: ClassVar[str]

    def columns_in(self, layout: Layout) -> Found:
        """The columns that belong to a height."""
        raise NotImplementedError

    def stamp_of(self, layout: Layout) -> str:
        """Where in their periods the file's rows are stamped."""
        return self.own_stamp

    def read(self, start: np.datetime64) -> xr.Dataset:
        self.check_names(_WANTED)
        parts, stamps = [], set()
        for layout in self.layouts(_WANTED):
            parts.append(self._file(layout))
            stamps.add(self.stamp_of(layout))
        if len(stamps) > 1:
            raise InputError(f"{self.path} matches files of averages and of single scans; let it match one kind.")
        profile = rays.merged(parts, ("time",))
        table, variables = profile.table, {}
        for name, values in table.columns.items():
            if name in _AT_HEIGHT:
                attrs = attributes(name) | dict(zip(("units", "long_name"), _AT_HEIGHT[name], strict=True))
                variables[name] = xr.Variable(("time", "height"), values, attrs)
            elif name in _WEATHER:
                quantity = QUANTITIES[name]  # an instrument with no weather station writes zeros
                possible = (values > quantity.limits[0]) & (values <= quantity.limits[1])
                variables[name] = described(
                    "time", np.where(possible, values, np.nan), quantity.unit, quantity.long_name
                )
        dataset = sensor_dataset(table, variables, self.bounds_of(table, stamps.pop(), 600.0))
        dataset.coords["height"] = described("height", profile.gates, "m", "height, as the instrument states it")
        if self.height is None:
            return dataset
        if self.height not in profile.gates:
            heights = ", ".join(f"{height:g}" for height in profile.gates)
            raise InputError(f"height = {self.height:g} m is not in {self.path}; choose from {heights}.")
        return dataset.sel(height=self.height)

    def _file(self, layout: Layout) -> Rays:
        found = {key: at for key, at in self.columns_in(layout).items() if key[0] != "w" or self.vertical_positive}
        if not any(name == "wind_speed" for name, _ in found):
            raise InputError(f"{layout.name} has no wind speed at any height, so it is not a {self.kind} file.")
        file = wide_rays(self, layout, _WANTED, found, {name: unit for name, (unit, _) in _AT_HEIGHT.items()})
        self._convert(file.table)
        return file

    def _convert(self, table: Table) -> None:
        if "w" in table and self.vertical_positive == "down":
            table.columns["w"] = -table["w"]
        if "turbulence_intensity" not in table and "wind_speed_std" in table:
            speed = np.where(table["wind_speed"] > 0, table["wind_speed"], np.nan)
            table.columns["turbulence_intensity"] = table["wind_speed_std"] / speed
        if "availability" in table and not any(name.startswith("availability") for name in table.units):
            table.columns["availability"] = table["availability"] / 100  # percent, even where the header is silent


class Zx(Profiler):
    """A ZX (ZephIR) profiler's CSV files, of ten-minute averages or of single scans."""

    kind: Literal["zx"] = "zx"

    own_stamp = "start"
    missing_codes = (9998.0, 9999.0)

    def stamp_of(self, layout: Layout) -> str:
        averaged = any(name in ("count", "wind_speed_std") for name, _ in self.columns_in(layout))
        return self.own_stamp if averaged else "instant"

    def columns_in(self, layout: Layout) -> Found:
        names = {
            "wind_speed": "Horizontal Wind Speed",
            "wind_speed_std": "Horizontal Wind Speed Std. Dev.",
            "wind_speed_min": "Horizontal Wind Speed Min",
            "wind_speed_max": "Horizontal Wind Speed Max",
            "wind_direction": "Wind Direction",
            "w": "Vertical Wind Speed",
            "turbulence_intensity": "TI",
            "count": "Packets in Average",
        }
        return columns_by_height(layout.header, r"(?P<name>.*) at (?P<height>\d+(?:[.,]\d+)?) ?m", names)


class WindCubeSta(Profiler):
    """A WindCube profiler's ten-minute .sta files, of version 1 or 2."""

    kind: Literal["windcube_sta"] = "windcube_sta"

    own_stamp = "end"

    def columns_in(self, layout: Layout) -> Found:
        names = {
            "wind_speed": "Wind Speed",
            "wind_speed_std": "Wind Speed Dispersion",
            "wind_speed_min": "Wind Speed min",
            "wind_speed_max": "Wind Speed max",
            "wind_direction": "Wind Direction",
            "w": "Z-wind",
            "cnr_mean": "CNR",
            "availability": "Data Availability",
        }
        return columns_by_height(layout.header, HEIGHT_FIRST, names) or self._numbered_columns(layout)

    def _numbered_columns(self, layout: Layout) -> Found:
        """Version 1 numbers its columns by gate, and lists the heights above the header."""
        names = {"wind_speed": "Vhm", "wind_speed_std": "dVh", "wind_speed_min": "VhMin", "wind_speed_max": "VhMax"}
        names |= {"wind_direction": "Azim", "w": "wm", "availability": "Avail"}
        found = columns_by_height(layout.header, r"(?P<name>\D+)(?P<height>\d+)", names)
        heights = [float(text) for text in re.findall(r"\d+(?:\.\d+)?", stated_in(layout, "Altitudes") or "")]
        gates = sorted({int(gate) for _, gate in found})
        if found and gates != list(range(1, len(heights) + 1)):
            raise InputError(f"{layout.name} has columns for {len(gates)} gates but lists {len(heights)} Altitudes.")
        cnr = [position for position, cell in enumerate(layout.header) if name_key(cell) == "cnrm"]
        found |= {("cnr_mean", gate): at for gate, at in zip(gates, cnr, strict=False) if len(cnr) == len(gates)}
        return {(name, heights[int(gate) - 1]): position for (name, gate), position in found.items()}
