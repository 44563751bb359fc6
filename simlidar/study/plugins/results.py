"""What a user's analysis or reader returned, checked and made ready to be scored and stored."""

import re
from typing import Any

import numpy as np
import xarray as xr

from simlidar.core.arrays import Stamps
from simlidar.core.clock import seconds_since, stamps
from simlidar.core.errors import InputError
from simlidar.core.variables import attributes, period_coords
from simlidar.lidar.instrument import Lidar, LidarData
from simlidar.study.plugins.errors import is_built_in

_SCORED = (
    "wind_speed",
    "wind_direction",
    "misalignment",
    "shear_exponent",
    "veer",
    "induction_factor",
    "rotor_speed",
    "vertical_shear",
    "horizontal_shear",
)
_SHAPES = ((), ("gate",), ("time",), ("time", "gate"), ("time", "height"))
_SURELY_MEANS = 30.0  # s; rows this far apart are not read as instants, even if they carry a shot's stamp


def checked_result(result: Any, data: xr.Dataset | None) -> xr.Dataset:
    """A dataset with units and time bounds, or an `InputError`. `data` is the lidar's dataset that it came from."""
    if isinstance(result, xr.DataArray) and result.name is not None:
        result = result.to_dataset()
    if not isinstance(result, xr.Dataset) or not result.data_vars:
        given = "an empty dataset" if isinstance(result, xr.Dataset) else _named(result)
        raise InputError(f"it returned {given}; return an xarray.Dataset with variables such as wind_speed on time.")
    result = result.copy().transpose("time", ..., missing_dims="ignore")
    scored = [name for name in _SCORED if name in result.data_vars]
    _check_shapes(result, scored)
    _check_storable(result)
    if not result.data_vars.keys() & {"los_speed", "los_mean"}:
        result.attrs.pop("content", None)  # arithmetic has carried it over from the measurements
    if not any(attributes(str(name)) for name in result.data_vars):
        note = "None of its variables has a name that the truth has, such as wind_speed, so none is scored."
        result = _noted(result, note)
    for name, variable in result.variables.items():
        if variable.dtype.kind in "fiu":
            # Arithmetic on los_speed keeps its attributes, which then describe the wrong thing.
            stale = name in scored and "line-of-sight" in variable.attrs.get("long_name", "")
            variable.attrs = attributes(str(name)) | ({} if stale else variable.attrs)
    if data is None or not scored or not data.sizes.get("time"):
        return result
    if "time" not in result.dims:
        result = _as_one_period(result, scored, _span(data))
    if scalars := [name for name in scored if "time" not in result[name].dims]:
        raise InputError(f"it returned {scalars[0]} as one number beside series; give it a value for each time.")
    if "gate" in result.dims and "distance" not in result.variables and "range" in data:
        result = _with_distances(result, data)
    return result if "time_bounds" in result.variables else _with_bounds(result, data)


def checked_data(data: Any, lidar: Lidar) -> xr.Dataset:
    """What a lidar's reader returned; a user's is checked."""
    reader = getattr(lidar, "data", None)
    if not isinstance(reader, LidarData) or is_built_in(type(reader)):
        return data
    if not isinstance(data, xr.Dataset) or data.attrs.get("content") not in ("measurements", "beam_statistics"):
        raise InputError(
            f"its reader returned {_named(data)}; return what simlidar.lidar.measurements or beam_statistics makes."
        )
    time = data["time"].values
    if time.dtype.kind != "M" or not time.size or not (np.diff(time) >= np.timedelta64(0, "s")).all():
        raise InputError("its reader must give one row or more, with numpy.datetime64 stamps in the order of time.")
    if (np.abs(np.linalg.norm(data["direction"].values, axis=-1) - 1) > 0.01).any():
        raise InputError("its reader gives directions that are not of length 1; divide them by their length.")
    _check_storable(data)
    return data


def _named(value: Any) -> str:
    return "None" if value is None else f"an object of the type {type(value).__name__}"


def _noted(result: xr.Dataset, note: str) -> xr.Dataset:
    return result.assign_attrs(notes=f"{result.attrs.get('notes', '')}\n{note}".strip())


