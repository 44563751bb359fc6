"""A lidar's line-of-sight speeds in time."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from simlidar.core.arrays import Floats, Stamps
from simlidar.report.items import Item, Plot
from simlidar.report.style import panels, time_axis
from simlidar.report.view import RunView

_MOST_BEAMS = 5
_MOST_POINTS = 3000  # of a beam


def beam_series(dataset: xr.Dataset) -> tuple[dict[int, tuple[Stamps, Floats]], float]:
    """The stamps and speeds of a few beams at the middle gate or focus, and the range there [m]."""
    time = dataset["time"].values
    if "los_mean" in dataset:
        gate = _middle_gate(dataset["los_mean"].values.reshape(-1, dataset.sizes["gate"]))
        series = {beam: (time, dataset["los_mean"].values[:, beam, gate]) for beam in _spread(dataset["beam"].values)}
        return series, float(np.nanmedian(dataset["range"].values[:, gate]))
    speed, beams = dataset["los_speed"].values, dataset["beam"].values
    gate, chosen = _middle_gate(speed), np.ones(len(time), bool)
    if "focus" in dataset:
        foci = np.unique(dataset["focus"].values)
        chosen = dataset["focus"].values == foci[len(foci) // 2]
    rows = {beam: chosen & (beams == beam) for beam in _spread(np.unique(beams[chosen]))}
    series = {beam: (time[own], speed[own, gate]) for beam, own in rows.items()}
    return series, float(np.nanmedian(dataset["range"].values[chosen, gate]))


def line_of_sight(view: RunView, name: str) -> Iterator[Item]:
    """A few beams at one gate."""
    dataset = view.lidars[name]
    if "lidar" in dataset.dims or not dataset.sizes.get("time"):
        return
    series, reach = beam_series(dataset)
    series = {beam: (time[:_MOST_POINTS], speed[:_MOST_POINTS]) for beam, (time, speed) in series.items()}
    figure, (axes,) = panels(height=2.7)
    places = time_axis(axes, np.concatenate([time for time, _ in series.values()]), dataset["time"].values.min())
    ends = np.cumsum([len(time) for time, _ in series.values()])
    for (beam, (_, speed)), place in zip(series.items(), np.split(places, ends[:-1]), strict=True):
        even = len(place) > 2 and np.diff(place).max() < 3 * np.median(np.diff(place))
        axes.plot(place, speed, "-" if even else ".", linewidth=0.7, markersize=3, label=f"beam {beam}")
    axes.set_ylabel("line-of-sight speed [m/s]")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=_MOST_BEAMS)
    what = "Mean speeds" if "los_mean" in dataset else "Speeds"
    yield Plot(f"{name}_line_of_sight", figure, f"{what} toward the lidar at a range of about {reach:.0f} m.")


def _spread(beams: np.ndarray) -> list[int]:
    return beams.tolist() if len(beams) <= _MOST_BEAMS else beams[np.arange(4) * len(beams) // 4].tolist()


def _middle_gate(speeds: Floats) -> int:
    """The middle one of the gates that mostly have a value."""
    counts = np.isfinite(speeds).sum(axis=0)
    filled = np.flatnonzero(counts >= counts.max() / 2)
    return int(filled[len(filled) // 2])
