"""How every figure looks."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from simlidar.report.items import units_of

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999999")
TRUTH = "#000000"
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
WIDTH = 9.6  # inches

_SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "date.converter": "concise",
    "font.size": 9,
    "image.cmap": SEQUENTIAL,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "pdf.fonttype": 42,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save figures inside this block."""
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script; the page's text has it right
        yield


def panels(rows: int = 1, columns: int = 1, height: float = 3.2, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure of the page's width, with rows `height` inches high, and its axes in reading order."""
    figure = Figure(figsize=(WIDTH, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def literal(text: object) -> str:
    """A user's name as a label: never read as mathematics, nor hidden from a legend by a leading underscore."""
    return str(text).replace("$", r"\$").replace("_", " _", int(str(text).startswith("_")))


def label(variable: xr.DataArray, name: str | None = None) -> str:
    """An axis label with its unit."""
    words = name or str(variable.name).replace("_", " ")
    return literal(f"{words} [{units_of(variable) or '–'}]")


def time_axis(axes: Axes, time: np.ndarray, start: np.datetime64 | None = None) -> np.ndarray:
    """Label the x axis for these stamps and return their places on it: seconds, minutes, hours or days from `start`."""
    start = time.min() if start is None else start
    seconds = (time - start) / np.timedelta64(1, "s")
    unit, size = next(
        (unit for unit in (("days", 86400), ("h", 3600), ("min", 60)) if seconds.max() > 5 * unit[1]), ("s", 1)
    )
    axes.set_xlabel(f"time from {np.datetime_as_string(start, 'm').replace('T', ' ')} UTC [{unit}]")
    return np.asarray(seconds / size)
