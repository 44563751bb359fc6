"""A turbine's power and thrust curves from a table."""

from typing import Literal, Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from simlidar.core.errors import InputError
from simlidar.core.variables import SPEED
from simlidar.io.tables.reader import TableFile
from simlidar.io.tables.table import Column, Table
from simlidar.site.turbine import Curve, CurveTable

POWER_NAMES = ("active power", "electrical power", "electric power", "power output", "p")
_WANTED = {
    "wind_speed": Column(("speed", "wind", "ws", "wsp", "velocity", "v", "u"), SPEED, gaps="refuse"),
    "power": Column(POWER_NAMES, "W", required=False, gaps="refuse", codes=False),
    "thrust_coefficient": Column(("ct", "thrust coeff"), "1", required=False, gaps="refuse"),
}


class FileCurve(TableFile, Curve):
    """A curve from a table with the columns ``wind_speed`` and ``power`` or ``thrust_coefficient`` (or Ct).

    A column of thrust in newtons is not used: in published tables it need not agree with the coefficient.
    """

    kind: Literal["file"] = "file"
    _points: CurveTable = PrivateAttr()

    @model_validator(mode="after")
    def _read(self) -> Self:
        table = self.read_table(_WANTED)
        if len(table.columns) == 1:
            raise InputError(
                f"{self.path} has no column of power or thrust coefficient; name one with columns = "
                '{ power = "NAME", thrust_coefficient = "NAME" }.'
            )
        _check_values(table)
        check_power_unit(table)
        table.sort("wind_speed")
        if table.set_aside["conflicting_rows"]:
            raise InputError(f"{self.path} has two different rows for one wind speed; keep one of them.")
        if len(table) < 2:
            raise InputError(f"{self.path} holds one wind speed, and a curve needs two or more.")
        self._points = CurveTable.model_validate({name: values.tolist() for name, values in table.columns.items()})
        return self

    def table(self) -> CurveTable:
        return self._points


def check_power_unit(table: Table) -> None:
    """Refuse power with no stated unit that is too small to be a turbine's in watts."""
    if "power" in table and "power" not in table.units and 0 < (most := np.fmax.reduce(table["power"])) < 5e4:
        raise InputError(
            f"{table.files[0]}: {table.headers['power']!r} states no unit and reaches only {most:g}, which looks like "
            'kW or MW; set units = { power = "kW" }, or "MW" or "W".'
        )


def _check_values(table: Table) -> None:
    for name, highest in (("wind_speed", 150.0), ("thrust_coefficient", 5.0)):
        if name in table and (wrong := (table[name] < 0) | (table[name] > highest)).any():
            row = int(wrong.argmax())
            raise InputError(
                f"{table.where(row)}: {name} = {table[name][row]:g} is not between 0 and {highest:g}; check that "
                f"{table.headers[name]!r} is the right column, and its unit."
            )
