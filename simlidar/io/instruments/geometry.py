"""Where the rows of a line-of-sight table were measured: by its own columns, or else by the lidar's description."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simlidar.core.arrays import Floats, Integers
from simlidar.core.errors import InputError
from simlidar.io.instruments import rays, scanning
from simlidar.io.tables.table import Table
from simlidar.lidar.dataset import UPWARD, UPWIND, Mounting
from simlidar.lidar.instrument import SingleLidar
from simlidar.lidar.scans import MOST_POINTS
from simlidar.site.frames import beam_direction, unit, unorient

_DIRECTION = ("direction_x", "direction_y", "direction_z")
_POSITION = ("position_x", "position_y", "position_z")
_ANGLES = (("azimuth", "elevation"), ("horizontal", "vertical"))


def place(table: Table, lidar: SingleLidar, first_beam: int | None, start: np.datetime64) -> Mounting:
    """Give each row its beam, gate, range, distance, direction and position, and return how they are to be read."""
    for name in ("beam", "gate", "focus", "range", "distance", *_ANGLES[0], *_ANGLES[1], *_DIRECTION):
        if name in table:
            table.drop(np.isnan(table[name]), f"missing_{name}")
    rays.drop_unknown_pose(table)
    if not len(table):
        raise InputError(f"{table.files[0]} has no row that gives its beam and gate ({', '.join(table.set_aside)}).")
    keys = [key for key in ("frame", "scan", "axis", "heading") if f"lidar_{key}" in table]
    stored = {key: table.columns.pop(f"lidar_{key}")[0] for key in keys}  # what our own tables say of themselves
    frame, heading = stored.get("frame", lidar.frame), float(np.nan_to_num(stored.get("heading", lidar.heading)))
    if all(name in table for name in _DIRECTION):
        direction = _stated_direction(table)
        own = unorient(direction, table.get("tilt", 0.0), table.get("roll", 0.0), heading)
    else:
        own = _own_direction(table, lidar, first_beam)
        direction = rays.pointed(table, own, lidar, start)
    if "beam" not in table:
        order = np.argsort(table["time"], kind="stable")
        table.columns["beam"] = rays.beam_numbers(own[order])[np.argsort(order)]
    _whole_numbers(table, "beam", MOST_POINTS)
    mounting = scanning.seen_mounting(table, own, lidar, frame)
    if "scan" in stored:
        mounting = replace(mounting, scan=stored["scan"], axis=UPWARD if stored.get("axis") == "upward" else UPWIND)
    _place_gates(table, lidar, own @ mounting.axis)
    table.columns |= dict(zip(_DIRECTION, direction.T, strict=True))
    table.columns |= {name: table.get(name, value) for name, value in zip(_POSITION, lidar.origin, strict=True)}
    return replace(mounting, heading=heading)


def _stated_direction(table: Table) -> Floats:
    direction = np.stack([table[name] for name in _DIRECTION], axis=1)
    length = np.hypot.reduce(direction, axis=1)
    if (wrong := np.abs(length - 1) > 0.05).any():
        row = int(wrong.argmax())
        raise InputError(f"{table.where(row)}: the direction has the length {length[row]:g}; give unit vectors.")
    return unit(direction)


def _own_direction(table: Table, lidar: SingleLidar, first_beam: int | None) -> Floats:
    for one, other in _ANGLES:
        if (one in table) != (other in table):
            raise InputError(f"{table.files[0]} gives only one of {one} and {other}; name both in columns.")
    if "azimuth" in table:
        if lidar.frame == "hub":
            table.notes.append("The lidar has no site_position, so azimuths are read as clockwise from upwind.")
        return scanning.scanner_direction(table["azimuth"], table["elevation"], lidar.frame)
    if "horizontal" in table:
        return beam_direction(table["horizontal"], table["vertical"])
    beams = lidar.pattern.directions(np.array([0.5]), lidar.origin)[:, 0]
    table.columns["beam"] = _scan_beams(table, len(beams), first_beam)
    return beams[table["beam"]]


def _scan_beams(table: Table, count: int, first: int | None) -> Integers:
    """The table's beams as the numbers, from 0, of the scan's `count` beams."""
    if "beam" not in table:
        if count > 1:
            raise InputError(f'{table.files[0]} does not say which beam a row is; set columns = {{ beam = "NAME" }}.')
        return np.zeros(len(table), np.int64)
    lowest, highest = table["beam"].min(), table["beam"].max()
    firsts = [start for start in ((0, 1) if first is None else (first,)) if start <= lowest <= highest < start + count]
    if len(firsts) != 1:
        raise InputError(
            f"{table.files[0]} numbers its beams from {lowest:g} to {highest:g}, and the lidar's scan has {count}; "
            "give the lidar a scan with all its beams, and set first_beam to the table's number for the first."
        )
    table.columns["beam"] = table["beam"] - firsts[0]
    return _whole_numbers(table, "beam", count)


def _whole_numbers(table: Table, name: str, limit: int) -> Integers:
    values = table[name]
    if (wrong := (values != np.round(values)) | (values < 0) | (values >= limit)).any():
        row = int(wrong.argmax())
        raise InputError(f"{table.where(row)}: {name} = {values[row]:g} is not a whole number from 0 to {limit - 1}.")
    return values.astype(np.int64)


def _place_gates(table: Table, lidar: SingleLidar, along_axis: Floats) -> None:
    """Fill in the columns gate (from 0), range and distance from whichever of them the table has."""
    if "range" not in table and "distance" not in table:
        numbered = "focus" if "focus" in table else "gate"
        numbers, index = np.unique(table.get(numbered, 0.0), return_inverse=True)
        if len(numbers) != len(lidar.gates):
            raise InputError(
                f"{table.files[0]} has {len(numbers)} gate(s) and the lidar {len(lidar.gates)}; give the lidar "
                "distances or ranges for each gate in the table, or name the table's column of gate, distance or range."
            )
        table.columns[numbered] = index
        table.columns["distance" if lidar.distances else "range"] = np.array(lidar.gates)[index]
    measure = "distance" if "distance" in table else "range"
    if "range" not in table:
        if along_axis.min() < 1e-3:
            raise InputError(
                f"{table.files[0]} has a beam that never gets further along the lidar's axis; give ranges."
            )
        table.columns["range"] = table["distance"] / along_axis
    if (wrong := table["range"] <= 0).any():
        raise InputError(f"{table.where(int(wrong.argmax()))}: its {measure} is not above zero; check that column.")
    if "focus" in table:
        table.columns["gate"] = np.zeros(len(table))
        _whole_numbers(table, "focus", MOST_POINTS)
    elif "gate" not in table and measure == "distance":
        table.columns["gate"] = np.unique(table["distance"], return_inverse=True)[1]
    elif "gate" not in table:  # beams at different angles may reach one distance by different ranges
        table.columns["gate"] = pd.Series(table["range"]).groupby(table["beam"]).rank(method="dense").to_numpy() - 1
    table.columns.setdefault("distance", table["range"] * along_axis)
