"""The climate of a campaign, and what its turbine produced."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simlidar.report.items import Item, Plot, Table
from simlidar.report.style import COLOURS, label, panels
from simlidar.report.view import RunView

_SECTOR = 10.0  # degrees
_MOST_POINTS = 20_000


def climate(view: RunView) -> Iterator[Item]:
    """How the wind was spread over the periods. Nothing for a run that is no campaign."""
    if "campaign" not in view.summary or view.truth is None:
        return
    yield Table("The campaign in summary.json", ["key", "value"], list(view.summary["campaign"].items()))
    # A measured `scada` takes the place of the simulated one, and says nothing of the simulated wind.
    records = view.truth if "scada" in view.settings or view.scada is None else view.scada
    spreads = [records[name] for name in ("turbulence_intensity", "misalignment", "air_density") if name in records]
    spreads += [view.truth["shear_exponent"]] if "shear_exponent" in view.truth else []
    spreads = [series for series in spreads if np.ptp(series.values) > 1e-9]
    powered = "power" in records
    figure, axes = panels(1, 2 + powered, height=3.0)
    speed = records["wind_speed"]
    _histogram(axes[0], speed, np.arange(-0.5, speed.values.max() + 1))
    axes[1].remove()
    _rose(figure.add_subplot(1, len(axes), 2, projection="polar"), records["wind_direction"].values)
    if powered:
        shown = records.isel(time=slice(None, None, -(-records.sizes["time"] // _MOST_POINTS)))
        for words, code, colour, marker in (("running", 1, COLOURS[0], "."), ("stopped", 0, COLOURS[1], "x")):
            own = shown["status"].values == code
            points = shown["wind_speed"].values[own], shown["power"].values[own] / 1e3
            axes[2].plot(*points, marker, color=colour, markersize=3, label=words, rasterized=True)
        axes[2].set(xlabel=label(speed), ylabel="power [kW]")
        axes[2].legend(loc="center right")
    caption = "The true speed at the hub, and where it came from in sectors of 10°"
    yield Plot("climate", figure, caption + ("; and the turbine's power." if powered else "."))
    if spreads:
        figure, axes = panels(1, len(spreads), height=2.2, sharey=True)
        for panel, series in zip(axes, spreads, strict=True):
            _histogram(panel, series, np.histogram_bin_edges(series.values, 24))
            panel.label_outer()
        yield Plot("climate_spread", figure, "What else varied from period to period, as it was realised.")


def _histogram(axes: Axes, series: xr.DataArray, edges: np.ndarray) -> None:
    axes.stairs(100 * np.histogram(series.values, edges)[0] / series.size, edges, fill=True)
    axes.set(xlabel=label(series), ylabel="share of the time [%]")


def _rose(axes: Axes, directions: np.ndarray) -> None:
    count = round(360 / _SECTOR)
    shares = 100 * np.bincount(np.rint(directions / _SECTOR).astype(int) % count, minlength=count) / len(directions)
    axes.bar(np.radians(_SECTOR) * np.arange(count), shares, width=np.radians(_SECTOR))
    axes.set(theta_zero_location="N", theta_direction=-1)
    axes.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
    axes.yaxis.set_major_formatter("{x:g} %")
    axes.set_yticks(MaxNLocator(3).tick_values(0, shares.max())[1:])
