"""Any table of line-of-sight speeds, through a column map."""

import re
from collections.abc import Mapping
from typing import Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.variables import ANGLE, SPEED
from simlidar.io.instruments import geometry, rays
from simlidar.io.instruments.rays import TOWARD, Screened, Sense
from simlidar.io.tables.layout import Layout
from simlidar.io.tables.table import Column, Table, joined
from simlidar.io.tables.timed import DATE, TIME, AveragedTableFile
from simlidar.lidar.dataset import Mounting, Status
from simlidar.lidar.instrument import CwLidar, LidarData, SingleLidar
from simlidar.site.turbine import Turbine

_PLACEHOLDER = re.compile(r"\{(beam|gate|distance|range)\}")
_ON_GATES = {"los_speed": SPEED, "los_mean": SPEED, "los_std": SPEED, "los_width": SPEED, "valid": None, "count": None}
_ON_GATES |= {"cnr": "dB", "cnr_mean": "dB", "cnr_max": "dB", "availability": "1"}
_PLACES = {"beam": None, "gate": None, "focus": None, "distance": "m", "range": "m"}
_POSE = dict.fromkeys(("azimuth", "elevation", "horizontal", "vertical", "tilt", "roll", "yaw", "lidar_heading"), ANGLE)
_VECTORS = {f"{name}_{axis}": unit for name, unit in (("direction", None), ("position", "m")) for axis in "xyz"}
_WANTED = (
    {"time": TIME, "date": DATE, "time_end": Column(holds="time", required=False)}
    | {name: Column(unit=unit, required=False) for name, unit in (_ON_GATES | _POSE).items()}
    | {name: Column(unit=unit, required=False, codes=False) for name, unit in (_PLACES | _VECTORS).items()}
    | {name: Column(holds="text", required=False) for name in ("status", "lidar_frame", "lidar_scan", "lidar_axis")}
)


class LineOfSightTable(Screened, AveragedTableFile, LidarData):
    """Shots (a column ``los_speed``) or period averages (``los_mean``) in any table.

    A long table has a row for each gate. A wide one has a column for each, named in `columns` with a placeholder for
    its number, as in ``los_speed = "RWS {gate}"``; the placeholders are {gate}, {distance}, {range} and {beam}.
    Directions and gates come from the table's columns, or else from the lidar's `scan` and its `distances` or `ranges`.
    """

    kind: Literal["table"] = "table"
    positive: Sense = "toward"
    """Whether a positive speed in the table is toward or away from the lidar."""
    valid_values: tuple[float, ...] = Field((1.0,), min_length=1)
    """The values of the column ``valid`` that mark a good speed."""
    first_beam: int | None = None
    """The table's number for the first beam of the lidar's scan. Left out: 0 or 1, where the numbers tell."""

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        self.check_names(_WANTED)
        for name, given in self.columns.items():
            holders = _PLACEHOLDER.findall(str(given))
            if "{" in _PLACEHOLDER.sub("", str(given)) or len(set(holders)) < len(holders):
                raise InputError(
                    f"columns.{name} = {given!r} may hold each of {{gate}}, {{distance}}, {{range}} and {{beam}} once."
                )
        return self

    def read(self, lidar: SingleLidar, turbine: Turbine, start: np.datetime64) -> xr.Dataset:
        table = self.finished(joined([self._long_table(layout) for layout in self.layouts(_WANTED)]), _WANTED, start)
        averaged = "los_speed" not in table
        speed = "los_mean" if averaged else "los_speed"
        if speed not in table:
            raise InputError(
                f'{self.path} has no line-of-sight speed; name its column with columns = {{ los_speed = "NAME" }}, or '
                'los_mean for averages. For a column a gate, write "NAME{gate}".'
            )
        if averaged and "cnr" in table:
            table.columns.setdefault("cnr_mean", table.columns.pop("cnr"))
        table.columns[speed] = TOWARD[self.positive] * table[speed]
        cnr = table.columns.get("cnr_mean" if averaged else "cnr")
        table.columns["status"] = self.screen(table, table[speed], cnr, self._given_status(table))
        table.columns.pop("valid", None)
        mounting = geometry.place(table, lidar, self.first_beam, start)
        rays.count_reasons(table, table["status"])
        _doubt_the_sign(table, speed, mounting.frame)
        if averaged:
            return self._statistics(table, mounting)
        return self._shots(table, mounting, isinstance(lidar, CwLidar))

    def _shots(self, table: Table, mounting: Mounting, one_focus: bool) -> xr.Dataset:
        if one_focus and "focus" not in table:
            table.columns["focus"], table.columns["gate"] = table["gate"], np.zeros(len(table))
        rays.gathered(table, "gate", (*_ON_GATES, "status", "range"))
        ranges = table["range"]
        if np.isnan(ranges).any():  # a gate with no row has the range that it has on the beam's other shots
            ranges = np.where(np.isnan(ranges), pd.DataFrame(ranges).groupby(table["beam"]).transform("max"), ranges)
        self._middle_of_shots(table)
        return rays.as_measurements(table, ranges, *_vectors(table), mounting)

    def _middle_of_shots(self, table: Table) -> None:
        if self.stamp in ("start", "end") and (bounds := self.bounds_of(table)) is not None:
            table.columns["time"] = table["time"] + (
                bounds[0, 0] - table["time"][0] + (bounds[0, 1] - bounds[0, 0]) / 2
            )

    def _statistics(self, table: Table, mounting: Mounting) -> xr.Dataset:
        rays.gathered(table, "gate", (*_ON_GATES, "status", "range", "distance"))
        if "time_end" in table and self.stamp is None and not np.isnat(table["time_end"]).any():
            starts, first = np.unique(table["time"], return_index=True)
            bounds = np.stack([starts, table["time_end"][first]], axis=1)
        elif (found := self.bounds_of(table)) is not None:
            bounds = found
        else:
            raise InputError(f'{self.path} holds averages (los_mean); say where they are stamped, as in stamp = "end".')
        distance = pd.DataFrame(table["distance"]).median().to_numpy()
        return rays.as_statistics(table, bounds, table["range"], *_vectors(table), mounting, distance)

    def _given_status(self, table: Table) -> np.ndarray:
        status = np.full(len(table), Status.OK, np.int8)
        if "status" in table:
            index, words = pd.factorize(table["status"])
            unknown = [word for word in words if word and word.upper() not in Status.__members__]
            if unknown:
                raise InputError(
                    f"{table.files[0]}: {table.headers['status']!r} holds {unknown[0]!r}, which is not one of our "
                    f'reasons; for an instrument\'s flag, set columns = {{ valid = "{table.headers["status"]}" }} and '
                    "valid_values to its codes for a good speed."
                )
            status = np.array([Status[word.upper() or "OK"] for word in words], np.int8)[index]
        if "valid" in table:
            status[(status == Status.OK) & ~np.isin(table["valid"], self.valid_values)] = Status.REJECTED
        return status

    def _long_table(self, layout: Layout) -> Table:
        """A file with one row for each gate of each shot, whichever way it is laid out."""
        wide = {name: _fitting(layout, name, str(given)) for name, given in self.columns.items() if "{" in str(given)}
        found = {f"{name} {at}": at for name, columns in wide.items() for at in columns}
        wanted = {name: column for name, column in _WANTED.items() if name not in wide}
        wanted |= {f"{name} {at}": _WANTED[name] for name, columns in wide.items() for at in columns}
        units = {f"{name} {at}": self.units[name] for name in wide.keys() & self.units.keys() for at in wide[name]}
        table = self.model_copy(update={"units": self.units | units}).table_of(layout, wanted, found)
        if not wide:
            return table
        fullest = max(wide.values(), key=lambda columns: len(next(iter(columns.values()))))
        places, rows = list(fullest.values()), len(table)
        stacked = {}
        for name, columns in wide.items():
            own = {at: table.columns.pop(f"{name} {at}") for at in columns}
            table.headers[name] = str(self.columns[name])
            stacked[name] = np.concatenate([own[_column_at(layout, name, columns, place)] for place in places])
        table.take(np.tile(np.arange(rows), len(places)))
        table.columns |= stacked | {key: np.repeat([place[key] for place in places], rows) for key in places[0]}
        return table


