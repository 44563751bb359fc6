"""A scenario: the whole of one study's settings, and its TOML file."""

from collections.abc import Mapping
from copy import deepcopy
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

import tomli_w
from pydantic import AfterValidator, Field, PositiveFloat, PrivateAttr, model_validator

from simlidar.analysis import Analysis
from simlidar.core.clock import DEFAULT_START
from simlidar.core.errors import InputError, within
from simlidar.core.settings import Settings, as_table
from simlidar.io.netcdf import FORMAT_VERSION, check_version
from simlidar.lidar.instrument import Lidar
from simlidar.lidar.sensors import Sensor
from simlidar.site import Terrain, Turbine
from simlidar.study.campaign.settings import CampaignTable
from simlidar.study.keys import set_key
from simlidar.study.messages import explained
from simlidar.study.optimisation.settings import OptimiseTable
from simlidar.study.plugins.contracts import check_plugins
from simlidar.study.plugins.errors import plugin_errors
from simlidar.study.plugins.files import load_entry_points
from simlidar.study.sweeps.settings import SweepTable
from simlidar.study.typos import check_values, parsed_toml
from simlidar.wind import Wind

LONGEST = 1e8  # s, about three years
_LONGEST_NAME = 80  # bytes; written as %XX it still fits a file name


def _check_name(name: str) -> str:
    if not name.strip() or len(name.encode()) > _LONGEST_NAME:
        raise InputError(f"the name {name[:_LONGEST_NAME]!r} must have from 1 to {_LONGEST_NAME} characters.")
    return name


def _check_moment(moment: datetime) -> datetime:
    if not 1900 <= moment.year <= 2200:
        raise InputError(f"{moment.isoformat()} must lie between the years 1900 and 2200.")
    return moment


Name = Annotated[str, AfterValidator(_check_name)]
Moment = Annotated[datetime, AfterValidator(_check_moment)]


class PeriodTable(Settings):
    """One of several periods, each with its own turbulence. Its tables are laid over the scenario's."""

    duration: float | None = Field(None, gt=0, le=LONGEST)
    """Length [s]. Left out: the scenario's duration."""
    start: Moment | None = None
    """When it begins. Left out: when the one before ends."""
    wind: dict[str, Any] = Field(default_factory=dict)
    """Keys of `[wind]` that differ in this period."""
    turbine: dict[str, Any] = Field(default_factory=dict)
    """Keys of `[turbine]` that differ in this period, such as `yaw`."""
    operating: bool = True
    """Whether the turbine runs. A stopped one has no induction."""


class TruthTable(Settings):
    """How finely the truth is recorded."""

    rate: PositiveFloat = 4.0
    """Samples a second [Hz]."""
    rotor_spacing: PositiveFloat | None = None
    """Spacing of the grid on which rotor-effective values are averaged [m]. Left out: 1/16 of the diameter."""


