"""CfRadial (NetCDF) scans, in. Radial velocity there is positive away from the instrument."""

from collections.abc import Iterator
from io import BytesIO
from typing import Any, Literal

import numpy as np
import xarray as xr

from simlidar.core.errors import InputError, suggest
from simlidar.core.paths import InputPath
from simlidar.core.variables import ANGLE, SPEED
from simlidar.io.classic_netcdf import check_whole
from simlidar.io.instruments import rays, scanning
from simlidar.io.instruments.rays import TOWARD, Rays, Screened, Sense
from simlidar.io.tables.table import Table
from simlidar.io.tables.text import contents
from simlidar.io.tables.units import conversion, converted
from simlidar.lidar.cycle import MOST_SHOTS
from simlidar.lidar.dataset import Mounting, Status
from simlidar.lidar.instrument import LidarData, SingleLidar
from simlidar.site.frames import DEFAULT_YAW, compass_direction, from_site
from simlidar.site.turbine import Turbine

AWAY = "radial_velocity_of_scatterers_away_from_instrument"
OWN = "simlidar_"
"""The prefix of what our files hold beyond the standard, so that they read back as they were."""
OWN_ON_TIME = ("beam", "focus", "tilt", "roll", "yaw")

_SPEED_NAMES = ("VRADH", "VRAD", "VR", "VEL", "radial_wind_speed", "radial_velocity")
_RAY_GEOMETRY = ("ray_start_range", "ray_gate_spacing")
_BESIDE = {  # our name: unit, standard names, usual names
    "cnr": ("dB", ("carrier_to_noise_ratio", "signal_to_noise_ratio"), ("CNR", "cnr", "SNR", "SNRH")),
    "los_width": (SPEED, ("doppler_spectrum_width", "radar_doppler_spectrum_width"), ("WRADH", "WIDTH")),
}


class CfRadial(Screened, LidarData):
    """Scans in CfRadial 1 or 2, such as a WindCube scanner's. Beams are numbered by their directions."""

    kind: Literal["cfradial"] = "cfradial"
    path: InputPath
    """A file or a pattern such as ``scans/*.nc``; gzip and zip are unpacked."""
    variable: str | None = None
    """The file's name for the radial velocity. Left out: found by its standard name, or its usual names."""
    positive: Sense | None = None
    """Whether positive velocity is toward or away from the lidar. Left out: as its standard name says, else away."""

    def read(self, lidar: SingleLidar, turbine: Turbine, start: np.datetime64) -> xr.Dataset:
        parts, stored = [], []
        for name, content in contents(self.path):
            for sweep in _sweeps(name, content):
                parts.append(self._rays(name, sweep))
                stored.append(_own_attrs(sweep))
        if len({str(attrs) for attrs in stored}) > 1:
            raise InputError(f"{self.path} matches files of different lidars; let it match those of one.")
        scan = rays.merged(parts, ("time", "azimuth", "elevation"))
        table, ours = scan.table, stored[0]
        if self.min_cnr is None and not ours:
            table.notes.append("CfRadial files need not mask noise; set min_cnr, or filter on CNR.")
        if not ours:
            scanning.on_the_ground(lidar, table, "CfRadial")
            return scanning.scanned(table, scan.gates, lidar, "site", start)
        mounting = Mounting.of(xr.Dataset(attrs=ours))
        direction = compass_direction(table["azimuth"], table["elevation"])
        if mounting.frame == "hub":
            direction = from_site(direction, np.nan_to_num(table["yaw"], nan=DEFAULT_YAW))
        return rays.as_measurements(table, table["range"], direction, table["position"], mounting)

    def _rays(self, name: str, sweep: xr.Dataset) -> Rays:
        speed = self._speed_variable(name, sweep)
        if speed.ndim != 2 or "range" not in sweep or sweep["range"].dims != speed.dims[1:] or not speed.size:
            raise InputError(f"{name}: {speed.name} has the dimensions {dict(speed.sizes)}; it needs (time, range).")
        stated = "toward" if "toward" in str(speed.attrs.get("standard_name")) else "away"
        columns = {angle: _values(name, sweep[angle], ANGLE) for angle in ("azimuth", "elevation")}
        columns = {angle: np.broadcast_to(values, speed.shape[:1]).copy() for angle, values in columns.items()}
        columns |= {
            "time": _times(name, sweep),
            "los_speed": TOWARD[self.positive or stated] * _values(name, speed, SPEED),
        }
        for ours, (unit, standard, usual) in _BESIDE.items():
            found = [item for item in _named(sweep, standard, usual) if item.dims == speed.dims]
            if found and conversion(str(found[0].attrs.get("units", unit)), unit):
                columns[ours] = _values(name, found[0], unit)
        gates, given = _values(name, sweep["range"], "m"), np.asarray(Status.OK)
        if not (np.diff(gates) > 0).all() or not np.isfinite(gates).all():
            raise InputError(f"{name}: its ranges do not rise from gate to gate, so the file is damaged.")
        if any(sweep[key].std() > 1e-3 * abs(sweep[key].mean()) for key in _RAY_GEOMETRY if key in sweep):
            raise InputError(f"{name}: its gates change from ray to ray; convert it to one file for each set of gates.")
        if _own_attrs(sweep):
            index, given = np.searchsorted(gates, sweep[f"{OWN}gate_range"].values), sweep[f"{OWN}status"].values
            columns = {
                key: np.take_along_axis(item, index, 1) if item.ndim == 2 else item for key, item in columns.items()
            }
            columns |= {key: sweep[OWN + key].values for key in (*OWN_ON_TIME, "position") if OWN + key in sweep}
            columns["range"], gates = gates[index], np.arange(index.shape[1], dtype=float)
        rows = np.zeros(len(speed), np.int64)
        table = Table(columns, [name], rows, rows)
        columns["status"] = self.screen(table, columns["los_speed"], columns.get("cnr"), given)
        table.drop(np.isnat(table["time"]), "missing_time")
        table.drop(np.isnan(table["azimuth"] + table["elevation"]), "missing_direction")
        rays.count_reasons(table, table["status"])
        return Rays(table, gates.round(3))

    def _speed_variable(self, name: str, sweep: xr.Dataset) -> xr.DataArray:
        fields = [str(key) for key, item in sweep.data_vars.items() if item.ndim == 2]
        if self.variable is not None:
            if self.variable not in sweep:
                raise InputError(f"{name} has no variable {self.variable!r}. {suggest(self.variable, fields)}")
            return sweep[self.variable]
        found = _named(sweep, ("radial_velocity_of_scatterers_",), _SPEED_NAMES)
        if len(found) != 1:
            choices = ", ".join([str(item.name) for item in found] or fields) or "none on (time, range)"
            raise InputError(f'{name} has {len(found)} radial velocities; set variable = "NAME" to one of: {choices}.')
        return found[0]


