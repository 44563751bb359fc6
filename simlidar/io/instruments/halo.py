"""Halo Photonics StreamLine .hpl files."""

import re
from collections import Counter
from typing import Literal

import numpy as np
import xarray as xr
from pydantic import field_validator

from simlidar.core.arrays import Floats
from simlidar.core.clock import stamps
from simlidar.core.errors import InputError
from simlidar.core.paths import InputPath
from simlidar.core.variables import ANGLE, described
from simlidar.io.instruments import rays, scanning
from simlidar.io.instruments.rays import TOWARD, Rays, Screened, Sense
from simlidar.io.tables.stamps import local_to_utc, parse_stamps, time_zone_named
from simlidar.io.tables.table import Table
from simlidar.io.tables.text import texts
from simlidar.lidar.instrument import LidarData, SingleLidar
from simlidar.site.turbine import Turbine

# A ray's first line starts with decimal hours, and a gate's with a whole number.
_RAY_LINE = re.compile(r"\n(?=[ \t]*\d+\.\d)")


class HaloHpl(Screened, LidarData):
    """A Halo scanning lidar's .hpl files. The CNR is ``10 log10(intensity - 1)``.

    Azimuths count from north, or for a lidar with a `position` on the nacelle from upwind; `heading` turns them. Pitch
    and roll are kept as ``vendor_pitch`` and ``vendor_roll`` and not applied, as the files do not state their signs.
    """

    kind: Literal["halo"] = "halo"
    path: InputPath
    """A file or a pattern such as ``data/*.hpl``; gzip and zip are unpacked."""
    positive: Sense = "away"
    """Whether a positive Doppler speed is toward or away from the lidar. The files do not say."""
    time_zone: str = "UTC"
    """Zone of the instrument's clock: an offset such as "+01:00", or a name such as "Europe/Berlin"."""

    @field_validator("time_zone")
    @classmethod
    def _check_zone(cls, name: str) -> str:
        time_zone_named(name)
        return name

    def read(self, lidar: SingleLidar, turbine: Turbine, start: np.datetime64) -> xr.Dataset:
        files = [self._rays(name, text) for name, text in texts(self.path)]
        if not any(len(file.table) for file in files):
            raise InputError(f"{self.path} holds no whole ray; check that the files are whole.")
        scan = rays.merged(files, ("time", "azimuth", "elevation"))
        table, frame = scan.table, "hub" if lidar.frame == "hub" and lidar.origin.any() else "site"
        if frame == "site":
            scanning.on_the_ground(lidar, table, "A Halo file")
        else:
            table.notes.append("The lidar is on the nacelle, so azimuths are read as clockwise from upwind.")
        if self.min_cnr is None:
            table.notes.append("Halo files do not mask noise; set min_cnr, or filter on CNR.")
        dataset = scanning.scanned(table, scan.gates, lidar, frame, start)
        for name in ("pitch", "roll"):
            dataset[f"vendor_{name}"] = described("time", table[f"vendor_{name}"], ANGLE, f"{name}, as in the file")
        return dataset

    def _rays(self, name: str, text: str) -> Rays:
        mark = re.search(r"^\*{4}.*", text, re.MULTILINE)
        if mark is None:
            raise InputError(f"{name} has no line that starts with ****, so it is not a Halo .hpl file, or it is cut.")
        header, body = text[: mark.start()], text[mark.end() :].replace("\0", "").replace(",", ".")
        gates = _stated(name, header, "Number of gates")
        if gates != int(gates) or (body.strip() and gates > body.count("\n")):
            lines = body.count("\n")
            raise InputError(
                f"{name} claims {gates:g} gates a ray but has {lines} lines of data; it is cut or damaged."
            )
        aims, values, lines_at, broken = _parse_rays(body, int(gates), header.count("\n") + 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            cnr = np.where(values[..., 1] > 1, 10 * np.log10(values[..., 1] - 1), np.nan)
        columns = dict(zip(("azimuth", "elevation", "vendor_pitch", "vendor_roll"), aims.T[1:], strict=True))
        columns |= {"los_speed": TOWARD[self.positive] * values[..., 0], "cnr": cnr, "los_width": values[..., 2]}
        table = Table(columns, [name], np.zeros(len(aims), np.int64), lines_at, Counter(broken_ray=broken))
        columns["time"] = local_to_utc(_times(name, header, aims[:, 0]), time_zone_named(self.time_zone), table.where)
        table.drop(np.isnat(table["time"]), "missing_time")
        columns["status"] = self.screen(table, columns["los_speed"], columns["cnr"])
        rays.count_reasons(table, table["status"])
        return Rays(table, _ranges(name, header, values.shape[1]))


def _parse_rays(body: str, gates: int, first_line: int) -> tuple[Floats, Floats, np.ndarray, int]:
    """Hours and angles (ray, 5); speed, intensity and width (ray, gate, 3); line numbers; and the rays left out."""
    before, *blocks = _RAY_LINE.split(body)
    aims, values, lines, line = [], [], [], first_line + before.count("\n") + 1
    broken = int(bool(before.strip()))
    for index, block in enumerate(blocks):
        opening, _, rest = block.partition("\n")
        cells = rest.split()
        width = len(cells) // gates
        try:
            aim, numbers = np.array(opening.split(), float), np.array(cells, float).reshape(gates, width)
            whole = len(aim) in (3, 5) and width in (4, 5) and (numbers[:, 0] == np.arange(gates)).all()
            whole = whole and 0 <= aim[0] < 48 and np.isfinite(aim[:3]).all()
        except ValueError:
            whole = False
        if whole and index == len(blocks) - 1 and not block.endswith("\n") and width == 5 and gates > 1:
            whole = len(cells[-1].partition(".")[2]) >= len(cells[-6].partition(".")[2])  # else the width is cut
        if whole:
            aims.append(np.append(aim, [np.nan] * (5 - len(aim))))
            values.append(np.column_stack([numbers[:, 1:3], numbers[:, 4] if width == 5 else np.full(gates, np.nan)]))
            lines.append(line)
        broken += not whole
        line += block.count("\n") + 1
    finite = np.array(values).reshape(len(values), gates if values else 0, 3)
    return np.reshape(aims, (-1, 5)), np.where(np.isfinite(finite), finite, np.nan), np.array(lines, np.int64), broken


def _stated(name: str, header: str, key: str) -> float:
    found = re.search(rf"^{re.escape(key)}:\s*(\d{{1,9}}(?:[.,]\d+)?)\s*$", header, re.MULTILINE | re.IGNORECASE)
    if found is None or not (value := float(found[1].replace(",", "."))):
        raise InputError(f"{name}: the header has no line {key!r} with a positive number.")
    return value


def _ranges(name: str, header: str, gates: int) -> Floats:
    length = _stated(name, header, "Range gate length (m)")
    overlapping = re.search(r"range gate x (\d+(?:\.\d+)?)", header, re.IGNORECASE)  # the header gives their spacing
    return length / 2 + np.arange(gates) * ((overlapping and float(overlapping[1])) or length)


def _times(name: str, header: str, hours: Floats) -> np.ndarray:
    found = re.search(r"^Start time:(.*)", header, re.MULTILINE | re.IGNORECASE)
    start = parse_stamps([found[1].strip() if found else ""], True, None, str)[0][0]
    if np.isnat(start):
        raise InputError(f"{name}: the header has no line such as 'Start time: 20240131 23:59:58.00'.")
    midnight = start.astype("datetime64[D]").astype("datetime64[ns]")
    # Hours wrap at midnight, and the first ray may fall on either side of it, whichever side the header is on.
    unwrapped = np.unwrap(np.append((start - midnight) / np.timedelta64(1, "h"), hours), period=24.0)
    return stamps(midnight, np.round(unwrapped[1:] * 3600, 6))
