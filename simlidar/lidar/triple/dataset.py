"""A triple lidar's measurements: those of its heads along `lidar`, and the wind vector in the site frame."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from simlidar.core.arrays import Floats, Stamps
from simlidar.core.clock import seconds_since
from simlidar.core.variables import SPEED, described, flags
from simlidar.lidar.dataset import Status
from simlidar.lidar.triple.vectors import amplification, solve, spikes

if TYPE_CHECKING:
    from simlidar.lidar.triple.instrument import TripleLidar

_IN_COMMON = ("beam", "focus", "yaw")
_WINDS = {
    "u": ("wind toward the east", "eastward_wind"),
    "v": ("wind toward the north", "northward_wind"),
    "w": ("upward wind", "upward_air_velocity"),
}


def joined_heads(datasets: Sequence[xr.Dataset], time: Stamps) -> xr.Dataset:
    """The heads' datasets as one, on the clock that they share."""
    on_clock = [dataset.assign_coords(time=("time", time, dataset["time"].attrs)) for dataset in datasets]
    kinds = {name: item.dtype.kind for dataset in datasets for name, item in dataset.data_vars.items()}
    joined = xr.concat(
        [dataset.drop_vars(_IN_COMMON, errors="ignore") for dataset in on_clock],
        "lidar",
        data_vars="all",
        coords="minimal",
        compat="override",
        join="outer",
        fill_value={name: 0 for name, kind in kinds.items() if kind in "biu"},
    )
    joined = joined.assign({name: on_clock[0][name] for name in _IN_COMMON if name in on_clock[0]})
    notes = [
        f"Head {index}: {note}"
        for index, dataset in enumerate(datasets)
        for note in dataset.attrs.get("notes", "").splitlines()
    ]
    joined.attrs = datasets[0].attrs | ({"notes": "\n".join(notes)} if notes else {})
    lidar = described("lidar", np.arange(len(datasets), dtype=np.int32), "1", "number of the head")
    return joined.assign_coords(lidar=lidar).transpose("time", "lidar", ...)


def with_vectors(dataset: xr.Dataset, lidar: "TripleLidar", wind: Floats | None = None) -> xr.Dataset:
    """The heads' measurements without their spikes, with the wind vector and the map of error amplification.

    `wind` (time, 3) takes the place of the solution, where a file holds it already.
    """
    speeds, status = dataset["los_speed"].values[..., 0].copy(), dataset["status"].values[..., 0].copy()
    beams, attrs = lidar.beams, {}
    spiked = np.zeros(speeds.shape, bool)
    if lidar.despike is not None:
        time = dataset["time"].values
        spiked = spikes(speeds, seconds_since(time[0], time), lidar.despike, lidar.scan.period)
        speeds[spiked], status[spiked], attrs["set_aside_spike"] = np.nan, Status.OUTLIER, int(spiked.sum())
    if wind is None:
        wind = solve(speeds, beams, dataset["beam"].values, lidar.components)
    else:
        wind = np.where(spiked.any(axis=1, keepdims=True), np.nan, wind)
    reason = np.where(np.isnan(wind[:, 0]), np.maximum(status.max(axis=1), Status.MISSING), Status.OK)
    on_cells = ("cell", "component")
    variables = {name: described("time", wind[:, at], SPEED, *_WINDS[name]) for at, name in enumerate(_WINDS)} | {
        "los_speed": dataset["los_speed"].variable.copy(data=speeds[..., None]),
        "status": dataset["status"].variable.copy(data=status[..., None]),
        "vector_status": flags("time", reason, Status, "why the wind vector is missing"),
        "cell_position": described(on_cells, lidar.cells, "m", "middle of the cell whose number is beam"),
        "error_amplification": described(
            on_cells, amplification(beams, lidar.components), "1", "error of the wind over that of a line of sight"
        ),
    }
    return dataset.assign(variables).assign_attrs(attrs)
