"""Leosphere (Vaisala) Wind Iris: real-time and ten-minute CSV files."""

from dataclasses import replace
from itertools import chain
from typing import Literal

import numpy as np
import xarray as xr
from pydantic import Field, PositiveFloat

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.variables import ANGLE, SPEED, attributes, described
from simlidar.io.instruments import rays
from simlidar.io.instruments.rays import Rays, Screened
from simlidar.io.tables.columns import matches
from simlidar.io.tables.layout import Layout
from simlidar.io.tables.table import Column, Table, joined
from simlidar.io.tables.timed import TIME, AveragedTableFile
from simlidar.lidar.dataset import UPWIND, Mounting, Status
from simlidar.lidar.instrument import LidarData, SingleLidar
from simlidar.lidar.scans import Beams
from simlidar.site.turbine import Turbine

FOUR_BEAMS = Beams(angles=((-15, 5), (15, 5), (-15, -5), (15, -5)))
"""Beams 0 and 1 are the upper ones, and 0 and 2 are on the left seen from behind (DTU report E-0158, table 5)."""

_EVERY_FILE = {
    "time": TIME,
    "distance": Column(("Distance",), "m", gaps="drop"),
    "tilt": Column(unit=ANGLE, required=False),
    "roll": Column(unit=ANGLE, required=False),
}
_REAL_TIME = _EVERY_FILE | {
    "beam": Column(("LOS index",), gaps="drop"),
    "los_speed": Column(("RWS",), SPEED),
    "los_width": Column(("DRWS",), SPEED, required=False),
    "cnr": Column(unit="dB", required=False),
    "valid": Column(("RWS Status",)),
}
# The vendor's direction is positive where the left beams read more, which is our misalignment.
_VENDOR = {"wind_speed": "HWS hub", "misalignment": "DIRECTION hub", "shear_exponent": "Shear", "veer": "Veer"}
_VENDOR |= {"turbulence_intensity": "TI hub"}
_EACH_BEAM = {"los_mean": ("RWS{}", SPEED), "availability": ("RWS{} availability", "1")}
_EACH_BEAM |= {"intensity": ("TI{}", "1"), "cnr_mean": ("CNR{}", "dB")}
# Of the reasons that a row's beams have, the one under which the row is counted.
_WORST_FIRST = (Status.OUTLIER, Status.MISSING, Status.LOW_AVAILABILITY, Status.LOW_SIGNAL)


