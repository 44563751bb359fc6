"""Figures that suit any analysis: its estimates against the truth, or its series alone."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from simlidar.report.items import Item, Plot
from simlidar.report.style import COLOURS, TRUTH, label, literal, panels, time_axis
from simlidar.report.view import RunView

_MOST_PANELS = 5
_FEW_ROWS = 60
_MOST_POINTS = 20_000


def against_truth(view: RunView, name: str) -> Iterator[Item]:
    """Each scored variable in time, and as a scatter about the line of equality."""
    compared = view.compared[name]
    compared = compared.isel(time=slice(None, None, -(-compared.sizes["time"] // _MOST_POINTS)))
    variables = [pair for pair in compared.data_vars.values() if np.isfinite(pair.values[0]).any()][:_MOST_PANELS]
    if not variables:
        return
    figure, axes = panels(len(variables), 2, height=2.0, width_ratios=[3, 1])
    start = view.analyses[name]["time"].values.min()
    for pair, series, scatter in zip(variables, axes[::2], axes[1::2], strict=True):
        (estimate, truth), time = pair.values, time_axis(series, compared["time"].values, start)
        marker = "o" if len(time) <= _FEW_ROWS else ""
        series.plot(time, truth, color=TRUTH, marker=marker, markersize=3, linewidth=0.8, label="truth")
        series.plot(time, estimate, color=COLOURS[0], marker=marker, markersize=4, alpha=0.85, label="estimate")
        series.set_ylabel(label(pair))
        scatter.plot(truth, estimate, "o", markersize=4 if marker else 1.5, alpha=1.0 if marker else 0.4)
        _equal_limits(scatter, pair.values)
        scatter.set(xlabel=label(pair, "truth"), ylabel=label(pair, "estimate"))
    axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    gate = next((f", at the gate {p.attrs['distance']:.4g} m ahead" for p in variables if "distance" in p.attrs), "")
    yield Plot(f"{name}_against_truth", figure, f"Estimate against truth{gate}. The thin diagonal is equality.")


def plain_series(view: RunView, name: str) -> Iterator[Item]:
    """The first series in time of an analysis that has no figure of its own and no truth."""
    result = view.analyses[name]
    if name in view.compared or "time" not in result.coords or result["time"].dtype.kind != "M":
        return
    shown = [
        variable
        for key, variable in result.data_vars.items()
        if variable.dims in (("time",), ("time", "gate"))
        and variable.dtype.kind == "f"
        and np.isfinite(variable.values).any()
        and key not in ("tilt", "roll", "yaw")
        and not str(key).endswith("_uncertainty")
    ][: _MOST_PANELS - 1]
    if not shown or result.attrs.get("content") == "measurements":
        return
    figure, axes = panels(len(shown), height=1.9)
    gates = np.unique(np.linspace(0, result.sizes.get("gate", 1) - 1, 4).astype(int))
    for variable, series in zip(shown, axes, strict=True):
        time = time_axis(series, result["time"].values)
        series.plot(time, variable.values if variable.ndim == 1 else variable.values[:, gates], ".", markersize=4)
        series.set_ylabel(label(variable))
        if variable.ndim == 2 and "distance" in result.variables and series is axes[0]:
            names = [literal(f"{distance:.4g} m") for distance in result["distance"].values[gates]]
            series.legend(names, loc="lower left", bbox_to_anchor=(0, 1), ncols=len(names))
    yield Plot(f"{name}_series", figure, "The results in time.")


def _equal_limits(axes: Axes, values: np.ndarray) -> None:
    low, high = np.nanmin(values), np.nanmax(values)
    margin = 0.08 * (high - low) + 1e-4 * max(abs(high), 1e-2)
    axes.set(xlim=(low - margin, high + margin), ylim=(low - margin, high + margin))
    axes.axline((low, low), slope=1, color=TRUTH, linewidth=0.6)
    axes.locator_params(nbins=3)
