"""The dataset of a validation."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from simlidar.analysis.cfd.cells import Cells
from simlidar.analysis.cfd.pdf import Bins, Statistics
from simlidar.analysis.cfd.plain import Plain
from simlidar.core.arrays import Floats, Stamps
from simlidar.core.variables import ANGLE, SPEED, described

_CELL = ("x", "y")
_VECTOR = (*_CELL, "component")
_BY_PERIOD = ("period", *_CELL)


def cell_statistics(found: Statistics, cells: Cells, speeds: Bins, angles: Bins, components: int) -> xr.Dataset:
    """Measurements and model in each cell. A cell that holds less than one point is NaN."""
    crosswise = np.array([0.0, 1.0, 1.0])  # eq. 26: the solutions have no cross wind, so the free stream's is added
    model_mean = found.model_mean + np.where(crosswise, found.free_mean, 0.0)
    model_std = np.sqrt(found.model_variance + np.where(crosswise, found.free_variance, 0.0))
    measured_std, speed = np.sqrt(found.measured_variance), found.free_mean[..., :1]
    vectors = {
        "measured_mean": (found.measured_mean, SPEED, "mean of the measured wind"),
        "measured_std": (measured_std, SPEED, "standard deviation of the measured wind"),
        "model_mean": (model_mean, SPEED, "mean of the model's wind"),
        "model_std": (model_std, SPEED, "standard deviation of the model's wind"),
        "free_stream_mean": (found.free_mean, SPEED, "mean of the estimated free stream"),
        "mean_difference": ((model_mean - found.measured_mean) / speed, "1", "model less measured mean, over u∞"),
        "std_difference": ((model_std - measured_std) / speed, "1", "model less measured deviation, over u∞"),
    }
    filled = (found.count >= 1)[..., None]
    known = filled & (np.arange(3) < components)
    variables = {
        name: described(_VECTOR, np.where(known, values, np.nan), *meaning)
        for name, (values, *meaning) in vectors.items()
    }
    variables["speed_pdf"] = described(
        (*_CELL, "speed"), np.where(filled, found.speed_pdf, np.nan), "1", "weight of each free-stream speed"
    )
    variables["count"] = described(_CELL, found.count, "1", "points that take part")
    coords = {
        "x": described("x", cells.x, "m", "middle of the cell, downwind of the rotor"),
        "y": described("y", cells.y, "m", "middle of the cell, to the left looking downwind"),
        "component": xr.Variable("component", list("uvw"), {"long_name": "wind component in the hub frame"}),
        "speed": described("speed", speeds.centres, SPEED, "middle of the bin of free-stream speed"),
        "angle": described("angle", angles.centres, ANGLE, "yaw less the bearing of the scan"),
    }
    return xr.Dataset(variables, coords)


def plain_variables(plain: Plain, starts: Stamps) -> dict[str, xr.Variable]:
    """The plain comparison, whose periods begin at `starts`."""
    return {
        "period_start": xr.Variable("period", starts, {"long_name": "first point of the period (UTC)"}),
        "period_speed": described("period", plain.speed, SPEED, "mean free stream along the rotor axis"),
        "plain_count": described(_BY_PERIOD, plain.count, "1", "points in the plain average"),
        "plain_measured": described(_BY_PERIOD, plain.measured, SPEED, "plain average of the measured u"),
        "plain_model": described(_BY_PERIOD, plain.model, SPEED, "u of the solution for the period's mean speed"),
    }


def probe_variables(effect: Floats, places: Floats, speed: float) -> dict[str, xr.Variable]:
    """What the probe volumes do to the solution for `speed`, along the path."""
    dims, meaning = ("path_cell", "component"), "numerical lidar less the wind at the path, with the rotor facing it"
    variables = {
        f"path_{name}": described("path_cell", places[:, at], "m", f"{name} of the path")
        for at, name in enumerate("xy")
    }
    variables["probe_effect"] = described(dims, effect, SPEED, meaning)
    variables["probe_effect"].attrs["free_stream_speed"] = speed
    return variables


def share(values: ArrayLike, long_name: str) -> xr.Variable:
    """A pure number or a flag: for the whole validation, or for each period or cell by its shape."""
    return described(((), ("period",), _CELL)[np.ndim(values)], values, "1", long_name)
