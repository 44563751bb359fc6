"""Measured series from a table: a mast, a reference instrument, or a turbine's SCADA."""

from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from simlidar.core.arrays import Floats, Stamps
from simlidar.core.errors import InputError
from simlidar.core.variables import ANGLE, SPEED, attributes, instant_coords, period_coords
from simlidar.io.tables.curve import POWER_NAMES, check_power_unit
from simlidar.io.tables.numbers import parse_number
from simlidar.io.tables.table import Column, Table
from simlidar.io.tables.timed import DATE, TIME, AveragedTableFile
from simlidar.io.tables.units import converted, usual_spellings
from simlidar.lidar.sensors import Sensor


@dataclass(frozen=True)
class Quantity:
    """A variable that a sensor may hold, and the values that nature allows it."""

    unit: str
    limits: tuple[float, float] = (-np.inf, np.inf)
    aliases: tuple[str, ...] = ()
    long_name: str = ""  # for one that is not among the shared variables
    compass: bool = False


QUANTITIES = {
    "wind_speed": Quantity(SPEED, (0, 100), ("speed", "ws", "wind speed mean", "wind speed avg", "nacelle wind speed")),
    "wind_speed_std": Quantity(SPEED, (0, 50), ("wind speed std dev",), "standard deviation of the wind speed"),
    "wind_direction": Quantity(ANGLE, (-360, 720), ("direction", "wind dir", "wd"), compass=True),
    "misalignment": Quantity(ANGLE, (-360, 360)),
    "u": Quantity(SPEED, (-100, 100)),
    "v": Quantity(SPEED, (-100, 100)),
    "w": Quantity(SPEED, (-100, 100)),
    "turbulence_intensity": Quantity("1", (0, 2), ("ti",)),
    "shear_exponent": Quantity("1"),
    "rotor_speed": Quantity(SPEED, (0, 100), ("rews", "rotor effective wind speed")),
    "power": Quantity("W", (-5e6, 5e7), POWER_NAMES[:-1]),
    "yaw": Quantity(ANGLE, (-900, 900), ("nacelle position", "nacelle direction", "yaw angle"), compass=True),
    "pitch": Quantity(ANGLE, (-180, 180), ("pitch angle", "blade pitch"), "blade pitch"),
    "rotor_rpm": Quantity("min-1", (-100, 1000), ("rpm",), "revolutions of the rotor"),
    "status": Quantity("1", aliases=("turbine status",), long_name="status code"),
    "temperature": Quantity("K", (180, 340), ("air temperature", "ambient temperature", "temp"), "air temperature"),
    "pressure": Quantity("Pa", (4e4, 1.1e5), ("air pressure", "barometric pressure"), "air pressure"),
    "humidity": Quantity("1", (0, 1.1), ("relative humidity", "rh"), "relative humidity"),
    "air_density": Quantity("kg m-3", (0.5, 1.7), ("density", "rho")),
}