class WindIris(Screened, AveragedTableFile, LidarData):
    """A Wind Iris's real-time files, read as shots, or its ten-minute files, read as beam statistics.

    The gates, tilt and roll are the files'. The beams are those of the four-beam model unless the lidar has a `scan`.
    """

    kind: Literal["wind_iris"] = "wind_iris"
    max_speed: PositiveFloat | None = 45.0
    """Values beyond this speed get the status outlier [m/s]. The instrument passes false peaks near 49 m/s as valid."""
    min_availability: float = Field(0.3, ge=0, le=1)
    """A beam's ten-minute mean from a smaller share of its shots gets the status low_availability."""
    positive_roll: Literal["left_up", "right_up"] = "left_up"
    """The side, seen from behind the lidar, that a positive roll in the files lifts. The files do not say."""

    def read(self, lidar: SingleLidar, turbine: Turbine, start: np.datetime64) -> xr.Dataset:
        if lidar.frame != "hub":
            raise InputError("a Wind Iris stands on the nacelle; give its position in place of site_position.")
        beams = (lidar.scan or FOUR_BEAMS).directions(np.array([0.5]), lidar.origin)[:, 0]
        ten_minute = _ten_minute_columns(len(beams))
        self.check_names(_REAL_TIME | ten_minute)
        layouts = self.layouts(_REAL_TIME | {"los_mean_0": ten_minute["los_mean_0"]})
        first = next(layouts)
        same_kind = (self._like(layout, first) for layout in chain([first], layouts))
        if self._holds_averages(first):
            tables = [self._averages_of(layout, ten_minute, len(beams)) for layout in same_kind]
            return self._statistics(self.finished(joined(tables), ten_minute, start), beams, lidar, start)
        # Each file shrinks to arrays before the next is opened, so that memory follows the result and not the text.
        shots = rays.merged([self._shots_of(layout, lidar, len(beams), start) for layout in same_kind])
        own = beams[shots.table["beam"].astype(np.int64)]
        direction = rays.pointed(shots.table, own, lidar, start)
        return rays.as_measurements(shots.table, shots.gates / -own[:, :1], direction, lidar.origin, _mounting(lidar))

    def _holds_averages(self, layout: Layout) -> bool:
        return "los_mean_0" in self.columns or bool(matches(layout.header, ["RWS0", "HWS hub"], SPEED))

    def _like(self, layout: Layout, first: Layout) -> Layout:
        if self._holds_averages(layout) != self._holds_averages(first):
            raise InputError(
                f"{first.name} and {layout.name} are a ten-minute and a real-time file; let path match one kind, such "
                "as *_average_data_*.csv or *_real_time_data_*.csv."
            )
        return layout

    def _shots_of(self, layout: Layout, lidar: SingleLidar, beams: int, start: np.datetime64) -> Rays:
        table = self.finished(self.table_of(layout, _REAL_TIME), _REAL_TIME, start)
        self._prepare(table, lidar)
        if (unknown := ~np.isin(table["beam"], np.arange(beams))).any():
            row = int(unknown.argmax())
            raise InputError(
                f"{table.where(row)}: beam {table['beam'][row]:g} is not among the lidar's {beams}; give it a scan "
                "with the angles of all its beams, in the order of their LOS index."
            )
        table.sort("time", "beam", "distance")
        given = np.where(table.columns.pop("valid") == 1, Status.OK, Status.REJECTED)
        table.columns["status"] = self.screen(table, table["los_speed"], table.columns.get("cnr"), given)
        rays.count_reasons(table, table["status"])
        if "los_width" in table:
            table["los_width"][table["los_width"] < 0] = np.nan  # where its fit of the peak failed
        return rays.gathered(table, "distance", ("los_speed", "los_width", "cnr", "status"))

    def _averages_of(self, layout: Layout, wanted: dict[str, Column], beams: int) -> Table:
        if matches(layout.header, [f"RWS{beams}"], SPEED):
            raise InputError(f"{layout.name} has more beams than the lidar's {beams}; give it a scan with all of them.")
        return self.table_of(layout, wanted)

    def _statistics(self, table: Table, beams: Floats, lidar: SingleLidar, start: np.datetime64) -> xr.Dataset:
        self._prepare(table, lidar)
        table.sort("time", "distance")
        each = {name: [f"{name}_{beam}" for beam in range(len(beams))] for name in (*_EACH_BEAM, "status")}
        for beam in range(len(beams)):
            table.columns[f"status_{beam}"] = self._beam_status(table, beam)
        status = np.stack([table[name] for name in each["status"]], axis=1)
        worst = np.select([(status == reason).any(axis=1) for reason in _WORST_FIRST], _WORST_FIRST, Status.OK)
        rays.count_reasons(table, worst)
        distances = rays.gathered(table, "distance", [*chain(*each.values()), *_VENDOR], ("time",)).gates
        bounds = self.bounds_of(table, stamp="end", period=600.0)
        if bounds is None:
            raise InputError(f'{self.path} holds averages, so stamp = "instant" does not fit; leave it out.')
        periods, vendor = len(table), {name: table.columns.pop(name) for name in _VENDOR if name in table}
        by_beam = {
            name: np.stack([table.columns.pop(one) for one in names], axis=1).reshape(-1, len(distances))
            for name, names in each.items()
            if all(one in table for one in names)
        }
        table.take(np.repeat(np.arange(periods), len(beams)))
        table.columns |= by_beam | {"beam": np.tile(np.arange(len(beams)), periods)}
        table.columns["los_std"] = by_beam.get("intensity", np.nan) * np.abs(by_beam["los_mean"])
        own = beams[table["beam"]]
        direction = rays.pointed(table, own, lidar, start)
        ranges = distances / -own[:, :1]
        dataset = rays.as_statistics(table, bounds, ranges, direction, lidar.origin, _mounting(lidar), distances)
        for name, values in vendor.items():
            ours = attributes(name)
            label = f"{ours['long_name']} at hub height, by the instrument"
            dataset[f"vendor_{name}"] = described(("time", "gate"), values, ours["units"], label)
        return dataset

    def _beam_status(self, table: Table, beam: int) -> np.ndarray:
        availability = table[f"availability_{beam}"]
        if np.fmax.reduce(availability, initial=0) > 1.01:
            raise InputError(
                f"{table.files[0]}: {table.headers[f'availability_{beam}']!r} goes above 1; if it is in percent, set "
                f'units = {{ availability_{beam} = "%" }}, and the same for the other beams.'
            )
        status = self.screen(table, table[f"los_mean_{beam}"], table.columns.get(f"cnr_mean_{beam}"))
        status[(status == Status.OK) & (availability < self.min_availability)] = Status.LOW_AVAILABILITY
        return status

    def _prepare(self, table: Table, lidar: SingleLidar) -> None:
        """Keep the rows with a pose and, where the lidar names some of the files' distances, only those."""
        if lidar.distances and np.isin(lidar.distances, table["distance"]).all():
            table.drop(~np.isin(table["distance"], lidar.distances), None)
        elif lidar.gates:
            table.notes.append(
                "The lidar's gates are not all among the distances in its files, so the files' are used."
            )
        table.drop(table["distance"] <= 0, "impossible_distance")
        rays.drop_unknown_pose(table)
        if not len(table):
            raise InputError(f"{table.files[0]} has no row with a distance, a tilt and a roll.")
        if "roll" in table and self.positive_roll == "left_up":
            table.columns["roll"] = -table["roll"]  # ours lifts +y, which is on the right seen from behind


def _ten_minute_columns(beams: int) -> dict[str, Column]:
    columns = {name: Column((header,), attributes(name)["units"], required=False) for name, header in _VENDOR.items()}
    for name, (header, unit) in _EACH_BEAM.items():
        column = Column(unit=unit, required=name in ("los_mean", "availability"))
        columns |= {f"{name}_{beam}": replace(column, aliases=(header.format(beam),)) for beam in range(beams)}
    return _EVERY_FILE | columns


def _mounting(lidar: SingleLidar) -> Mounting:
    return Mounting("hub", lidar.heading, UPWIND, "beams")