def _fitting(layout: Layout, name: str, pattern: str) -> dict[int, dict[str, float]]:
    """The positions of the columns that fit a pattern, each with the numbers that fill its placeholders."""
    parts = _PLACEHOLDER.split(pattern.strip())
    parts[::2] = [_loosely(text) for text in parts[::2]]
    parts[1::2] = [rf"(?P<{key}>\d+(?:[.,]\d+)?)" for key in parts[1::2]]
    fits = re.compile("".join(parts) + r"\s*(?:[(\[].*[)\]])?", re.IGNORECASE)
    found = {
        position: {key: float(number.replace(",", ".")) for key, number in match.groupdict().items()}
        for position, cell in enumerate(layout.header)
        if (match := fits.fullmatch(cell[:200]))
    }
    if not found:
        names = ", ".join(cell[:40] for cell in layout.header[:12])
        raise InputError(f"{layout.name} has no column that fits columns.{name} = {pattern!r}; its first are: {names}.")
    return found


def _loosely(text: str) -> str:
    """A regular expression for text with any spacing. Blanks alone, as between two numbers, must stay."""
    return r"\s+" if text.isspace() else r"\s*".join(["", *map(re.escape, text.replace(" ", "")), ""])


def _column_at(layout: Layout, name: str, columns: Mapping[int, dict[str, float]], place: dict[str, float]) -> int:
    fitting = [position for position, numbers in columns.items() if numbers.items() <= place.items()]
    if len(fitting) != 1:
        where = " and ".join(f"{key} {number:g}" for key, number in place.items())
        raise InputError(f"{layout.name} has {len(fitting)} columns of {name} for {where}; it needs one.")
    return fitting[0]


def _vectors(table: Table) -> tuple[Floats, Floats]:
    direction, position = (
        np.stack([table[f"{name}_{axis}"] for axis in "xyz"], 1) for name in ("direction", "position")
    )
    return direction, position


def _doubt_the_sign(table: Table, speed: str, frame: str) -> None:
    upwind = table[speed][(table["status"] == Status.OK) & (table["direction_x"] < -0.5)]
    if frame == "hub" and (upwind < 0).sum() > 0.8 * len(upwind) > 0:
        table.notes.append(
            "The beams look upwind, yet most speeds are away from the lidar; check the setting positive."
        )