class Scenario(Settings):
    """A turbine, the wind, instruments and analyses. `load` reads one from a file."""

    format_version: int = FORMAT_VERSION
    """Version of this file's layout."""
    name: str = Field("scenario", min_length=1, max_length=1000)
    """Title of the report, and name of the output folder. Left out: the file's name."""
    seed: int = Field(1, ge=0, lt=2**63)
    """Seed of every random stream."""
    duration: float | None = Field(None, gt=0, le=LONGEST)
    """Time to simulate [s]. Left out, nothing is simulated: only files are read and predictions made."""
    start: Moment = DEFAULT_START
    """When the simulated time begins; UTC unless it has an offset."""
    turbine: Turbine
    """The turbine at the origin, which carries the nacelle lidars."""
    terrain: Terrain | None = None
    """The ground. Left out: flat."""
    wind: Wind | None = None
    """Needed to simulate or to predict."""
    lidars: dict[Name, Lidar] = Field(default_factory=dict)
    """Lidars by name."""
    sensors: dict[Name, Sensor] = Field(default_factory=dict)
    """Reference sensors by name."""
    scada: Sensor | None = None
    """The turbine's measured records: a sensor of the kind `file`."""
    analyses: dict[Name, Analysis] = Field(default_factory=dict)
    """Analyses by name. They run in this order, and each may use those before it."""
    periods: tuple[PeriodTable, ...] = ()
    """Several periods in place of one."""
    campaign: CampaignTable | None = None
    """Months of periods from a climate or a table, in place of `duration`."""
    truth: TruthTable = Field(default_factory=TruthTable)
    """How finely the truth is recorded."""
    sweep: SweepTable | None = None
    """Settings to vary with `simlidar sweep`. `simlidar run` runs the scenario as it stands."""
    optimise: OptimiseTable | None = None
    """Settings to search with `simlidar optimise`."""

    # The table as it was written, presets and all, which is what `changed` must change; and the file it came from.
    _given: dict[str, Any] | None = PrivateAttr(None)
    _file: Path | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        check_version(self.format_version, Path("the scenario"))
        if self.campaign is not None and (self.duration is not None or self.periods):
            raise InputError("[campaign] sets the periods; leave out duration and [[periods]].")
        if self.simulates and self.wind is None and self.campaign is None:
            raise InputError(
                "a simulation needs a [wind] table; add it, or leave out the duration to read files alone."
            )
        if (spacing := self.truth.rotor_spacing) and not 2 <= self.turbine.diameter / spacing <= 1000:
            raise InputError(f"truth.rotor_spacing = {spacing:g} m must lie between 1/1000 and 1/2 of the diameter.")
        if self.scada is not None and not self.scada.recorded:
            raise InputError('scada must name a file: { kind = "file", path = ... }.')
        for group in ("lidars", "sensors", "analyses"):
            names = [name.casefold() for name in getattr(self, group)]
            if twice := [name for name in names if names.count(name) > 1]:
                raise InputError(f"{group} has two names that differ only in case, {twice[0]!r}; rename one.")
        return self

    @property
    def simulates(self) -> bool:
        """Whether any wind is made."""
        return self.duration is not None or bool(self.periods) or self.campaign is not None

    @property
    def label(self) -> str:
        """What messages call it: its file, if it has one."""
        return str(self._file or self.name)

    def changed(self, settings: Mapping[str, Any]) -> "Scenario":
        """This scenario with other values at dotted keys, such as ``{"wind.speed": 12}``. None removes a key."""
        table = deepcopy(self._given) if self._given is not None else as_table(self)
        filled = as_table(self) if any("." in key for key in settings) else {}
        with within(self.label):
            for key, value in settings.items():
                set_key(table, key, as_table(value), filled)
        return from_table(table, self._file)

    def to_toml(self) -> str:
        """The scenario with every default filled in, and absolute paths."""
        return tomli_w.dumps(as_table(self))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        if update:
            copy._given = None
        return copy

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.__dict__ == other.__dict__


ScenarioLike = Scenario | Mapping[str, Any] | str | PathLike[str]


def load(source: ScenarioLike, settings: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario from a TOML file or a table, with other values at the dotted keys of `settings`.

    Paths are relative to the file, or else to the working folder. Bad input is an `InputError`.
    """
    if isinstance(source, Scenario):
        return source.changed(settings) if settings else source
    file = None if isinstance(source, Mapping) else Path(source).absolute()
    table = as_table(source) if file is None else {"name": file.stem} | read_toml(file)
    if "algorithms" in table and "turbine" not in table:
        raise InputError(f"{file or 'it'} is a suite, not a scenario; run it with: simlidar regress")
    if not settings:
        return from_table(table, file)
    try:
        whole = from_table(table, file)
    except InputError:  # the settings may be what mends it
        with within(file or "scenario"):
            for key, value in settings.items():
                set_key(table, key, as_table(value), {})
        return from_table(table, file)
    return whole.changed(settings)


def from_table(table: dict[str, Any], file: Path | None = None) -> Scenario:
    """Validate plain settings, as if they stood in `file`."""
    load_entry_points()
    with within(file or "scenario"), plugin_errors(), explained():
        scenario = Scenario.model_validate(table, context={"folder": file.parent if file else Path.cwd()})
        check_values(table, scenario)
        check_plugins(scenario, scenario.turbine.hub_height)
    scenario._given, scenario._file = table, file
    return scenario


def read_toml(path: Path) -> dict[str, Any]:
    """The table of a TOML file, in any encoding that an editor saves."""
    if not path.is_file():
        raise InputError(f"{path} is not a file; check the path. `simlidar examples` lists scenarios to start from.")
    return parsed_toml(path)
