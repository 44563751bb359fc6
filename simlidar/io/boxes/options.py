"""What a user may have to say about a box file, because the file does not."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, NonNegativeFloat, PositiveFloat, ValidationError

from simlidar.core.errors import InputError, suggest
from simlidar.core.settings import Settings

FormatName = Literal["turbsim", "bladed", "hawc2", "netcdf", "hipersim"]
Convention = Literal["openfast", "hipersim", "pyconturb", "openfast_toolbox"]
_Count = Annotated[int, Field(ge=2)]
_Options = TypeVar("_Options", bound=Settings)


class FileOptions(Settings):
    """How to read a box file. Each format takes only the settings that its files leave open."""

    format: FormatName | None = None
    """The file's format, where its suffix does not tell."""
    convention: Convention | None = None
    """Whose axes HAWC2 binaries follow: "openfast" (also TurbSim and HAWC2), "hipersim" (also Mann.rs), "pyconturb"
    or "openfast_toolbox" (also weio and evoTurb)."""
    shape: tuple[_Count, _Count, _Count] | None = None
    """Points along x, y and z of HAWC2 binaries, where their name does not carry them."""
    spacing: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = None
    """Spacing along x, y and z [m] of HAWC2 binaries or of another tool's NetCDF file."""
    centre_height: float | None = None
    """Height of the middle of the grid [m], for a file that holds no heights. By default the hub height."""
    first_plane: float | None = None
    """How far downwind of the tower the file's first plane lies at time zero [m]. By default as in OpenFAST: 0 for a
    periodic file, half the grid's width for any other. With 0, the time at the tower is the file's own time."""
    periodic: bool | None = None
    """Whether HAWC2 binaries (by default they do) or another tool's NetCDF file repeat along x."""
    holds_mean: bool | None = None
    """Whether HAWC2 binaries or another tool's NetCDF file include the mean wind. By default they must not."""
    native_std: tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat] | None = None
    """For a .wnd from Bladed itself, which is normalised and has no .sum: the speed of one unit of u, v and w [m/s]."""


class ReadOptions(FileOptions):
    """The settings of `read_box`."""

    speed: PositiveFloat | None = None
    """Mean speed at hub height [m/s], for a file that states none."""
    hub_height: PositiveFloat | None = None
    """Hub height [m], for a file that states none."""

    @property
    def centre(self) -> float | None:
        """Height [m] of the middle of a grid whose file holds no heights."""
        return self.hub_height if self.centre_height is None else self.centre_height


class WriteOptions(Settings):
    """The settings of `write_box`."""

    format: FormatName | None = None
    """The format, where the suffix does not tell: a .nc file is ours unless this says "hipersim"."""
    convention: Convention | None = None
    """Whose axes HAWC2 binaries are to follow."""
    speed: PositiveFloat | None = None
    """Mean speed at hub height [m/s], in place of the dataset's attribute."""
    hub_height: PositiveFloat | None = None
    """Hub height [m], in place of the dataset's attribute."""
    shear_exponent: Annotated[float, Field(ge=-2, le=2)] | None = None
    """Exponent of a power-law mean profile, for a box without a mean wind. By default that wind is uniform."""


def parsed(model: type[_Options], settings: Mapping[str, Any]) -> _Options:
    """Keyword arguments as checked options."""
    for name in settings.keys() - model.model_fields.keys():
        raise InputError(f"{name} is not a setting of box files. {suggest(name, model.model_fields)}")
    try:
        return model.model_validate(settings)
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        reason = "three values are needed, for x, y and z" if first["type"] == "missing" else first["msg"]
        raise InputError(f"{name} = {settings[name]!r} cannot be used: {reason}.") from None


def refuse_others(options: Settings, taken: Collection[str], what: str) -> None:
    """Refuse a setting that would have no effect on `what`, rather than let it pass as if it had."""
    for name, value in options:
        if value is not None and name != "format" and name not in taken:
            raise InputError(f"{name} = {value!r} does not apply to {what}; leave it out.")
