"""From a file's rows to the lidar datasets: the steps that every instrument shares.

Readers hand over a `Table` with one row a shot (or a beam's average), whose columns for each gate are (row, gate).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr
from pydantic import PositiveFloat

from simlidar.core.arrays import Floats, Integers, Stamps
from simlidar.core.clock import seconds_since
from simlidar.core.errors import InputError
from simlidar.core.series import signal_at
from simlidar.core.settings import Settings
from simlidar.io.tables.table import Table, joined
from simlidar.lidar.cycle import MOST_SHOTS
from simlidar.lidar.dataset import Mounting, Status, beam_statistics, measurements
from simlidar.lidar.instrument import SingleLidar
from simlidar.site.frames import orient

Sense = Literal["toward", "away"]
TOWARD: dict[str, float] = {"toward": 1.0, "away": -1.0}
"""The factor that makes a speed with this positive sense positive toward the lidar."""

_STATISTICS = ("los_std", "los_width", "cnr_mean", "cnr_max", "count", "availability")


@dataclass
class Rays:
    """Rows that each hold all gates, and the distance, range or number of each gate."""

    table: Table
    gates: Floats


class Screened(Settings):
    """What a reader of line-of-sight speeds throws out at once. All other filtering is an analysis."""

    min_cnr: float | None = None
    """Values with a weaker signal get the status low_signal [dB]."""
    max_speed: PositiveFloat | None = None
    """Values beyond this speed, in either sense, get the status outlier [m/s]."""

    def screen(
        self, table: Table, speed: Floats, cnr: Floats | None, given: np.ndarray | int = Status.OK
    ) -> np.ndarray:
        """The status of each speed: the one `given` by the file, or else the first test that it fails."""
        status = np.array(np.broadcast_to(given, speed.shape), np.int8)
        tests = {Status.MISSING: np.isnan(speed), Status.OUTLIER: np.abs(speed) > (self.max_speed or np.inf)}
        if self.min_cnr is not None:
            if cnr is None:
                raise InputError(
                    f"min_cnr = {self.min_cnr:g} needs a CNR, and {table.files[0]} has none; leave it out."
                )
            tests[Status.LOW_SIGNAL] = ~(cnr >= self.min_cnr)
        for reason, fails in tests.items():
            status[fails & (status == Status.OK)] = reason
        return status


def count_reasons(table: Table, status: np.ndarray) -> None:
    """Count the values that are not valid as set aside, by their status."""
    for code, count in enumerate(np.bincount(status.ravel())):
        if code != Status.OK and count:
            table.set_aside[Status(code).name.lower()] += int(count)


def gathered(table: Table, gate: str, gated: Sequence[str], keys: Sequence[str] = ("time", "beam")) -> Rays:
    """A table with one row a gate, as one with a row for each value of `keys` and the `gated` columns side by side."""
    table.sort(*keys, gate)
    opens = np.arange(len(table)) == 0
    for key in keys:
        opens[1:] |= table[key][1:] != table[key][:-1]
    row, gates = np.cumsum(opens) - 1, np.unique(table[gate])
    shape = (int(opens.sum()), len(gates))
    check_size(table, shape, len(table))
    column, spread = np.searchsorted(gates, table[gate]), {}
    for name in (name for name in gated if name in table):
        spread[name] = _blank(shape, table[name].dtype)
        spread[name][row, column] = table.columns.pop(name)
    table.columns.pop(gate, None)
    table.drop(~opens, None)
    table.columns |= spread
    return Rays(table, gates)


def merged(parts: Sequence[Rays], keys: Sequence[str] = ("time", "beam")) -> Rays:
    """The rays of several files in the order of time, on all the gates that any of them has."""
    gates = np.unique(np.concatenate([part.gates for part in parts]))
    rows, values = sum(len(part.table) for part in parts), sum(len(part.table) * len(part.gates) for part in parts)
    check_size(parts[0].table, (rows, len(gates)), values)
    for part in parts:
        if not np.array_equal(part.gates, gates):
            for name, narrow in part.table.columns.items():
                if narrow.ndim == 2:
                    part.table.columns[name] = _blank((len(narrow), len(gates)), narrow.dtype)
                    part.table[name][:, np.searchsorted(gates, part.gates)] = narrow
    table = joined([part.table for part in parts])
    table.sort(*keys)
    if not len(table):
        raise InputError(f"{table.files[0]} has no usable row ({', '.join(table.set_aside)}).")
    return Rays(table, gates)


def check_size(table: Table, shape: tuple[int, int], values: int) -> None:
    """Refuse shots and gates that are too many, or that `values` would leave nearly empty."""
    cells = shape[0] * shape[1]
    if cells > MOST_SHOTS:
        raise InputError(
            f"{table.files[0]} and the files with it hold {shape[0]} shots of {shape[1]} gates, more than the limit of "
            f"{MOST_SHOTS:.0e} values; read fewer files at a time."
        )
    if cells > 50 * values + 100_000:
        raise InputError(
            f"{table.files[0]}: {values} values lie on {shape[1]} different gates in {shape[0]} shots, so the gates do "
            "not repeat from shot to shot; check the column that gives them, or read one configuration at a time."
        )


def as_measurements(
    table: Table, ranges: Floats, direction: Floats, position: Floats, mounting: Mounting
) -> xr.Dataset:
    """Shots from the columns that have the dataset's names. `direction` includes the tilt and the roll."""
    optional = {
        name: table.columns.pop(name) for name in ("los_width", "cnr", "tilt", "roll", "yaw", "focus") if name in table
    }
    return measurements(
        time=table["time"],
        los_speed=table.columns.pop("los_speed"),
        status=table["status"],
        ranges=ranges,
        beam=table["beam"],
        position=position,
        direction=direction,
        mounting=mounting,
        attrs=table.attrs,
        **optional,
    )


