"""The turbine that carries the lidars, and its curves."""

import tomllib
from functools import cache
from importlib.resources import files
from os import PathLike
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.series import Signal, check_rising_table
from simlidar.core.settings import Kind, Settings, with_preset


class Curve(Kind):
    """Thrust coefficient and power against free-stream speed. A bare string names a file."""

    default_kind = "table"

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"kind": "file", "path": given} if isinstance(given, str | PathLike) else given

    def table(self) -> "CurveTable":
        """The curve's points."""
        raise NotImplementedError

    def thrust_at(self, speed: ArrayLike) -> Floats:
        """Thrust coefficient; zero outside the table, where the turbine stands still."""
        return self._column_at("thrust_coefficient", speed)

    def power_at(self, speed: ArrayLike) -> Floats:
        """Power [W]; zero outside the table."""
        return self._column_at("power", speed)

    def _column_at(self, name: str, speed: ArrayLike) -> Floats:
        table = self.table()
        if (values := getattr(table, name)) is None:
            raise InputError(f"the turbine's curve has no {name}; add that column.")
        # Published tables end at speeds such as 24.9999988, which must still hold 25.
        speed, first, last = np.asarray(speed, float), table.wind_speed[0] - 1e-4, table.wind_speed[-1] + 1e-4
        return np.where((speed < first) | (speed > last), 0.0, np.interp(speed, table.wind_speed, values))


class CurveTable(Curve):
    """A curve given point by point."""

    kind: Literal["table"] = "table"
    wind_speed: tuple[NonNegativeFloat, ...] = Field(min_length=2)
    """Rising free-stream speeds, from cut-in to cut-out [m/s]."""
    thrust_coefficient: tuple[NonNegativeFloat, ...] | None = None
    """Thrust coefficient at each speed."""
    power: tuple[float, ...] | None = None
    """Electrical power at each speed, in air of 1.225 kg/m³ [W]."""

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        check_rising_table("wind_speed", self.wind_speed, thrust_coefficient=self.thrust_coefficient, power=self.power)
        return self

    def table(self) -> "CurveTable":
        return self


class Turbine(Settings):
    """The turbine at the origin. `preset` names one that is built in; other keys override it."""

    diameter: float = Field(gt=0, le=1000)
    """Rotor diameter [m]."""
    hub_height: PositiveFloat
    """Height of the rotor centre above the tower base [m]."""
    thrust_coefficient: float | None = Field(None, ge=0, le=2)
    """Thrust coefficient at every speed. It takes the place of the curve's."""
    curve: Curve | None = None
    """Thrust and power against speed."""
    yaw: Signal | None = None
    """Compass direction that the rotor faces [degrees]. Left out: it follows `wind.direction`, or else is 270."""

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        table = with_preset(given, turbine_presets())
        if table is not given and "curve" in given and "thrust_coefficient" not in given:
            table.pop("thrust_coefficient", None)  # the preset's constant would hide the user's curve
        return table

    @model_validator(mode="after")
    def _check_clearance(self) -> Self:
        if self.hub_height < self.radius:
            raise InputError(
                f"a rotor of diameter = {self.diameter:g} m at hub_height = {self.hub_height:g} m reaches into the "
                f"ground; raise hub_height to {self.radius:g} m or more."
            )
        return self

    @property
    def radius(self) -> float:
        """Rotor radius [m]."""
        return self.diameter / 2

    def thrust_at(self, speed: ArrayLike) -> Floats:
        """Thrust coefficient at free-stream speeds [m/s]."""
        if self.thrust_coefficient is not None:
            return np.full(np.shape(speed), self.thrust_coefficient)
        if self.curve is None:
            raise InputError("the turbine's thrust is not known; give turbine.thrust_coefficient or turbine.curve.")
        return self.curve.thrust_at(speed)

    def rotor_points(self, spacing: float) -> Floats:
        """(y, z) in the hub frame of the nodes of a square grid, centred on the hub, that lie on the rotor disc."""
        steps = int(self.radius / spacing + 1e-9)
        y, z = np.meshgrid(*[spacing * np.arange(-steps, steps + 1.0)] * 2, indexing="ij")
        return np.stack([y, z], axis=-1)[np.hypot(y, z) <= self.radius * (1 + 1e-12)]


@cache
def turbine_presets() -> dict[str, dict[str, Any]]:
    """The built-in turbines by name, each with its `source`."""
    return tomllib.loads(files("simlidar.site").joinpath("turbines.toml").read_text(encoding="utf-8"))
