"""Series by name: ``SOURCE``, ``SOURCE.variable``, or either with ``@`` and a gate's distance or height."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field, PositiveFloat

from simlidar.analysis.base import Context
from simlidar.analysis.performance.periods import Record, check_overlap
from simlidar.analysis.reconstruction.statistics import is_statistics
from simlidar.core.errors import InputError, suggest
from simlidar.site.frames import wrap_angle

AtHeights = Annotated[tuple[tuple[str, PositiveFloat], ...], Field(min_length=2)]
"""Speeds by name, each with its height above the ground [m]."""

_LOWEST_ANGLE = {"wind_direction": 0.0, "yaw": 0.0, "misalignment": -180.0}
_OTHER_ANGLE = {"wind_direction": "misalignment", "misalignment": "wind_direction"}
_GATE_TOLERANCE = 0.5  # m


def split(context: Context, name: str) -> tuple[str, str | None, float | None]:
    """The dataset's key, the variable and the place that a name gives."""
    if _is_source(context, name):
        return context.find(name), None, None
    stem, mark, number = name.rpartition("@")
    try:
        stem, place = (stem, float(number)) if mark else (name, None)
    except ValueError:
        raise InputError(f"{name!r} must end in a distance or height in metres, as in '{stem}@80'.") from None
    if _is_source(context, stem):
        return context.find(stem), None, place
    source, _, variable = stem.rpartition(".")
    if (source or stem) == "scada" and not _is_source(context, "scada"):
        raise InputError(f"{name!r} is needed, and the scenario has no SCADA; add [scada], or name another source.")
    return context.find(source or stem), variable, place


def record(context: Context, name: str, default: str) -> Record:
    """The series that `name` gives; `default` is the variable where it names none.

    A direction that a source lacks comes from its misalignment and the turbine's yaw, and the other way round.
    """
    key, variable, place = split(context, name)
    data, variable = timed(context, key), variable or default
    label = f"{key.partition('.')[2] or key}.{variable}"
    if variable not in data and _OTHER_ANGLE.get(variable) in data:
        return _from_other_angle(context, record(context, _joined(key, _OTHER_ANGLE[variable], place), ""), variable)
    if place is None and f"{variable}_at" in data and (variable not in data or data[variable].ndim > 1):
        variable = f"{variable}_at"
    if variable not in data:
        series = [str(other) for other, item in data.data_vars.items() if item.dims[:1] == ("time",)]
        raise InputError(f"{key} has no {variable}; write SOURCE.VARIABLE. {suggest(variable, series)}")
    values = _at_place(data[variable], place, label)
    stem = next((stem for stem in _LOWEST_ANGLE if variable == stem or variable.startswith(f"{stem}_")), "")
    spread = variable.endswith(("_std", "_uncertainty"))
    return Record(label, data, np.asarray(values, float), None if spread else _LOWEST_ANGLE.get(stem))


def holds(context: Context, name: str, variable: str) -> bool:
    """Whether `name` is a source with any value of this variable."""
    data = context.dataset(name) if _is_source(context, name) else None
    return data is not None and variable in data and bool(data[variable].notnull().any())


def direction_record(context: Context, name: str | None) -> Record:
    """The compass direction that `name` gives; by default SCADA's wind direction, or else its yaw."""
    if name is None and not holds(context, "scada", "wind_direction"):
        name = "scada.yaw"
    found = record(context, name or "scada", "wind_direction")
    return Record(found.name, found.rows, found.values % 360, 0.0)


def lidar_rows(context: Context, name: str) -> Record:
    """A lidar's shots or statistics, for their times."""
    data = context.lidar(name)
    is_statistics(data)
    return Record(name, data, np.ones(data.sizes["time"]))


def timed(context: Context, key: str) -> xr.Dataset:
    """A dataset that has rows in time."""
    data = context.datasets[key]
    if "time" not in data.dims or not data.sizes["time"] or data["time"].dtype.kind != "M":
        raise InputError(f"{key} holds no series in time; name a sensor, scada or a reconstruction.")
    return data


def places_of(variable: xr.DataArray) -> np.ndarray | None:
    """The height or distance of each column of a variable on (time, gate) [m]."""
    names = (name for name in ("height", "distance") if name in variable.coords)
    return next((variable[name].values for name in names if variable[name].dims == variable.dims[1:]), None)


def check_names(context: Context, names: Sequence[object]) -> None:
    """Refuse a name whose source does not come before the analysis. What is no text is passed over."""
    for name in names:
        if isinstance(name, str):
            split(context, name)


def _is_source(context: Context, name: str) -> bool:
    known = context.names | context.datasets.keys()
    return any(f"{group}{name}" in known for group in ("", "analyses.", "sensors.", "lidars."))


def _joined(key: str, variable: str, place: float | None) -> str:
    return f"{key}.{variable}" + ("" if place is None else f"@{place}")


def _at_place(variable: xr.DataArray, place: float | None, label: str) -> np.ndarray:
    places = places_of(variable) if variable.dims[:1] == ("time",) else None
    if variable.dtype.kind not in "biuf" or (variable.dims != ("time",) and places is None):
        raise InputError(
            f"{label} is not one series of numbers in time; name a reconstruction of the wind or a sensor."
        )
    if places is None:
        if place is not None:
            raise InputError(f"{label} is a single series, so @{place:g} has no meaning; leave it out.")
        return variable.values
    gaps = np.nan_to_num(np.abs(places - (places[0] if place is None else place)), nan=np.inf)
    if (place is None and len(places) > 1) or not gaps.min() <= _GATE_TOLERANCE:
        listed = ", ".join(f"{value:.4g}" for value in places)
        raise InputError(f"{label} has values at {listed} m; choose one, as in '{label}@{places[-1]:.4g}'.")
    return variable.values[:, gaps.argmin()]


def _from_other_angle(context: Context, other: Record, variable: str) -> Record:
    """Direction = yaw − misalignment."""
    name = f"{other.name.rpartition('.')[0]}.{variable}"
    if not holds(context, "scada", "yaw") or other.bounds is None:
        raise InputError(f"{name} would need period means of {other.name} and scada.yaw; name another source.")
    yaw = record(context, "scada", "yaw")
    check_overlap([other, yaw])
    if yaw.bounds is not None and yaw.step > other.step:
        other = Record(other.name, yaw.rows, other.on(yaw.bounds), other.lowest_angle)
    angle = yaw.on(other.rows["time_bounds"].values) - other.values
    lowest = _LOWEST_ANGLE[variable]
    return Record(name, other.rows, wrap_angle(angle) if lowest else angle % 360, lowest)