class FileSensor(AveragedTableFile, Sensor):
    """Samples or period averages from a table, such as a mast's log or a SCADA export.

    Without `columns`, it reads the columns that carry our names: wind_speed, wind_direction, power, yaw, status,
    temperature, pressure, humidity, air_density and others. With `columns`, it also reads those, under the names given.
    """

    kind: Literal["file"] = "file"
    status_codes: dict[str, float] = Field(default_factory=dict)
    """The number for each word of a status column that holds words, such as { Running = 1, Stopped = 0 }."""

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name in self._own_names():
            if not (name.isidentifier() and name.isascii()) or name in ("time_bounds", "bound"):
                raise InputError(f"columns.{name} cannot name a variable; use letters, digits and underscores.")
            if _quantity(name) is None and (close := get_close_matches(name, [*QUANTITIES, "time"], n=1, cutoff=0.8)):
                raise InputError(f"columns.{name} is not known. Did you mean {close[0]!r}?")
        self.check_names(self._wanted())
        return self

    def read(self, start: np.datetime64) -> xr.Dataset:
        table = self.read_table(self._wanted(), start)
        table.sort("time")
        if "status" in table:
            self._number_the_status(table)
        names = [name for name in table.columns if name != "time"]
        if not names:
            raise InputError(
                f"{self.path} has no column with one of our names ({', '.join(QUANTITIES)}); name its columns, as in "
                'columns = { wind_speed = "NAME" }.'
            )
        check_power_unit(table)
        variables = {name: sensor_variable(table, name, self.units.get(name, "1")) for name in names}
        return sensor_dataset(table, variables, self.bounds_of(table))

    def _own_names(self) -> list[str]:
        return [name for name in self.columns if name not in (*QUANTITIES, "time", "date")]

    def _wanted(self) -> dict[str, Column]:
        wanted = {"time": TIME, "date": DATE}
        for name in (*QUANTITIES, *self._own_names()):
            known = _quantity(name)
            wanted[name] = Column(known.aliases if known else (), known.unit if known else None, required=False)
        wanted["status"] = replace(wanted["status"], holds="text", unit=None)
        # In SCADA, "rotor speed" is in revolutions; ours is the rotor-effective wind speed.
        wanted["rotor_speed"] = replace(wanted["rotor_speed"], by_own_name=False)
        return wanted

    def _number_the_status(self, table: Table) -> None:
        codes = {word.casefold(): code for word, code in self.status_codes.items()}
        words, index = np.unique(table["status"].astype(str), return_inverse=True)
        numbers = [codes.get(word.casefold(), parse_number(word.replace(",", "."), ".")) for word in words.tolist()]
        table.columns["status"] = np.array(numbers, float)[index]
        if None in numbers:
            word = str(words[numbers.index(None)])
            problem = f"{table.headers['status']!r} holds the word {word!r}; give its number in status_codes."
            if self.status_codes or "status" in self.columns:
                raise InputError(f"{table.where(int((index == numbers.index(None)).argmax()))}: {problem}")
            del table.columns["status"]
            table.notes.append(f"The status is not read: {problem}")


def sensor_variable(table: Table, name: str, unit: str = "1") -> xr.Variable:
    """A column as a variable on time, checked against what nature allows. `unit` is for a name that we do not know."""
    quantity = _quantity(name) or Quantity(unit)
    values = _within_limits(table, name, quantity)
    described = attributes(name) or {"units": quantity.unit, "long_name": table.headers[name]}
    if name in QUANTITIES and quantity.long_name:
        described["long_name"] = quantity.long_name
    return xr.Variable("time", values % 360 if quantity.compass else values, described)


def sensor_dataset(table: Table, variables: dict[str, xr.Variable], bounds: Stamps | None) -> xr.Dataset:
    """Series at the table's times, or over `bounds`, with what was set aside in reading."""
    coords = instant_coords(table["time"]) if bounds is None else period_coords(bounds)
    return xr.Dataset(variables, coords, {"content": "sensor", **table.attrs})


def _quantity(name: str) -> Quantity | None:
    """What a name measures; ``wind_speed_40m`` is a wind speed."""
    stems = [known for known in QUANTITIES if name == known or name.startswith(f"{known}_")]
    if not stems:
        return None
    stem = max(stems, key=len)
    if name == stem:
        return QUANTITIES[stem]
    at_height = name[len(stem) + 1 :][:1].isdigit()
    if stem == "temperature" and not at_height:  # perhaps a difference, to which no offset may be added
        return None
    return replace(QUANTITIES[stem], aliases=()) if at_height else Quantity(QUANTITIES[stem].unit)


def _within_limits(table: Table, name: str, quantity: Quantity) -> Floats:
    """The column with impossible values as NaN. Where most are impossible, the unit is wrong."""
    values, (low, high) = table[name], quantity.limits
    outside = (values < low) | (values > high)
    if not outside.any():
        return values
    header, unit = table.headers[name], table.units.get(name, usual_spellings(quantity.unit)[0])
    if outside.sum() > np.isfinite(values).sum() / 2:
        zero, one = converted(np.array([0.0, 1.0]), unit, quantity.unit)
        typical = (np.nanmedian(values) - zero) / (one - zero)
        fits = [
            other for other in usual_spellings(quantity.unit) if low <= converted(typical, other, quantity.unit) <= high
        ]
        remedy = " or ".join(f'units = {{ {name} = "{other}" }}' for other in fits)
        raise InputError(
            f"{table.files[0]}: {header!r} is typically {typical:g}, which cannot be {name} in {unit}. "
            + (f"The unit looks wrong; set {remedy}." if fits else "Check that it is the right column, and its unit.")
        )
    table.set_aside[f"impossible_{name}"] += int(outside.sum())
    return np.where(outside, np.nan, values)
