"""The `[campaign]` table."""

from os import PathLike
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from simlidar.core.errors import InputError
from simlidar.core.settings import Settings
from simlidar.io.tables.sensor import FileSensor

MOST_PERIODS = 200_000
"""Nearly four years of ten minutes."""


class Climate(Settings):
    """How the periods scatter about `[wind]`. Each is drawn on its own, and holds its wind steady."""

    weibull_shape: float = Field(2.0, ge=1, le=1000)
    """Weibull's k for the speed at hub height; 2 is the Rayleigh distribution."""
    weibull_scale: float | None = Field(None, gt=0, le=30)
    """Weibull's A [m/s]. Left out: `wind.speed` is the distribution's mean."""
    speeds: tuple[NonNegativeFloat, NonNegativeFloat] = (0.0, 30.0)
    """Draw only from the part of the distribution between these speeds [m/s]. The highest sets the boxes' length."""
    rose: tuple[NonNegativeFloat, ...] | None = Field(None, min_length=1, max_length=3600)
    """How often the wind comes from each of equal sectors, clockwise from the one centred on north. Any unit."""
    directions: tuple[float, float] | None = None
    """Draw only directions clockwise from the first to the second [degrees]. With no `rose` either: `[wind]`'s own."""
    shear_std: float = Field(0.0, ge=0, le=0.3)
    """Standard deviation of the shear exponent about that of `wind.profile`, which must be a power law or uniform."""
    intensity_spread: float = Field(0.0, ge=0, le=1)
    """Standard deviation of the turbulence intensity as a share of that of `wind.turbulence`; log-normal."""
    misalignment_std: float = Field(0.0, ge=0, le=30)
    """Standard deviation of the misalignment about `wind.misalignment` [degrees]."""
    air_density: float = Field(1.225, ge=0.7, le=1.5)
    """Mean density of the air [kg/m³]."""
    air_density_std: float = Field(0.0, ge=0, le=0.06)
    """Its standard deviation [kg/m³]."""
    availability: float = Field(1.0, ge=0, le=1)
    """Share of the periods in which the turbine is able to run. It also stops at speeds beyond its curve."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if not self.speeds[0] < self.speeds[1] <= 100:
            raise InputError(f"speeds = {list(self.speeds)} must rise, and end at 100 m/s or less.")
        if self.rose is not None and not any(self.rose):
            raise InputError("rose holds only zeros; give how often the wind comes from each sector.")
        return self


class CampaignTable(Settings):
    """Many periods in place of one `duration`, with the turbine's records as the dataset "scada"."""

    periods: int | None = Field(None, ge=1, le=MOST_PERIODS)
    """Number of periods; a day has 144 of ten minutes. With a `table`, its first rows, and all if left out."""
    period: float = Field(600.0, ge=1, le=86_400)
    """Length of a period [s]."""
    climate: Climate | None = None
    """The distributions from which periods are drawn. Left out, with no `table`: its defaults."""
    table: FileSensor | None = None
    """A period for each row of a file, or of a bare file name. It needs `time` and `wind_speed`; `wind_direction`,
    `yaw`, `misalignment`, `shear_exponent`, `turbulence_intensity`, `air_density` and `status` (1 is running) are used
    where it has them."""
    boxes: int = Field(8, ge=1, le=10_000)
    """Boxes of turbulence that the periods share. Each period enters one at a random place, with a random sign."""
    keep: Literal["statistics", "shots"] = "statistics"
    """Keep each period's statistics, taken after quality control; or every shot and sample, as `[[periods]]` does."""

    @field_validator("table", mode="before")
    @classmethod
    def _bare_name_is_a_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str | PathLike) else given

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        self.only_one_of("climate", "table")
        if self.table is None and self.periods is None:
            raise InputError("periods is missing; give their number (144 make a day), or a table with a row for each.")
        return self
