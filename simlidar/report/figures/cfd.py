"""A triple lidar's geometry, and the validation of a flow model after the figures of Meyer Forsting et al. (2017)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simlidar.report.figures import for_analysis, for_lidars
from simlidar.report.items import Item, Plot, Table, Text
from simlidar.report.style import COLOURS, DIVERGING, TRUTH, panels
from simlidar.report.view import RunView

_X, _Y = "x/R, downwind [–]", "y/R [–]"
_LINE = 0.4  # y/R of the paper's y/R = −0.4, since its y axis is the opposite of ours
_MEASURED: dict[str, Any] = {"marker": "o", "markersize": 4, "fillstyle": "none", "linestyle": "none"}


@for_lidars
def error_map(view: RunView, name: str) -> Iterator[Item]:
    """How the angles between the beams amplify errors, in each cell."""
    dataset = view.lidars[name]
    if "error_amplification" not in dataset:
        return
    cells, heads = dataset["cell_position"].values, dataset["position"].values[0]
    gain = dataset["error_amplification"].dropna("component", how="all").values
    across, up = (0, 1) if np.ptp(cells[:, 2]) <= np.ptp(cells[:, :2], axis=0).min() else (_widest(cells), 2)
    figure, axes = panels(1, gain.shape[1], height=3.3, sharex=True, sharey=True)
    names = ("east [m]", "north [m]", "height [m]")
    for panel, values, title in zip(axes, gain.T, ("Eastward wind", "Northward wind", "Upward wind"), strict=False):
        dots = panel.scatter(cells[:, across], cells[:, up], c=values, s=22, linewidths=0)
        panel.plot(heads[:, across], heads[:, up], "^", color=COLOURS[1], label="lidars")
        panel.plot(0, 0, "+", color=TRUTH, label="tower")
        panel.set(title=title, xlabel=names[across], aspect="equal")
        figure.colorbar(dots, label="amplification [–]", shrink=0.7)
    axes[0].set_ylabel(names[up])
    _legend(figure, axes[0])
    caption = "The error of the wind in each cell, for an error of one in each line-of-sight speed."
    yield Plot(f"{name}_error_amplification", figure, caption)


@for_analysis("cfd_validation")
def cfd_validation(view: RunView, name: str) -> Iterator[Item]:
    """The verdict, its map, and the paper's figures 15, 16, 17, 1 and 13."""
    result, radius = view.analyses[name], view.settings["turbine"]["diameter"] / 2
    result = result.assign_coords(x=result["x"] / radius, y=result["y"] / radius)
    judged_from = view.settings["analyses"][name]["judged_from"]
    yield _verdict(result)
    yield _difference_map(result, name, judged_from)
    yield _one_line(result, name)
    yield _many_lines(result, name)
    yield _largest_differences(result, name, judged_from)
    yield from _plain(result, name)
    yield _probe_effect(result, name, radius)


def _verdict(result: xr.Dataset) -> Text:
    if not result["judged_cells"]:
        return Text("There is no verdict, as no cell holds enough points.", notice=True)
    largest, spread = (100 * float(result[f"largest_difference{part}"]) for part in ("", "_uncertainty"))
    size = f"{largest:.2f} %" + f" ± {spread:.2f} % (95 %)" * bool(np.isfinite(spread))
    return Text(
        f"The model {'passes' if result['passed'] else 'fails'}: in {int(result['judged_cells'])} cells, mean u "
        f"differs by at most {size} of the free stream, against a tolerance of {100 * float(result['tolerance']):g} %. "
        f"The verdict lies {'beyond' if result['conclusive'] else 'within'} its sampling uncertainty.",
        notice=not (result["passed"] and result["conclusive"]),
    )


def _difference_map(result: xr.Dataset, name: str, judged_from: float) -> Plot:
    figure, axes = panels(1, 2, height=2.9, sharey=True)
    limit = 200 * float(result["tolerance"])
    maps: tuple[tuple[str, str, dict[str, Any]], ...] = (
        ("judged_difference", "Model less measured mean u", {"cmap": DIVERGING, "vmin": -limit, "vmax": limit}),
        ("judged_difference_uncertainty", "Its sampling uncertainty (95 %)", {"vmin": 0}),
    )
    for panel, (variable, title, colours) in zip(axes, maps, strict=True):
        mesh = panel.pcolormesh(result["x"], result["y"], 100 * result[variable].values.T, shading="nearest", **colours)
        panel.axvline(-judged_from, color=TRUTH, linestyle="--", linewidth=0.8)
        panel.set(title=title, xlabel=_X, aspect="equal", facecolor="0.85")
        figure.colorbar(mesh, label="share of the free stream [%]", shrink=0.85)
    axes[0].set_ylabel(_Y)
    return Plot(f"{name}_verdict", figure, "Cells upwind of the dashed line are judged. Empty cells are grey.")


def _one_line(result: xr.Dataset, name: str) -> Plot:
    line = result.sel(y=_LINE, method="nearest")
    figure, axes = panels(2, 3, height=2.3, sharex=True)
    for row, (statistic, words) in enumerate((("mean", "mean {}"), ("std", "σ{}"))):
        for panel, component in zip(axes[3 * row :], "uvw", strict=False):
            _pair(panel, line, statistic, component, COLOURS[0])
            panel.set(ylabel=f"{words.format(component)} [m/s]", xlabel=_X if row else "")
    _legend(figure, axes[0])
    caption = f"Mean and standard deviation along y/R = {float(line['y']):.2f}, as in the paper's figure 15."
    return Plot(f"{name}_line", figure, caption)


