"""The pieces of a report. Whatever text they hold is shown as text, never as markup."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simlidar.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

FIGURE_FORMATS = ("pdf", "svg", "png")
_READABLE_UNITS = {
    "1": "",
    "m s-1": "m/s",
    "s-1": "1/s",
    "degree": "°",
    "degrees": "°",
    "degree m-1": "°/m",
    "rad m-1": "rad/m",
    "rad s-1": "rad/s",
    "kg m-3": "kg/m³",
    "m2 s-1": "m²/s²/Hz",
    "m2 s-2": "m²/s²",
    "m2 s-2 Hz-1": "m²/s²/Hz",
    "percent": "%",
    "MW h": "MWh",
}


@dataclass(frozen=True)
class Text:
    """A paragraph. A `notice` stands out."""

    words: str
    notice: bool = False


@dataclass(frozen=True)
class Table:
    """Rows of numbers and text."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Plot:
    """A figure. `name` is the stem of its file, where figures are saved."""

    name: str
    figure: "Figure"
    caption: str


Item = Text | Table | Plot


def cell(value: Any) -> str:
    """A value as a table shows it: four significant digits, and a dash for what is not known."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"
    return ", ".join(map(cell, value)) if isinstance(value, list | tuple) else str(value)


def readable_units(units: Any) -> str:
    """CF units as people write them; empty for a pure number."""
    return _READABLE_UNITS.get(str(units or ""), str(units or ""))


def units_of(variable: "xr.DataArray") -> str:
    """Its units as people write them. CF has none for rotor diameters."""
    return "D" if variable.name == "smallest_eddy" else readable_units(variable.attrs.get("units"))


def check_figure_format(suffix: str | None) -> None:
    """Refuse a format that figures cannot be saved in."""
    if suffix is not None and suffix not in FIGURE_FORMATS:
        raise InputError(f"figures = {suffix!r} is not a format; choose from {', '.join(FIGURE_FORMATS)}.")