def _check_storable(result: xr.Dataset) -> None:
    """Writing comes last, when a refusal would waste the run."""
    for name, variable in result.variables.items():
        if not isinstance(name, str) or not re.fullmatch(r"\w[^/\x00-\x1f]*(?<! )", name):
            raise InputError(f"it returned a variable named {name!r}, which NetCDF cannot hold; use letters and _.")
        text = variable.dtype.kind == "O" and all(isinstance(item, str) for item in variable.values.flat)
        if variable.dtype.kind not in "biufMmUS" and not text:
            raise InputError(f"it returned {name} as {variable.dtype}; return real numbers, stamps or text.")
    for attrs in (result.attrs, *(variable.attrs for variable in result.variables.values())):
        for key, value in attrs.items():
            values = np.array(value, object)
            if value is not None and (values.ndim > 1 or not all(map(np.isscalar, values.flat))):
                raise InputError(f"it returned the attribute {key} as {_named(value)}; give text or numbers.")


def _check_shapes(result: xr.Dataset, scored: list[str]) -> None:
    for name in scored:
        variable = result[name]
        if variable.dims not in _SHAPES or variable.dtype.kind not in "fiu":
            raise InputError(
                f"it returned {name} as {variable.dtype} with the shape {dict(variable.sizes)}; return numbers on "
                "(time), or on (time, gate)."
            )
        if (units := variable.attrs.get("units")) and str(units).lower().startswith("rad"):
            raise InputError(f"it returned {name} in {units}; return degrees.")
    if "time" in result.dims:
        if "time" not in result.coords or result["time"].dtype.kind != "M":
            raise InputError("its time has no stamps; give the dataset a time coordinate, as the measurements have.")
        if not result.sizes["time"] or not (np.diff(result["time"].values) > np.timedelta64(0, "s")).all():
            raise InputError("its time must have one stamp or more, each later than the one before.")
    if "time_bounds" in result.variables:
        bounds = result["time_bounds"].values
        if (
            bounds.dtype.kind != "M"
            or bounds.shape != (result.sizes.get("time"), 2)
            or (bounds[:, 1] <= bounds[:, 0]).any()
        ):
            raise InputError("its time_bounds must be stamps on (time, 2): each row's start, and its later end.")


def _span(data: xr.Dataset) -> Stamps:
    """From the start of the first shot or period to the end of the last."""
    if "time_bounds" in data.variables:
        return data["time_bounds"].values[[0, -1], [0, 1]]
    time = data["time"].values
    half = (time[-1] - time[0]) / max(len(time) - 1, 1) / 2
    return np.array([time[0] - half, time[-1] + half])


def _as_one_period(result: xr.Dataset, scored: list[str], span: Stamps) -> xr.Dataset:
    rows = {name: result[name].variable.set_dims(("time", *result[name].dims)) for name in scored}
    return result.drop_vars("time", errors="ignore").assign(rows).assign_coords(period_coords(span[None]))


def _with_distances(result: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    """Gates are scored at the farthest one, so each needs its place along the lidar's axis."""
    if "gate" not in result.coords and result.sizes["gate"] != data.sizes["gate"]:
        raise InputError("its gates are not the lidar's; give them a distance coordinate.")
    along = data["distance"] if "distance" in data.variables else data["range"] * -data["direction"].sel(component="x")
    along = along.mean([dim for dim in along.dims if dim != "gate"])
    along = along.sel(gate=result["gate"]) if "gate" in result.coords else along
    return result.assign_coords(distance=("gate", along.values, attributes("distance")))


def _with_bounds(result: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    """Rows much sparser than the shots are means, as from ``resample`` or ``coarsen``, and are scored as such."""
    time, span = result["time"].values, _span(data)
    if "time_bounds" in data.variables and np.isin(time, data["time"].values).all():
        own = data["time_bounds"].sel(time=time).values
        if len(time) > 1 and np.diff(time).min() == np.diff(own).min():
            return result.assign_coords(period_coords(own))
    if len(time) == 1:
        return result.assign_coords(period_coords(span[None]))
    step = float(np.median(np.diff(seconds_since(time[0], time))))
    spacing = float(seconds_since(span[0], span[1])) / data.sizes["time"]
    if step < 2 * spacing or (step < _SURELY_MEANS and np.isin(time, data["time"].values).all()):
        return result
    # The first row's stamp lies none, one half or one whole step after the data begin.
    halves = int(np.clip(round(2 * float(seconds_since(span[0], time[0])) / step), 0, 2))
    starts = stamps(time[0], seconds_since(time[0], time) - halves * step / 2)
    bounded = result.assign_coords(
        period_coords(np.stack([starts, starts + np.timedelta64(round(step * 1e9), "ns")], 1))
    )
    if not halves:
        return bounded
    note = f"Its rows were read as means over {step:g} s, stamped at their {('middle', 'end')[halves - 1]}."
    return _noted(bounded, f"{note} Give time_bounds to say otherwise.")
