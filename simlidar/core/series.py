"""Settings that change during a run."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Discriminator, Field, PositiveFloat, Tag, model_validator

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.settings import Kind


class Series(Kind):
    """A number as a function of the time since the start of the run."""

    default_kind = "table"

    def at(self, times: Floats, *, compass: bool = False) -> Floats:
        """Values at `times` [s]. A `compass` series turns the short way between its samples, across north too."""
        raise NotImplementedError


class TableSeries(Series):
    """Straight lines between given values, held before the first and after the last."""

    kind: Literal["table"] = "table"
    times: tuple[float, ...] = Field(min_length=1)
    """Rising times since the start of the run [s]."""
    values: tuple[float, ...]
    """One value for each time, in the unit of the setting."""

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        check_rising_table("times", self.times, values=self.values)
        return self

    def at(self, times: Floats, *, compass: bool = False) -> Floats:
        return np.interp(times, self.times, np.unwrap(self.values, period=360.0) if compass else self.values)


class Sinusoid(Series):
    """``mean + amplitude·sin(2π t/period + phase)``."""

    kind: Literal["sinusoid"] = "sinusoid"
    mean: float = 0.0
    """Middle value, in the unit of the setting."""
    amplitude: float
    """Largest departure from the mean."""
    period: PositiveFloat
    """Period [s]."""
    phase: float = 0.0
    """Phase at time zero [degrees]."""

    def at(self, times: Floats, *, compass: bool = False) -> Floats:
        return self.mean + self.amplitude * np.sin(2 * np.pi * times / self.period + np.radians(self.phase))


def _form(given: Any) -> str:
    return "<series>" if isinstance(given, dict | Series) else "<number>"


Signal = Annotated[Annotated[float, Tag("<number>")] | Annotated[Series, Tag("<series>")], Discriminator(_form)]
"""A constant, or a `Series`."""


def signal_at(signal: float | Series, times: ArrayLike, *, compass: bool = False) -> Floats:
    """Values of a constant or a series, in the shape of `times`."""
    times = np.asarray(times, float)
    return np.asarray(signal.at(times, compass=compass)) if isinstance(signal, Series) else np.full(times.shape, signal)


def check_rising_table(name: str, axis: tuple[float, ...], **columns: tuple[float, ...] | None) -> None:
    """Refuse a table whose first column does not rise, or whose columns differ in length."""
    for column, values in columns.items():
        if values is not None and len(values) != len(axis):
            raise InputError(f"{name} has {len(axis)} entries and {column} has {len(values)}; give as many of each.")
    if (falls := np.flatnonzero(np.diff(axis) <= 0)).size:
        raise InputError(f"{name} must rise, but {axis[falls[0] + 1]:g} follows {axis[falls[0]]:g}.")