def _many_lines(result: xr.Dataset, name: str) -> Plot:
    figure, axes = panels(2, 2, height=2.7, sharex=True)
    rows = np.unique(np.abs(result["y"].values - np.linspace(-0.8, 0.8, 5)[:, None]).argmin(axis=1))
    drawn = (("mean", "u", "mean u"), ("mean", "v", "mean v"), ("std", "u", "σu"), ("std", "v", "σv"))
    for panel, (statistic, component, words) in zip(axes, drawn, strict=True):
        for row, colour in zip(rows, COLOURS, strict=False):
            line = result.isel(y=row)
            _pair(panel, line, statistic, component, colour, f"y/R = {float(line['y']):.2f}")
        panel.set(ylabel=f"{words} [m/s]", xlabel=_X if statistic == "std" else "")
    _legend(figure, axes[0])
    caption = (
        "Lidar (circles) and model (lines) across the rotor, as in figure 16. As the rotor yaws, each cell meets its "
        "own mix of speeds, so neither side is smooth. Eq. 26 overstates the model's σv and σw."
    )
    return Plot(f"{name}_lines", figure, caption)


def _largest_differences(result: xr.Dataset, name: str, judged_from: float) -> Plot:
    figure, axes = panels(1, 2, height=2.9, sharey=True)
    for panel, statistic, title in zip(axes, ("mean", "std"), ("Mean", "Standard deviation"), strict=True):
        for component, marker in zip("uvw", "os^", strict=True):
            sizes = np.fmax.reduce(np.abs(result[f"{statistic}_difference"].sel(component=component).values), axis=1)
            panel.plot(result["x"], 100 * sizes, marker=marker, markersize=3, label=component)
        panel.set(title=title, xlabel=_X)
    judged = 100 * np.fmax.reduce(np.abs(result["judged_difference"].values), axis=1)
    axes[0].plot(result["x"], judged, color=TRUTH, label="u as judged")
    tolerance = [100 * float(result["tolerance"])] * 2
    axes[0].plot([float(result["x"][0]), -judged_from], tolerance, "--", color=TRUTH, label="tolerance")
    axes[0].set(ylabel="largest difference over u∞ [%]", ylim=(0, None))
    _legend(figure, axes[0])
    caption = (
        "The largest difference across the rotor, as in figure 17. The judged one is free of the bias that the ends "
        "of the range of speeds bring."
    )
    return Plot(f"{name}_differences", figure, caption)


def _plain(result: xr.Dataset, name: str) -> Iterator[Item]:
    compared = np.flatnonzero(result["plain_count"].values.any(axis=(1, 2)))
    if not len(compared):
        return
    period = result.isel(period=compared[result["period_speed"].values[compared].argmax()])
    figure, (panel,) = panels(height=3.0)
    for y, colour in zip((_LINE, -_LINE), COLOURS, strict=False):
        line = period.sel(y=y, method="nearest")
        panel.plot(line["x"], line["plain_measured"], color=colour, **_MEASURED)
        panel.plot(line["x"], line["plain_model"], color=colour, label=f"y/R = {float(line['y']):.2f}")
    panel.set(xlabel=_X, ylabel="mean u [m/s]")
    _legend(figure, panel)
    caption = (
        "The plain comparison, as in figure 1: the windiest period's averages (circles) against the one solution for "
        f"its mean free stream, {float(period['period_speed']):.1f} m/s (lines)."
    )
    yield Plot(f"{name}_plain", figure, caption)
    starts = np.char.replace(np.datetime_as_string(result["period_start"].values, "m"), "T", " ").tolist()
    columns = (
        starts,
        result["period_speed"].values.tolist(),
        (100 * result["plain_period_difference"].values).tolist(),
    )
    header = ["start (UTC)", "free stream [m/s]", "largest difference in mean u [%]"]
    yield Table("The plain comparison, period by period", header, list(zip(*columns, strict=True)))


def _probe_effect(result: xr.Dataset, name: str, radius: float) -> Plot:
    figure, axes = panels(1, 2, height=2.9, sharey=True)
    speed = float(result["probe_effect"].attrs["free_stream_speed"])
    for panel, component in zip(axes, "uv", strict=True):
        values = 100 * result["probe_effect"].sel(component=component).values / speed
        limit = float(np.fmax.reduce(np.abs(values), initial=0.01))
        x, y = result["path_x"] / radius, result["path_y"] / radius
        dots = panel.scatter(x, y, s=130, c=values, marker="s", cmap=DIVERGING, vmin=-limit, vmax=limit)
        panel.set(title=f"Effect of the probe volumes on {component}", xlabel=_X, facecolor="0.85")
        figure.colorbar(dots, label="share of the free stream [%]")
    axes[0].set_ylabel(_Y)
    caption = f"The numerical lidar less the wind at its path, in the solution for {speed:g} m/s, as in figure 13."
    return Plot(f"{name}_probe_effect", figure, caption)


def _pair(panel: Axes, line: xr.Dataset, statistic: str, component: str, colour: str, label: str = "") -> None:
    """Measured and modelled values along a line: named as such, or together by `label`."""
    measured, model = (line[f"{side}_{statistic}"].sel(component=component) for side in ("measured", "model"))
    panel.plot(line["x"], measured, color=colour, label="" if label else "lidar", **_MEASURED)
    panel.plot(line["x"], model, color=colour, label=label or "model")


def _legend(figure: Figure, panel: Axes) -> None:
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=6)


def _widest(cells: np.ndarray) -> int:
    return int(np.ptp(cells[:, :2], axis=0).argmax())
