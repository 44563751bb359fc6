"""Where the beams and gates lie, in front of the rotor."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection

from simlidar.core.arrays import Floats
from simlidar.report.items import Item, Plot
from simlidar.report.style import COLOURS, TRUTH, literal, panels
from simlidar.report.view import RunView
from simlidar.site.frames import DEFAULT_YAW, site_to_hub

_FIRST_SHOTS = 20_000
_MOST_LINES = 16
_VIEWS = (("From above", 0, 1), ("From the side", 0, 2), ("Looking upwind", 1, 2))
_AXES = ("x, downwind [m]", "y [m]", "z, above the hub [m]")


def beam_layout(view: RunView) -> Iterator[Item]:
    """Three views of every lidar's gates, and of the sensors, in the hub frame."""
    if not view.lidars:
        return
    radius, height = view.settings["turbine"]["diameter"] / 2, view.settings["turbine"]["hub_height"]
    yaw = DEFAULT_YAW if view.truth is None or "yaw" not in view.truth else float(view.truth["yaw"][0])
    figure, axes = panels(1, 3, height=3.5, width_ratios=[1.25, 1.25, 1])
    around = np.linspace(0, 2 * np.pi, 91)
    rotor = radius * np.stack([0 * around, np.cos(around), np.sin(around)], axis=-1)
    for panel, (title, across, up) in zip(axes, _VIEWS, strict=True):
        panel.plot(rotor[:, across], rotor[:, up], color=TRUTH, linewidth=1.5, label="rotor")
        if up == 2:
            panel.plot([0, 0], [-height, 0], color=TRUTH, linewidth=1.0)
            panel.axhline(-height, color=COLOURS[-1], linewidth=1.0)
        panel.set(title=title, xlabel=_AXES[across], ylabel=_AXES[up])
        panel.set_aspect("equal", adjustable="datalim")
    for (name, dataset), colour in zip(view.lidars.items(), cycle(COLOURS)):
        lens, gates = _geometry(dataset)
        if dataset.attrs.get("frame") == "site":
            lens, gates = site_to_hub(lens, yaw, height), site_to_hub(gates, yaw, height)
        farthest = np.argsort(-np.linalg.norm(gates - lens, axis=1), kind="stable")[: _beam_count(dataset)]
        lines = np.stack([lens, gates], axis=1)[farthest[:: -(-len(farthest) // _MOST_LINES)]]
        for panel, (_, across, up) in zip(axes, _VIEWS, strict=True):
            panel.add_collection(
                LineCollection(list(lines[..., [across, up]]), colors=colour, linewidths=0.5, alpha=0.5)
            )
            size = 4 if len(gates) < 100 else 2
            panel.plot(gates[:, across], gates[:, up], "o", color=colour, markersize=size, label=literal(name))
    for name, sensor in view.sensors.items():
        if "position" in sensor.attrs:
            place = np.asarray(sensor.attrs["position"], float)
            place = site_to_hub(place, yaw, height) if sensor.attrs.get("frame") == "site" else place
            for panel, (_, across, up) in zip(axes, _VIEWS, strict=True):
                panel.plot(place[across], place[up], "^", color=TRUTH, fillstyle="none", label=literal(name))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    yield Plot("beams", figure, "The centres of the gates in the hub frame, at the start of the run.")


def _beam_count(dataset: xr.Dataset) -> int:
    return len(np.unique(dataset["beam"].values)) * dataset.sizes.get("lidar", 1) if "beam" in dataset.variables else 1


def _geometry(dataset: xr.Dataset) -> tuple[Floats, Floats]:
    """The lens and the centre of each distinct gate, both (n, 3)."""
    directions = dataset["direction"].isel(time=slice(_FIRST_SHOTS)).transpose("time", ...).values
    rows = np.flatnonzero(np.isfinite(directions.reshape(len(directions), -1)).any(axis=1))
    if "beam" in dataset.variables and dataset["beam"].dims == ("time",):
        slots = np.stack([dataset[name].values[rows] for name in ("beam", "focus") if name in dataset.variables])
        rows = rows[np.unique(slots, axis=1, return_index=True)[1]]
    else:
        rows = rows[: 1 if "beam" in dataset.dims else 500]
    first = dataset[["position", "direction", "range"]].isel(time=rows)
    gates = (first["position"] + first["range"] * first["direction"]).transpose(..., "component")
    lens = first["position"].broadcast_like(gates).transpose(*gates.dims).values.reshape(-1, 3)
    known = np.isfinite(flat := gates.values.reshape(-1, 3)).all(axis=1)
    return lens[known], flat[known]
