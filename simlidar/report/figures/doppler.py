"""Doppler spectra."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from simlidar.core.arrays import Floats
from simlidar.report.figures import for_analysis, for_lidars
from simlidar.report.items import Item, Plot
from simlidar.report.style import COLOURS, TRUTH, panels, time_axis
from simlidar.report.view import RunView

_MOST_SHOTS = 300
_MOST_LINES = 4
_DENSITY = "spectral density [s/m]"
_SPEED = "line-of-sight speed [m/s]"


@for_lidars
def lidar_spectra(view: RunView, name: str) -> Iterator[Item]:
    """One beam's spectra from shot to shot, or else the mean spectra that the lidar kept."""
    dataset = view.lidars[name]
    if "lidar" in dataset.dims:
        return
    if "spectrum" in dataset:
        yield from _shot_spectra(dataset, name)
    elif "mean_spectrum" in dataset and dataset["spectrum_count"].any():
        figure, (axes,) = panels(height=2.8)
        gate = _mean_spectra(axes, dataset["mean_spectrum"].values, dataset["velocity"].values)
        yield Plot(f"{name}_spectra", figure, f"Mean Doppler spectra of one period at gate {gate}.")


@for_analysis("averaged_spectra")
def averaged_spectra(view: RunView, name: str) -> Iterator[Item]:
    """Mean spectra, and their width beside the standard deviation of the reported speeds."""
    result = view.analyses[name]
    if not result["count"].any():
        return
    figure, (left, right) = panels(1, 2, width_ratios=[3, 2])
    gate = _mean_spectra(left, result["spectrum"].values, result["velocity"].values)
    filtered, unfiltered = (result[key].values.ravel() for key in ("los_std", "los_std_unfiltered"))
    right.plot(unfiltered, filtered, ".", markersize=4, rasterized=True)
    right.axline((0, 0), slope=1, color=TRUTH, linewidth=0.7)
    right.set(xlabel="width of the mean spectrum [m/s]", ylabel="standard deviation of the speeds [m/s]")
    caption = f"Left: mean Doppler spectra of one period at gate {gate}. Right: every period, beam and gate; the probe "
    yield Plot(f"{name}_spectra", figure, caption + "volume filters out the distance below the line.")


def _shot_spectra(dataset: xr.Dataset, name: str) -> Iterator[Item]:
    gate, chosen = dataset.sizes["gate"] // 2, dataset["beam"].values == dataset["beam"].values[0]
    if "focus" in dataset:
        chosen &= dataset["focus"].values == dataset["focus"].values[chosen].max()
    shots = dataset.isel(time=np.flatnonzero(chosen)[:_MOST_SHOTS], gate=gate)
    speed, velocity = shots["los_speed"].values, shots["velocity"].values
    if not (valid := np.flatnonzero(np.isfinite(speed))).size:
        return
    reach = max(4 * float(np.nanmedian(shots["los_width"].values)), 1.0, 3 * (velocity[1] - velocity[0]))
    low, high = np.nanpercentile(speed, [1, 99])
    shown = (velocity > low - reach) & (velocity < high + reach)
    spectra, velocity = shots["spectrum"].values[:, shown], velocity[shown]
    figure, (left, right) = panels(1, 2, width_ratios=[3, 1], sharey=True)
    places = time_axis(left, shots["time"].values, dataset["time"].values.min())
    top = np.nanpercentile(spectra[valid].max(axis=1), 75)
    mesh = left.pcolormesh(places, velocity, spectra.T, shading="nearest", vmin=0, vmax=top, rasterized=True)
    left.set_ylabel(_SPEED)
    figure.colorbar(mesh, ax=left, label=_DENSITY, pad=0.02)
    right.plot(spectra[valid[0]], velocity, drawstyle="steps-mid", color=COLOURS[1], label="one shot")
    right.plot(spectra[valid].mean(axis=0), velocity, label="mean")
    right.set_xlabel(_DENSITY)
    right.legend(loc="lower left", bbox_to_anchor=(-0.1, 1), ncols=2)
    where = f"beam {int(shots['beam'][0])} at a range of {float(shots['range'][0]):.0f} m"
    yield Plot(f"{name}_spectra", figure, f"Doppler spectra of {where}, shot by shot.")


def _mean_spectra(axes: Axes, spectra: Floats, velocity: Floats) -> int:
    """Draw a few beams of (period, beam, gate, bin) where most have a spectrum; returns the gate."""
    filled = np.isfinite(spectra[..., 0]).sum(axis=1)[:, ::-1]
    period, from_last = np.unravel_index(filled.argmax(), filled.shape)
    gate = spectra.shape[2] - 1 - int(from_last)
    beams = np.flatnonzero(np.isfinite(spectra[period, :, gate, 0]))
    beams = beams[:: -(-len(beams) // _MOST_LINES)]
    lines = spectra[period, beams, gate]
    held = np.flatnonzero((lines > 1e-3 * lines.max(axis=1, keepdims=True)).any(axis=0))
    shown = slice(max(held[0] - 3, 0), held[-1] + 4)
    for beam, line in zip(beams, lines, strict=True):
        axes.plot(velocity[shown], line[shown], label=f"beam {beam}")
    axes.set(xlabel=_SPEED, ylabel=_DENSITY)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=_MOST_LINES)
    return gate
