"""A WindCube v2 profiler's real-time .rtd files: one row a beam."""

from typing import Literal

import numpy as np
import xarray as xr

from simlidar.core.errors import InputError
from simlidar.core.variables import ANGLE, SPEED, described
from simlidar.io.instruments import rays, scanning
from simlidar.io.instruments.profilers import HEIGHT_FIRST, columns_by_height, stated_in, wide_rays
from simlidar.io.instruments.rays import TOWARD, Rays, Screened, Sense
from simlidar.io.tables.layout import Layout
from simlidar.io.tables.numbers import parse_number
from simlidar.io.tables.table import Column, Table
from simlidar.io.tables.timed import TIME, TimedTableFile
from simlidar.lidar.dataset import UPWARD, Mounting
from simlidar.lidar.instrument import LidarData, SingleLidar
from simlidar.site.frames import compass_direction
from simlidar.site.turbine import Turbine

_WANTED = {"time": TIME, "position": Column(holds="text", gaps="drop")}
_AT_HEIGHT = {
    "los_speed": ("Radial Wind Speed", SPEED),
    "los_width": ("Radial Wind Speed Dispersion", SPEED),
    "cnr": ("CNR", "dB"),
    "vendor_wind_speed": ("Wind Speed", SPEED),
    "vendor_wind_direction": ("Wind Direction", ANGLE),
}
_VERTICAL_BEAM = 4
_MOST_MISMATCH = 20.0  # degrees between the radial speeds' wind and the instrument's own


class WindCubeRtd(Screened, TimedTableFile, LidarData):
    """A WindCube v2's .rtd files. Beams 0 to 3 are its positions 0, 90, 180 and 270, and beam 4 is the vertical one."""

    kind: Literal["windcube_rtd"] = "windcube_rtd"
    positive: Sense | None = None
    """Whether a positive radial speed is toward or away from the lidar. Left out: found from the files' own wind."""
    direction_offset: float | None = None
    """Compass direction of position 0 [degrees]. Left out: the files' DirectionOffset."""

    def read(self, lidar: SingleLidar, turbine: Turbine, start: np.datetime64) -> xr.Dataset:
        self.check_names(_WANTED)
        shots = rays.merged([self._file(layout) for layout in self.layouts(_WANTED)])
        table = shots.table
        scanning.on_the_ground(lidar, table, "A WindCube")
        table["los_speed"][:] *= TOWARD[self.positive or _sense_in(table)]
        table.columns["status"] = self.screen(table, table["los_speed"], table.columns.get("cnr"))
        rays.count_reasons(table, table["status"])
        own = compass_direction(table["azimuth"], table["elevation"])
        direction = rays.pointed(table, own, lidar, start)
        mounting = Mounting("site", lidar.heading, UPWARD, "dbs")
        dataset = rays.as_measurements(table, shots.gates / own[:, 2:], direction, lidar.origin, mounting)
        for name, (label, unit) in _AT_HEIGHT.items():
            if name.startswith("vendor_") and name in table:
                dataset[name] = described(("time", "gate"), table[name], unit, f"{label.lower()}, by the instrument")
        return dataset

    def _file(self, layout: Layout) -> Rays:
        found = columns_by_height(layout.header, HEIGHT_FIRST, {name: label for name, (label, _) in _AT_HEIGHT.items()})
        if not any(name == "los_speed" for name, _ in found):
            raise InputError(
                f"{layout.name} has no column such as '40m Radial Wind Speed (m/s)'. Read a .sta file as a sensor with "
                'kind = "windcube_sta", and any other table of radial speeds with kind = "table".'
            )
        cone = _angle(layout, "ScanAngle")
        if not 0 < cone < 90:
            raise InputError(
                f"{layout.name}: ScanAngle = {cone:g} is not an angle from the vertical, so it is damaged."
            )
        offset = _angle(layout, "DirectionOffset") if self.direction_offset is None else self.direction_offset
        file = wide_rays(self, layout, _WANTED, found, {name: unit for name, (_, unit) in _AT_HEIGHT.items()})
        table = file.table
        words, index = np.unique(table.columns.pop("position").astype(str), return_inverse=True)
        angle = np.array([parse_number(word.replace(",", "."), ".") for word in words.tolist()], float)[index]
        vertical = np.isin(words, ("V", "v"))[index]
        table.columns["beam"] = np.where(vertical, _VERTICAL_BEAM, np.round(angle / 90) % 4)
        table.columns |= {
            "azimuth": np.where(vertical, 0.0, angle + offset),
            "elevation": np.where(vertical, 90.0, 90 - cone),
        }
        table.drop(~vertical & ~((angle >= 0) & (angle <= 360)), "unknown_position")
        return file


def _angle(layout: Layout, key: str) -> float:
    value = parse_number((stated_in(layout, key) or "").replace(",", "."), ".")
    if value is None or not np.isfinite(value):
        raise InputError(f"{layout.name} has no line {key} (°)=NUMBER above its table; keep the instrument's header.")
    return value


def _sense_in(table: Table) -> Sense:
    """The sign of the radial speeds, from the wind that the instrument made of them.

    Toward the lidar, a slanted beam at azimuth a reads V·cos(D − a)·cos(elevation) of wind from direction D. So the
    mean of speed·exp(i(D − a)) points along +1 or −1, and any other angle shows a wrong azimuth.
    """
    remedy = 'set positive = "toward" or "away", and check direction_offset.'
    slanted, agreement, size = table["beam"] != _VERTICAL_BEAM, 0j, 0.0
    if "vendor_wind_direction" in table:
        off_beam = np.radians(table["vendor_wind_direction"] - table["azimuth"][:, None])
        terms = (table["los_speed"] * np.exp(1j * off_beam))[slanted]
        agreement, size = np.nansum(terms), np.nansum(np.abs(terms))
    if abs(agreement) <= 0.3 * size:
        raise InputError(f"{table.files[0]} has no wind directions that tell the sign of its radial speeds; {remedy}")
    mismatch = float(np.degrees(np.angle(agreement)))
    if _MOST_MISMATCH < abs(mismatch) < 180 - _MOST_MISMATCH:
        raise InputError(f"{table.files[0]}: its wind directions lie {mismatch:.0f}° from its radial speeds'; {remedy}")
    sense: Sense = "toward" if abs(mismatch) < 90 else "away"
    table.notes.append(f'The files\' own wind directions show that their radial speeds have positive = "{sense}".')
    return sense