def as_statistics(
    table: Table,
    bounds: Stamps,
    ranges: Floats,
    direction: Floats,
    position: Floats,
    mounting: Mounting,
    distance: Floats,
) -> xr.Dataset:
    """As `as_measurements`, for rows that are one beam's averages over one of the periods `bounds`."""
    period, beam = np.unique(table["time"], return_inverse=True)[1], table["beam"].astype(np.int64)
    shape = (len(bounds), int(beam.max()) + 1)
    check_size(table, (shape[0] * shape[1], len(distance)), len(table) * len(distance))

    def placed(values: np.ndarray, *indices: Integers, sizes: tuple[int, ...]) -> np.ndarray:
        full = _blank((*sizes, *values.shape[1:]), values.dtype)
        full[indices] = values
        return full

    names = [name for name in ("los_mean", "status", *_STATISTICS) if name in table]
    beam_ranges = np.full((shape[1], len(distance)), np.nan)
    np.fmax.at(beam_ranges, beam, np.broadcast_to(ranges, table["los_mean"].shape))
    return beam_statistics(
        bounds=bounds,
        ranges=beam_ranges,
        distance=distance,
        position=placed(np.broadcast_to(position, (len(table), 3)), period, sizes=shape[:1]),
        direction=placed(direction, period, beam, sizes=shape),
        mounting=mounting,
        attrs=table.attrs,
        **{name: placed(table[name], period, beam, sizes=shape) for name in names},
        **{name: placed(table[name], period, sizes=shape[:1]) for name in ("tilt", "roll", "yaw") if name in table},
    )


def pointed(table: Table, own: Floats, lidar: SingleLidar, start: np.datetime64) -> Floats:
    """Directions in the lidar's own frame, turned by the file's inclinometers or else by its settings."""
    for name, setting in (("tilt", lidar.tilt), ("roll", lidar.roll)):
        if name in table and setting != 0:
            table.notes.append(f"The {name} in the files takes the place of the lidar's own setting.")
        elif name not in table:
            table.columns[name] = signal_at(setting, seconds_since(start, table["time"]))
    return orient(own, table["tilt"], table["roll"], lidar.heading)


def drop_unknown_pose(table: Table) -> None:
    """Set aside rows whose inclinometers give no value, unless they never give one."""
    for name in ("tilt", "roll"):
        if name in table and np.isnan(table[name]).all():
            del table.columns[name]
            table.notes.append(f"{table.files[0]} has no value of {name}.")
        elif name in table:
            table.drop(np.isnan(table[name]), f"missing_{name}")


def beam_numbers(direction: Floats) -> Integers:
    """A number for each direction that a scan visits, in the order of first visit, allowing for a scanner's jitter."""
    from scipy.spatial import KDTree

    steps = np.linalg.norm(np.diff(direction, axis=0), axis=1)
    moves = steps[steps > np.radians(0.03)]
    tolerance = min(np.radians(0.5), 0.45 * np.median(moves)) if len(moves) else np.radians(0.5)
    distinct, first, index = np.unique(direction.round(5), axis=0, return_index=True, return_inverse=True)
    tree, numbers, count = KDTree(distinct), np.full(len(distinct), -1), 0
    for leader in np.argsort(first):
        if numbers[leader] < 0:
            near = np.array(tree.query_ball_point(distinct[leader], tolerance))
            numbers[near[numbers[near] < 0]] = count
            count += 1
    return numbers[index.ravel()]


def _blank(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    return np.full(shape, Status.MISSING if dtype == np.int8 else np.nan, np.int8 if dtype == np.int8 else float)