def _sweeps(name: str, content: bytes) -> Iterator[xr.Dataset]:
    """The groups of a file that hold rays: its root in CfRadial 1, one group a sweep in CfRadial 2."""
    import netCDF4

    try:
        check_whole(BytesIO(content))
        with netCDF4.Dataset("scan.nc", memory=content) as root:
            groups = [
                group for group in (root, *root.groups.values()) if {"azimuth", "elevation"} <= {*group.variables}
            ]
            if not groups:
                raise InputError(f"{name} has no azimuth and elevation, so it is not CfRadial.")
            if (size := max(item.size for group in groups for item in group.variables.values())) > MOST_SHOTS:
                raise InputError(f"{name} claims {size} values in one variable; the limit is {MOST_SHOTS:.0e}.")
            sweeps = [_loaded(group, root) for group in groups]
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError, IndexError) as error:
        raise InputError(f"{name} cannot be read as NetCDF ({error}); check that it is whole.") from None
    yield from sweeps


def _loaded(group: Any, root: Any) -> xr.Dataset:
    """A group's numbers with their scale applied and NaN for fill values."""
    variables = {
        name: (item.dimensions, np.ma.filled(item[...].astype(float), np.nan), item.__dict__)
        for name, item in group.variables.items()
        if item.ndim <= 2 and isinstance(item.dtype, np.dtype) and item.dtype.kind in "iuf"
    }
    attrs = dict(root.__dict__)
    if "time_reference" in (holder := group if "time_reference" in group.variables else root).variables:
        reference = holder["time_reference"][...]
        attrs["time_reference"] = (
            reference if isinstance(reference, str) else np.ma.filled(reference, b"").tobytes().decode()
        )
    return xr.Dataset(variables, attrs=attrs)


def _own_attrs(sweep: xr.Dataset) -> dict[str, Any]:
    """The mounting of a file that we wrote; nothing for any other, or for ours once another program has cut it down."""
    attrs = {key: sweep.attrs.get(OWN + key) for key in ("frame", "scan", "axis", "heading")}
    needed = [OWN + key for key in ("gate_range", "status", "beam", "yaw", "position")]
    whole = all(value is not None for value in attrs.values()) and all(key in sweep for key in needed)
    return attrs if whole and np.isin(sweep[needed[0]], sweep["range"]).all() else {}


def _named(sweep: xr.Dataset, standard: tuple[str, ...], usual: tuple[str, ...]) -> list[xr.DataArray]:
    found = [item for item in sweep.data_vars.values() if str(item.attrs.get("standard_name")).startswith(standard)]
    return found or [sweep[name] for name in usual if name in sweep]


def _values(name: str, item: xr.DataArray, unit: str) -> np.ndarray:
    written = str(item.attrs.get("units") or unit)
    if conversion(written, unit) is None:
        raise InputError(f"{name}: {item.name} is in {written!r}, which does not convert to {unit}.")
    return converted(item.values, written, unit)


def _times(name: str, sweep: xr.Dataset) -> np.ndarray:
    try:
        units = sweep["time"].attrs["units"]
        # WindCube files write the name of the variable that holds the origin.
        units = units.replace("time_reference", sweep.attrs.get("time_reference", "").strip("\0 "))
        time = xr.decode_cf(xr.Dataset({"at": ("ray", sweep["time"].values, {"units": units})}))["at"].values
    except (KeyError, ValueError, OverflowError, AttributeError):
        time = np.empty(0)
    if time.dtype.kind != "M" or len(time) != sweep["azimuth"].size:
        raise InputError(f'{name} has no time for each ray with units such as "seconds since 2024-01-01T00:00:00Z".')
    return (time + np.timedelta64(500, "ns")).astype("datetime64[us]").astype("datetime64[ns]")
