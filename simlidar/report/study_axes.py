"""Axes whose quantity is a varied setting, which may be numbers or text."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from simlidar.report.items import cell, units_of
from simlidar.report.style import DIVERGING, SEQUENTIAL, literal

_MOST_TICKS = 12
_LOGARITHMIC = 50  # ratio of the ends from which positive values may get a logarithmic axis


def key_label(variable: xr.DataArray, width: int = 40) -> str:
    """Its dotted key and its unit, broken at the dots to fit `width` letters."""
    lines = [""]
    for part in variable.attrs["long_name"].replace(".", ".\0").split("\0"):
        lines += [""] * bool(lines[-1] and len(lines[-1] + part) > width)
        lines[-1] += shortened(part, width)
    return literal("\n".join(lines) + (f" [{units}]" if (units := units_of(variable)) else ""))


def shortened(value: Any, width: int) -> str:
    """A value as a label of at most `width` letters. Tables and lists lose their quotes and their middle."""
    words = cell(value.item() if isinstance(value, np.generic) else value)
    if words[:1] in "[{":
        words = words.replace('"kind": ', "").replace('"', "").strip("{}")
    return words if len(words) <= width else f"{words[: width // 2 - 1]}…{words[-(width // 2) :]}"


def places_on(axis: Axis, setting: xr.DataArray, width: int = 40) -> np.ndarray:
    """Label an axis for a setting, and give the place of each of its values on it."""
    values = setting.values
    axis.set_label_text(key_label(setting, width))
    if values.dtype.kind in "iuf":
        known = np.unique(values)
        if known[0] > 0 and known[-1] > _LOGARITHMIC * known[0] and np.median(known) < known[-1] / 5:
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        elif values.dtype.kind != "f":
            axis.set_major_locator(MaxNLocator(integer=True))
        return values.astype(float)
    names = list(dict.fromkeys(values))
    step = -(-len(names) // _MOST_TICKS)
    labels = [literal(textwrap.fill(shortened(name, 40), 20)) for name in names[::step]]
    slanted = axis.axis_name == "x" and max(map(len, labels)) * len(labels) > width  # type: ignore[attr-defined]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if slanted else {}
    axis.set_ticks(range(0, len(names), step), labels, **slant)
    return np.array([names.index(value) for value in values], float)


def heat_map(
    axes: Axes, across: xr.DataArray, up: xr.DataArray, values: np.ndarray, words: str
) -> Sequence[np.ndarray]:
    """Colour `values` (across, up), grey where there is none. Gives the places of both settings on their axes."""
    x, y = places_on(axes.xaxis, across), places_on(axes.yaxis, up)
    columns, rows = np.argsort(x), np.argsort(y)
    known = values[np.isfinite(values)]
    colours: dict[str, Any] = {"cmap": SEQUENTIAL}
    if known.size and known.min() < 0 < known.max():
        colours = {"cmap": DIVERGING, "vmin": -np.abs(known).max(), "vmax": np.abs(known).max()}
    edges = _edges(x[columns], axes.get_xscale()), _edges(y[rows], axes.get_yscale())
    mesh = axes.pcolormesh(*edges, values[np.ix_(columns, rows)].T, rasterized=values.size > 400, **colours)
    axes.set_facecolor("#d9d9d9")
    for axis, places, setting in ((axes.xaxis, x, across), (axes.yaxis, y, up)):
        if len(places) <= 7 and setting.dtype.kind in "iuf":
            axis.set_ticks(places, [cell(place) for place in places.tolist()])
            axis.set_ticks([], minor=True)
    axes.figure.colorbar(mesh, ax=axes, label=words)
    return x, y


def _edges(middles: np.ndarray, scale: str) -> np.ndarray:
    if scale == "log":
        return np.exp(_edges(np.log(middles), "linear"))
    padded = np.pad(middles, 1, mode="reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
