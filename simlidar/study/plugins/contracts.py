"""Users' classes, tried once before anything is simulated."""

from functools import singledispatch
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from simlidar.core.errors import InputError, within
from simlidar.core.settings import FAMILIES, Kind, walk
from simlidar.lidar import Probe, Scan
from simlidar.study.plugins.errors import is_built_in, plugin_errors
from simlidar.wind import Flow


def check_plugins(settings: BaseModel, hub_height: float) -> None:
    """Raise `InputError` for a user's kind among `settings` that does not keep to its family's contract."""
    if all(is_built_in(kind) for kinds in FAMILIES.values() for kind in kinds.values()):
        return
    for part in walk(settings):
        if isinstance(part, Kind) and not is_built_in(type(part)):
            with within(f"kind = {part.kind!r}"), plugin_errors():
                _check_paths(part)
                _try(part, hub_height)


def _check_paths(kind: Kind) -> None:
    """A plain path would depend on the working folder."""
    for name, value in kind:
        if any(isinstance(item, Path) and not item.is_absolute() for item in walk(value)):
            raise InputError(f"annotate {name} as simlidar.InputPath, so that it is found beside the scenario's file.")


@singledispatch
def _try(kind: Kind, hub_height: float) -> None:
    """What needs no trial is checked where it is used."""


@_try.register
def _try_scan(scan: Scan, hub_height: float) -> None:
    if type(scan).beams is Scan.beams:  # one that moves has other methods in its place
        return
    given: Any = scan.beams()
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"beams returned {type(given).__name__}; return a pair: directions (shots, 3), and the dwell.")


@_try.register
def _try_probe(probe: Probe, hub_height: float) -> None:
    centre = np.full((2, 1), 100.0)
    if type(probe).reach is not Probe.reach and (shape := np.shape(probe.reach(centre))) not in ((), centre.shape):
        raise InputError(f"reach returned the shape {shape}; return one distance, or one for each centre.")


@_try.register
def _try_flow(flow: Flow, hub_height: float) -> None:
    if type(flow).build is not Flow.build:
        return
    if not callable(velocity := getattr(flow, "velocity", None)):
        raise InputError("it has no method velocity(points, times); add it.")
    hub, start = np.tile([0.0, 0.0, hub_height], (2, 1)), np.array([0.0, 0.1])
    points, times = hub.copy(), start.copy()
    wind = np.asarray(velocity(points, times))
    if wind.shape != hub.shape or wind.dtype.kind not in "fiu":
        raise InputError(f"velocity returned {wind.dtype} of shape {wind.shape} for 2 points; return numbers, (2, 3).")
    if not np.isfinite(wind).all():
        raise InputError(f"velocity returned {wind[0].tolist()} at the hub; return finite speeds.")
    if not (np.array_equal(points, hub) and np.array_equal(times, start)):
        raise InputError("velocity changed its arguments, which the other terms of the wind share; work on a copy.")
