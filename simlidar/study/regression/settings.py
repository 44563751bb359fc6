"""What a suite's TOML file can say."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, field_validator, model_validator

from simlidar.core.errors import InputError
from simlidar.core.settings import Settings
from simlidar.io.netcdf import FORMAT_VERSION, check_version
from simlidar.study.scenario import Name


def _listed(given: Any) -> Any:
    return (given,) if isinstance(given, str) else given


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, Mapping) and value and not value.keys() & {"kind", "preset"}:
            yield from _dotted(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]
Seeds = Annotated[int, Field(ge=1, le=1000)]


class Tolerance(Settings):
    """How far a figure may move before it counts: the larger of the two. A bare number is `absolute` alone."""

    absolute: NonNegativeFloat = 0.0
    """In the figure's unit."""
    relative: NonNegativeFloat = 0.0
    """As a share of the baseline's figure."""
    better: Literal["lower", "higher"] | None = None
    """Which way is better, for a score that is no variable's error, such as `hit_rate`."""

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | Tolerance) else {"absolute": given}


USUAL_TOLERANCE = Tolerance(absolute=1e-6, relative=0.02)
TOLERANCES = {
    name: USUAL_TOLERANCE.model_copy(update={"absolute": absolute})
    for names, absolute in (
        (("wind_speed", "wind_speed_at", "rotor_speed", "u", "v", "w"), 0.02),
        (("misalignment", "wind_direction"), 0.1),
        (("shear_exponent", "induction_factor", "thrust_coefficient"), 0.005),
        (("veer",), 0.002),
        (("vertical_shear", "horizontal_shear", "shear_gradient"), 0.0002),
    )
    for name in names
}


class CaseTable(Settings):
    """A scenario on which every algorithm runs."""

    scenario: Any = None
    """A scenario's file, or its table. Left out: the suite's."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Other values at dotted keys of the scenario. A table with a `kind` or a `preset` replaces the one there."""
    lidar: str | None = None
    """The lidar, or the scenario's analysis, that algorithms read unless they name one. Left out: the only lidar."""
    reference: str | None = None
    """A sensor's name, or "scada", to score against in place of the truth. Measured files need one."""
    seeds: Seeds | None = None
    """Left out: the suite's, or one where nothing is simulated."""
    tolerances: dict[str, Tolerance] = Field(default_factory=dict)
    """Laid over the suite's."""

    @field_validator("set")
    @classmethod
    def _as_dotted_keys(cls, given: dict[str, Any]) -> dict[str, Any]:
        return dict(_dotted(given))  # TOML reads an unquoted wind.speed as nested tables


class SuiteTable(Settings):
    """Cases, algorithms and tolerances."""

    format_version: int = FORMAT_VERSION
    """Version of this file's layout."""
    name: str = Field(min_length=1, max_length=1000)
    """Title of the report. Left out: the file's name."""
    include: Names = ()
    """Suites whose cases come first: "standard", or files. A case of the same name here takes the place of theirs."""
    scenario: Any = None
    """The scenario of this file's cases that have none: a file, or a table."""
    seeds: Seeds = 3
    """How many seeds each of this file's cases gets, counting up from its scenario's."""
    cases: dict[Name, CaseTable] = Field(default_factory=dict)
    """Cases by name."""
    algorithms: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """Analyses by name, as in a scenario."""
    skip: dict[str, Names] = Field(default_factory=dict)
    """For an algorithm, the cases that it is not meant for."""
    tolerances: dict[str, Tolerance] = Field(default_factory=dict)
    """By the name of a variable or a score."""

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        check_version(self.format_version, Path("the suite"))
        if not self.cases and not self.include:
            raise InputError('it has no cases; add [cases.NAME], or include = "standard" above the first table.')
        return self
