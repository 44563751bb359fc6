"""A real triple lidar's measurements, from tables or NetCDF."""

from typing import Literal

import numpy as np
import xarray as xr
from pydantic import Field

from simlidar.core.arrays import Floats, Integers
from simlidar.core.clock import stamps
from simlidar.core.errors import InputError, within
from simlidar.core.paths import InputPath
from simlidar.core.variables import ANGLE, SPEED
from simlidar.io.flow.netcdf_grid import check_names, in_unit, open_lazily, possible, variable_named
from simlidar.io.interrupts import uninterrupted
from simlidar.io.tables import TIME, Column, Table, TimedTableFile
from simlidar.lidar.dataset import measurements
from simlidar.lidar.triple.dataset import joined_heads, with_vectors
from simlidar.lidar.triple.instrument import TripleData, TripleLidar
from simlidar.site.frames import DEFAULT_YAW, to_site
from simlidar.wind.gridded.grid import span_of

_UNITS = dict.fromkeys("xyz", "m") | dict.fromkeys("uvw", SPEED) | {"yaw": ANGLE}
_LARGEST_YAW = 900.0  # degrees, cable twist included; beyond it lie codes such as -999
_STILL_PATH_REACH = 1.0  # m from a path of one point within which a row belongs to it


class TripleFile(TripleData):
    """One row a cell and pass: its time, its place x, y, z, the rotor's yaw, and u, v, w or each head's speed."""

    x_from: float = DEFAULT_YAW
    """Compass direction that a wind along the file's x axis comes from [degrees]; at 270, x is east and y north."""
    los_positive: Literal["toward", "away"] = "toward"
    """The sign of the file's line-of-sight speeds."""

    def dataset_of(self, lidar: TripleLidar, table: Table) -> xr.Dataset:
        """Measurements from columns by our names; head i's speed is ``los_i``."""
        cell, near = _nearest_cells(lidar, to_site(np.stack([table[name] for name in "xyz"], axis=-1), self.x_from))
        table.drop(~near, "off_the_path")
        time, cell, yaw = table["time"], cell[near], table.get("yaw")
        wind, names = None, [f"los_{index}" for index in range(len(lidar.heads))]
        columns = {name: possible(table[name]) for name in (*"uvw", *names) if name in table}
        if all(name in columns for name in names):
            speeds = np.stack([columns[name] for name in names], axis=-1) * (1 if self.los_positive == "toward" else -1)
        elif all(name in columns for name in "uvw"[: lidar.components]):
            parts = [columns[name] if name in columns else np.zeros(len(time)) for name in "uvw"]
            wind = to_site(np.stack(parts, axis=-1), self.x_from)
            speeds = -np.einsum("slc,sc->sl", lidar.beams[cell][..., : lidar.components], wind[:, : lidar.components])
            wind[np.isnan(speeds[:, 0])] = wind[:, lidar.components :] = np.nan
        else:
            raise InputError(f"it holds no wind; it needs u, v and w, or one speed for each head: {', '.join(names)}.")
        heads = [
            measurements(
                time=time,
                los_speed=speeds[:, index, None],
                ranges=member.cycle.ranges[cell],
                beam=cell,
                position=member.origin,
                direction=member.cycle.direction[cell],
                yaw=np.where(np.abs(yaw) <= _LARGEST_YAW, yaw, np.nan) % 360,
                mounting=member.mounting,
            )
            for index, member in enumerate(lidar.members)
        ]
        return with_vectors(joined_heads(heads, time), lidar, wind).assign_attrs(table.attrs)


class TripleTable(TimedTableFile, TripleFile):
    """Tables with `time`, `x`, `y`, `z`, `yaw`, and either `u`, `v`, `w` or `los_0`, `los_1`, …"""

    kind: Literal["table"] = "table"

    def read(self, lidar: TripleLidar, start: np.datetime64) -> xr.Dataset:
        wanted = {"time": TIME} | {name: Column(unit="m", gaps="drop", codes=False) for name in "xyz"}
        wanted |= {name: Column(unit=SPEED, required=False) for name in "uvw"}
        wanted |= {"yaw": Column(("nacelle direction", "nacelle position", "yaw angle"), ANGLE, required=False)}
        wanted |= {f"los_{index}": Column(unit=SPEED, required=False) for index in range(len(lidar.heads))}
        table = self.read_table(wanted, start)
        table.sort("time")
        with within(self.path):
            return self.dataset_of(lidar, table)


class TripleNetcdf(TripleFile):
    """A NetCDF file with the variables of the table on `time`, or the file that a run wrote for a triple lidar."""

    kind: Literal["netcdf"] = "netcdf"
    path: InputPath
    """The file."""
    names: dict[str, str] = Field(default_factory=dict)
    """For any of our names, the file's name for that variable."""

    def read(self, lidar: TripleLidar, start: np.datetime64) -> xr.Dataset:
        units = _UNITS | {f"los_{index}": SPEED for index in range(len(lidar.heads))}
        with within(self.path), uninterrupted(), open_lazily(self.path) as dataset:
            check_names(self.names, ["time", *units])
            if "cell_position" in dataset and "beam" in dataset:
                places = dataset["cell_position"].values[dataset["beam"].values]
                dataset = dataset.assign({name: ("time", places[:, at]) for at, name in enumerate("xyz")})
            clock, columns = variable_named(dataset, "time", self.names), {}
            for name, unit in units.items():
                if name in (*"xyz", *self.names) or name in dataset.variables or name.upper() in dataset.variables:
                    variable = variable_named(dataset, name, self.names)
                    if variable.dims != clock.dims or clock.ndim != 1:
                        raise InputError(f"{variable.name} is on {variable.dims}; it needs one value for each time.")
                    columns[name] = in_unit(variable.values.astype(float), variable, unit)
            time = clock.values if clock.dtype.kind == "M" else stamps(start, in_unit(clock.values, clock, "s"))
            no_line = np.zeros(len(time), np.int64)
            table = Table(columns | {"time": time.astype("datetime64[ns]")}, ["a row"], no_line, no_line)
            table.drop(np.isnat(time), "missing_time")
            table.sort("time")
            return self.dataset_of(lidar, table)


def _nearest_cells(lidar: TripleLidar, points: Floats) -> tuple[Integers, np.ndarray]:
    """The cell of each point, and whether it lies within one cell's length of it."""
    from scipy.spatial import KDTree

    cells, known = lidar.cells, np.asarray(np.isfinite(points).all(axis=1))
    distance, cell = KDTree(cells).query(np.where(known[:, None], points, 0.0))
    near = known & (distance <= (lidar.cell_length or _STILL_PATH_REACH))
    if near.sum() <= known.sum() / 2:
        found = span_of(points[known]) if known.any() else "none has a place"
        raise InputError(
            f"most of its points ({found}, in the site frame) lie off the lidar's path ({span_of(cells)}); count x, y "
            "and z from the tower base, and set x_from if x is not east."
        )
    return cell, near
