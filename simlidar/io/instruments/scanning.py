"""Instruments whose files give each ray as an azimuth and an elevation."""

from dataclasses import replace

import numpy as np
import xarray as xr

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.io.instruments import rays
from simlidar.io.tables.table import Table
from simlidar.lidar.dataset import UPWARD, Mounting
from simlidar.lidar.instrument import SingleLidar
from simlidar.site.frames import compass_direction, from_site

_FEWEST_IN_A_SWEEP = 7  # directions; DBS and six-beam scans have fewer


def on_the_ground(lidar: SingleLidar, table: Table, what: str) -> None:
    """Refuse a lidar that the scenario puts on the nacelle. One that it gives no place stands at the site's origin."""
    if lidar.frame == "hub" and lidar.origin.any():
        raise InputError(
            f"{what} gives its azimuths from north, so the lidar stands on the ground; give site_position (east, "
            "north, height) in place of position."
        )
    if lidar.frame == "hub":
        table.notes.append("The lidar has no site_position, so it is put on the ground at the site's origin.")


def scanner_direction(azimuth: Floats, elevation: Floats, frame: str) -> Floats:
    """Unit vectors in the lidar's own frame. Azimuth runs clockwise from north, or on the nacelle from upwind."""
    return (
        compass_direction(azimuth, elevation)
        if frame == "site"
        else from_site(compass_direction(azimuth, elevation), 0.0)
    )


def scanned(table: Table, ranges: Floats, lidar: SingleLidar, frame: str, start: np.datetime64) -> xr.Dataset:
    """Measurements from the columns ``azimuth`` and ``elevation``, with beams numbered by their directions."""
    own = scanner_direction(table["azimuth"], table["elevation"], frame)
    table.columns["beam"] = rays.beam_numbers(own)
    direction = rays.pointed(table, own, lidar, start)
    return rays.as_measurements(table, ranges, direction, lidar.origin, seen_mounting(table, own, lidar, frame))


def seen_mounting(table: Table, own: Floats, lidar: SingleLidar, frame: str) -> Mounting:
    """The mounting with the lidar's own scan, or else with the kind of scan that the directions trace."""
    if lidar.scan is not None or frame == "hub":
        return replace(lidar.mounting, frame="hub" if frame == "hub" else "site")
    level_spread = np.linalg.svd(own[:, :2], compute_uv=False)[-1] / np.sqrt(len(own))
    if len(np.unique(table["beam"])) < _FEWEST_IN_A_SWEEP:
        scan = "dbs" if level_spread > 0.05 and own[:, 2].min() > 0.5 else "beams"
    else:
        scan = "ppi" if np.ptp(own[:, 2]) < 0.005 else "rhi" if level_spread < 0.005 else "beams"
    return Mounting("site", lidar.heading, UPWARD, scan)
