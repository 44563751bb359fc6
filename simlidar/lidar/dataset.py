"""The two datasets that every lidar gives, virtual or real: its shots, and their statistics.

Positions and directions are in the frame that the attribute ``frame`` names: "hub" for a lidar on the nacelle, "site"
for one on the ground. Directions include the tilt and roll that the instrument reports.
"""

from dataclasses import asdict, dataclass
from enum import IntEnum
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from simlidar.core.arrays import Floats, Stamps, Vector
from simlidar.core.variables import flags, instant_coords, period_coords, shared
from simlidar.site.frames import unorient

UPWIND: Vector = (-1.0, 0.0, 0.0)
UPWARD: Vector = (0.0, 0.0, 1.0)
COMPONENTS = ["x", "y", "z"]


class Status(IntEnum):
    """Why a value is missing. Codes are stored in files, so they never change."""

    OK = 0
    MISSING = 1  # the file holds no value
    REJECTED = 2  # by the instrument itself
    LOW_SIGNAL = 3
    LOW_AVAILABILITY = 4
    OUTLIER = 5
    BLADE = 6
    GLINT = 7
    HARD_TARGET = 8
    FOG = 9
    CALM = 10
    OUT_OF_BAND = 11  # faster than the instrument's spectrum reaches


@dataclass(frozen=True)
class Mounting:
    """How a dataset's geometry is to be read; stored in its attributes."""

    frame: Literal["hub", "site"] = "hub"
    heading: float = 0.0
    axis: Vector = UPWIND  # in the lidar's own frame; `distance` runs along it
    scan: str = "beams"  # the scan's kind; the shots of a "cone" are gathered in sectors of azimuth

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Mounting":
        """The mounting of measurements or beam statistics."""
        attrs = dataset.attrs
        return cls(attrs["frame"], float(attrs["heading"]), tuple(np.asarray(attrs["axis"]).tolist()), attrs["scan"])


def measurements(
    *,
    time: Stamps,
    los_speed: ArrayLike,
    ranges: ArrayLike,
    beam: ArrayLike,
    position: ArrayLike,
    direction: ArrayLike,
    tilt: ArrayLike = 0.0,
    roll: ArrayLike = 0.0,
    yaw: ArrayLike = np.nan,
    status: ArrayLike = Status.OK,
    los_width: ArrayLike = np.nan,
    cnr: ArrayLike = np.nan,
    focus: ArrayLike | None = None,
    mounting: Mounting | None = None,
    attrs: dict[str, Any] | None = None,
) -> xr.Dataset:
    """One row a shot, stamped at its middle. Arguments broadcast to (time, gate), (time) or (time, component).

    Speeds and widths whose status is not OK become NaN, and a NaN with no reason gets the status MISSING.
    Optional `attrs`: ``start`` (ISO stamp from which averaging periods are counted), ``set_aside_REASON`` (rows) and
    ``shot_arc`` (degrees of azimuth about the lidar's axis over which a shot is averaged).
    """
    speed = np.asarray(los_speed, float)
    codes = _reasons(speed, status)
    valid = codes == Status.OK
    gated = {
        "los_speed": np.where(valid, speed, np.nan),
        "los_width": np.where(valid, los_width, np.nan),
        "cnr": cnr,
        "range": ranges,
    }
    variables = _filled(gated, ("time", "gate"), speed.shape)
    variables["status"] = flags(("time", "gate"), codes, Status)
    variables |= _filled({"beam": beam} | ({} if focus is None else {"focus": focus}), ("time",), time.shape, np.int32)
    variables |= _filled({"tilt": tilt, "roll": roll, "yaw": yaw}, ("time",), time.shape)
    variables |= _filled({"position": position, "direction": direction}, ("time", "component"), (len(time), 3))
    coords = instant_coords(time) | _index_coords(gate=speed.shape[1])
    return xr.Dataset(variables, coords, {"content": "measurements", **asdict(mounting or Mounting()), **(attrs or {})})


def beam_statistics(
    *,
    bounds: Stamps,
    los_mean: ArrayLike,
    ranges: ArrayLike,
    distance: ArrayLike,
    position: ArrayLike,
    direction: ArrayLike,
    los_std: ArrayLike = np.nan,
    los_width: ArrayLike = np.nan,
    cnr_mean: ArrayLike = np.nan,
    cnr_max: ArrayLike = np.nan,
    count: ArrayLike = np.nan,
    availability: ArrayLike = np.nan,
    tilt: ArrayLike = 0.0,
    roll: ArrayLike = 0.0,
    yaw: ArrayLike = np.nan,
    status: ArrayLike = Status.OK,
    mounting: Mounting | None = None,
    attrs: dict[str, Any] | None = None,
) -> xr.Dataset:
    """One row an averaging period, with `bounds` (time, 2).

    Statistics broadcast to (time, beam, gate), `ranges` to (beam, gate), `distance` to (gate), `direction` to
    (time, beam, component) and `position` to (time, component). `status` works as in `measurements`.
    """
    mean = np.asarray(los_mean, float)
    periods, beams, gates = mean.shape
    codes = _reasons(mean, status)
    speeds = {"los_mean": mean, "los_std": los_std, "los_width": los_width}
    gated = {name: np.where(codes == Status.OK, values, np.nan) for name, values in speeds.items()}
    counts = {"cnr_mean": cnr_mean, "cnr_max": cnr_max, "count": count, "availability": availability}
    variables = _filled(gated | counts, ("time", "beam", "gate"), mean.shape)
    variables["status"] = flags(("time", "beam", "gate"), codes, Status)
    variables |= _filled({"range": ranges}, ("beam", "gate"), (beams, gates))
    variables |= _filled({"tilt": tilt, "roll": roll, "yaw": yaw}, ("time",), (periods,))
    variables |= _filled({"position": position}, ("time", "component"), (periods, 3))
    variables |= _filled({"direction": direction}, ("time", "beam", "component"), (periods, beams, 3))
    coords = period_coords(bounds) | _index_coords(beam=beams, gate=gates)
    coords |= _filled({"distance": distance}, ("gate",), (gates,))
    described_as = {"content": "beam_statistics", **asdict(mounting or Mounting()), **(attrs or {})}
    return xr.Dataset(variables, coords, described_as)


def own_direction(dataset: xr.Dataset) -> Floats:
    """Beam directions in the lidar's own frame, without tilt, roll and heading; shaped as `direction`."""
    direction = dataset["direction"].values
    tilt, roll = (dataset[name].values.reshape(-1, *[1] * (direction.ndim - 2)) for name in ("tilt", "roll"))
    return unorient(direction, tilt, roll, Mounting.of(dataset).heading)


def _reasons(speed: Floats, status: ArrayLike) -> np.ndarray:
    codes = np.broadcast_to(np.asarray(status, np.int8), speed.shape)
    return np.where((codes == Status.OK) & ~np.isfinite(speed), np.int8(Status.MISSING), codes)


def _filled(
    values: dict[str, Any], dims: tuple[str, ...], shape: tuple[int, ...], dtype: type = np.float64
) -> dict[str, xr.Variable]:
    def full(given: ArrayLike) -> np.ndarray:
        array: np.ndarray = np.asarray(given, dtype)
        return array if array.shape == shape else np.broadcast_to(array, shape).copy()

    return {name: shared(name, dims, full(given)) for name, given in values.items()}


def _index_coords(**sizes: int) -> dict[str, xr.Variable]:
    coords = {name: shared(name, name, np.arange(size, dtype=np.int32)) for name, size in sizes.items()}
    return coords | {"component": xr.Variable("component", COMPONENTS, {"long_name": "vector component"})}
