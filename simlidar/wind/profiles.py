"""How the mean speed changes with height."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.series import check_rising_table
from simlidar.core.settings import Kind


class Profile(Kind):
    """Mean horizontal speed against height above the ground."""

    def speed(self, height: Floats, hub_speed: float | Floats, hub_height: float) -> Floats:
        """Speed [m/s] at heights above the ground [m]."""
        raise NotImplementedError

    def parameters(self) -> dict[str, float]:
        """The profile's own parameter, by the name under which a fit of the same profile reports it."""
        return {}


class PowerLaw(Profile):
    """``V = V_hub·(z/z_hub)^exponent`` (Borraccino et al. 2017, eq. 7)."""

    kind: Literal["power_law"] = "power_law"
    exponent: float = Field(ge=-2, le=2)
    """Shear exponent."""

    def speed(self, height: Floats, hub_speed: float | Floats, hub_height: float) -> Floats:
        # The floor keeps a negative exponent finite at the ground.
        return hub_speed * (np.maximum(height, 1e-3) / hub_height) ** self.exponent

    def parameters(self) -> dict[str, float]:
        return {"shear_exponent": self.exponent}


class LogLaw(Profile):
    """``V = V_hub·ln(z/z0)/ln(z_hub/z0)``, and zero below z0 (Borraccino et al. 2017, eq. 6)."""

    kind: Literal["log_law"] = "log_law"
    roughness_length: PositiveFloat = Field(le=5)
    """Roughness length z0 [m]."""

    def speed(self, height: Floats, hub_speed: float | Floats, hub_height: float) -> Floats:
        z0 = self.roughness_length
        return hub_speed * np.log(np.maximum(height, z0) / z0) / np.log(hub_height / z0)

    def parameters(self) -> dict[str, float]:
        return {"roughness_length": self.roughness_length}


class LinearProfile(Profile):
    """``V = V_hub + gradient·(z − z_hub)``, and never below zero."""

    kind: Literal["linear"] = "linear"
    gradient: float
    """Increase of speed with height [1/s]."""

    def speed(self, height: Floats, hub_speed: float | Floats, hub_height: float) -> Floats:
        return np.maximum(hub_speed + self.gradient * (height - hub_height), 0.0)

    def parameters(self) -> dict[str, float]:
        return {"shear_gradient": self.gradient}


class TableProfile(Profile):
    """Straight lines between given heights, held beyond them, and scaled to `wind.speed` at hub height."""

    kind: Literal["table"] = "table"
    heights: tuple[NonNegativeFloat, ...] = Field(min_length=2)
    """Rising heights above the ground [m]."""
    speeds: tuple[NonNegativeFloat, ...]
    """Speed at each height; only their ratios matter."""

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        check_rising_table("heights", self.heights, speeds=self.speeds)
        return self

    def speed(self, height: Floats, hub_speed: float | Floats, hub_height: float) -> Floats:
        at_hub = np.interp(hub_height, self.heights, self.speeds)
        if at_hub == 0 or not self.heights[0] <= hub_height <= self.heights[-1]:
            raise InputError(f"wind.profile has no speed at hub height, {hub_height:g} m; extend its table there.")
        return hub_speed * np.interp(height, self.heights, self.speeds) / at_hub
