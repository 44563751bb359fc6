"""Figures of beam statistics, fits and wind profiles."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simlidar.report.figures import for_analysis
from simlidar.report.figures.estimates import plain_series
from simlidar.report.items import Item, Plot
from simlidar.report.style import COLOURS, DIVERGING, SEQUENTIAL, TRUTH, label, panels
from simlidar.report.view import RunView


@for_analysis("beam_statistics")
def beam_maps(view: RunView, name: str) -> Iterator[Item]:
    """Each statistic by beam and gate."""
    result = view.analyses[name]
    titles = {"los_mean": "mean speed", "los_std": "standard deviation", "availability": "availability"}
    shown = {key: title for key, title in titles.items() if np.isfinite(result[key].values).any()}
    if not shown:
        return
    figure, axes = panels(1, len(shown), height=2.9)
    for (key, title), panel in zip(shown.items(), axes, strict=True):
        limits = {"vmin": 0.0, "vmax": 1.0} if key == "availability" else {}
        _beam_map(figure, panel, result[key], title, SEQUENTIAL, limits)
    yield Plot(f"{name}_beams", figure, "Line-of-sight statistics of each beam and gate, as means over the periods.")


@for_analysis("model_fit")
def fit_residuals(view: RunView, name: str) -> Iterator[Item]:
    """How far, and where, the beams depart from the fitted flow."""
    yield from plain_series(view, name)
    residual = view.analyses[name]["residual"]
    values = residual.values[np.isfinite(residual.values)]
    if not values.size:
        return
    figure, (histogram, where) = panels(1, 2, height=2.9)
    reach = max(float(np.percentile(np.abs(values), 99.5)), 1e-4)
    histogram.hist(values.clip(-reach, reach), 2 * min(int(values.size**0.5), 25) + 1, range=(-reach, reach))
    histogram.set(xlabel=label(residual), ylabel="beam means [count]")
    histogram.locator_params(nbins=5)
    reach = max(float(np.abs(residual.mean("time")).max()), 1e-4)
    _beam_map(figure, where, residual, "mean residual", DIVERGING, {"vmin": -reach, "vmax": reach})
    yield Plot(
        f"{name}_residuals",
        figure,
        "Measured less fitted line-of-sight speed; the outermost bars also hold everything beyond them. A pattern by "
        "beam or gate that outlasts averaging points to something that the model lacks.",
    )


@for_analysis("beam_pairs")
def by_distance(view: RunView, name: str) -> Iterator[Item]:
    """The hub-height values against the distance of their gate."""
    yield from plain_series(view, name)
    result = view.analyses[name].sortby("distance")
    shown = [key for key in ("wind_speed", "misalignment", "shear_exponent") if np.isfinite(result[key].values).any()]
    if not shown or result.sizes["gate"] < 2:
        return
    # Gates are comparable only over the same periods.
    gates = result["wind_speed"].notnull().mean("time")
    result = result.isel(gate=gates >= gates.max() / 2)
    result = result.isel(time=result["wind_speed"].notnull().all("gate"))
    if not result.sizes["time"]:
        return
    figure, axes = panels(1, len(shown), height=2.7)
    for key, panel in zip(shown, axes, strict=True):
        panel.plot(result["distance"], result[key].mean("time"), "o-", markersize=4)
        panel.set(xlabel="distance ahead of the lidar [m]", ylabel=label(result[key]))
    caption = f"Hub-height values by gate, as means over the {result.sizes['time']} periods that all these gates have."
    yield Plot(f"{name}_by_distance", figure, caption)


@for_analysis("vad", "dbs")
def wind_profile(view: RunView, name: str) -> Iterator[Item]:
    """Speed, direction and availability against height."""
    result = view.analyses[name].sortby("height")
    if not np.isfinite(result["wind_speed"].values).any():
        return
    result = result.isel(gate=slice(int(np.flatnonzero(result["wind_speed"].notnull().any("time"))[-1]) + 2))
    figure, (speed, direction, available) = panels(1, 3, sharey=True)
    height, some = result["height"].values, slice(None, None, -(-result.sizes["time"] // 40))
    speed.plot(result["wind_speed"].values[some].T, height, color=COLOURS[-1], linewidth=0.5)
    speed.plot(result["wind_speed"].mean("time"), height, "o-", markersize=3)
    speed.set(xlabel=label(result["wind_speed"]), ylabel=label(result["height"], "height above the ground"))
    mean = np.degrees(np.arctan2(-result["u"].mean("time").values, -result["v"].mean("time").values)) % 360
    known = np.isfinite(mean)
    mean[known] = np.unwrap(mean[known], period=360)
    direction.plot(mean, height, "o-", markersize=3)
    direction.set(xlabel="direction of the mean wind [°]", xlim=(np.nanmin(mean) - 1, np.nanmax(mean) + 1))
    direction.xaxis.set_major_formatter(lambda angle, _: f"{angle % 360:g}")
    available.plot(result["availability"].mean("time"), height, "o-", markersize=3)
    available.set(xlabel=label(result["availability"]), xlim=(0, 1.05))
    for panel in (speed, direction, available):
        panel.axhline(result.attrs["height_at"], color=TRUTH, linewidth=0.6, linestyle="--")
    caption = "The mean profile, with single periods in grey. The dashed line is the height of wind_speed_at."
    yield Plot(f"{name}_profile", figure, caption)


def _beam_map(
    figure: Figure, axes: Axes, variable: xr.DataArray, title: str, colours: str, limits: dict[str, float]
) -> None:
    """The mean in time of a variable on (time, beam, gate), with one cell for each beam and gate."""
    mean = variable.sortby("distance").mean("time")
    low, high = limits.get("vmin"), limits.get("vmax")
    image = axes.imshow(mean.values, colours, vmin=low, vmax=high, aspect="auto", origin="lower")
    for axis, values in ((axes.xaxis, mean["distance"].values), (axes.yaxis, mean["beam"].values)):
        places = np.array(MaxNLocator(5, integer=True).tick_values(0, max(len(values) - 1, 1)), int)
        places = places[(places >= 0) & (places < len(values))]
        axis.set_ticks(places, [f"{value:.0f}" for value in values[places]])
    axes.set(xlabel="gate's distance [m]", ylabel="beam [number]")
    figure.colorbar(image, label=label(variable, title))
