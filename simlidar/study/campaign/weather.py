"""The mean wind of every period of a campaign, drawn or read."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simlidar.core.arrays import Booleans, Floats, Stamps
from simlidar.core.clock import seconds_since, stamps
from simlidar.core.errors import InputError, within
from simlidar.core.series import Series
from simlidar.core.streams import random_stream
from simlidar.io.tables.sensor import FileSensor
from simlidar.site.frames import DEFAULT_YAW, wrap_angle
from simlidar.site.turbine import Turbine
from simlidar.study.campaign.settings import MOST_PERIODS, CampaignTable, Climate
from simlidar.wind import Wind
from simlidar.wind.profiles import PowerLaw

STANDARD_DENSITY = 1.225  # kg/m³, for which a turbine's curve holds
_DRY_AIR = 287.05  # J/(kg·K)
_CALMEST = 0.01  # m/s
_LIMITS = {
    "wind_speed": (_CALMEST, 100.0),
    "shear_exponent": (-2.0, 2.0),
    "turbulence_intensity": (0.0, 1.0),
    **dict.fromkeys(("wind_direction", "yaw", "misalignment", "air_density", "status"), (-np.inf, np.inf)),
}


@dataclass(frozen=True)
class Weather:
    """One value for each period. What is None stays as `[wind]` has it."""

    start: Stamps
    speed: Floats
    direction: Floats
    misalignment: Floats
    air_density: Floats
    available: Booleans
    shear_exponent: Floats | None = None
    intensity: Floats | None = None
    intensity_factor: Floats | None = None  # on the intensity that the model has at the period's speed
    attrs: dict[str, Any] = field(default_factory=dict)  # rows set aside, and notes

    def __len__(self) -> int:
        return len(self.start)


def weather_of(campaign: CampaignTable, wind: Wind, turbine: Turbine, seed: int, start: np.datetime64) -> Weather:
    """The periods of a campaign that begins at `start`."""
    for key, value in (_angles(wind, turbine) | {"wind.speed": wind.speed}).items():
        if isinstance(value, Series):
            raise InputError(f"{key} is a series, and a campaign holds it steady in a period; use campaign.table.")
    if campaign.table is not None:
        with within("campaign.table"):
            return _read(campaign.table, campaign, wind, turbine, start)
    with within("campaign.climate"):
        starts = stamps(start, campaign.period * np.arange(campaign.periods or 0))
        return _drawn(campaign.climate or Climate(), wind, turbine, seed, starts)


def _drawn(climate: Climate, wind: Wind, turbine: Turbine, seed: int, starts: Stamps) -> Weather:
    """Each quantity has its own stream, so a longer campaign begins with the same weather."""
    count = len(starts)

    def uniform(name: str) -> Floats:
        return random_stream(seed, "campaign", name).random(count)

    def normal(name: str) -> Floats:
        return random_stream(seed, "campaign", name).standard_normal(count)

    angles = _angles(wind, turbine)
    if climate.rose is not None or climate.directions is not None:
        if wind.direction is not None:
            raise InputError("rose or directions sets the wind's direction; leave out wind.direction.")
        angles["wind.direction"] = _directions(climate, uniform("direction"))
    direction, misalignment = _resolved(angles, count)
    if climate.misalignment_std:
        if turbine.yaw is not None:
            raise InputError("misalignment_std needs a turbine that follows the wind; leave out turbine.yaw.")
        misalignment = wrap_angle(misalignment + climate.misalignment_std * normal("misalignment"))
    shear = factor = None
    if climate.shear_std:
        shear = np.clip(_exponent(wind, "shear_std") + climate.shear_std * normal("shear"), *_LIMITS["shear_exponent"])
    if climate.intensity_spread:
        if wind.turbulence is None:
            raise InputError("intensity_spread has no effect in steady wind; add [wind.turbulence], or leave it out.")
        width = math.sqrt(math.log1p(climate.intensity_spread**2))
        factor = np.exp(width * normal("intensity") - width**2 / 2)
    density = climate.air_density + climate.air_density_std * normal("density")
    speed, available = _speeds(climate, wind, uniform("speed")), uniform("stops") < climate.availability
    return Weather(starts, speed, direction, misalignment, density, available, shear, intensity_factor=factor)


def _speeds(climate: Climate, wind: Wind, shares: Floats) -> Floats:
    """The inverse of Weibull's distribution, cut to `speeds`."""
    shape, scale = climate.weibull_shape, climate.weibull_scale
    if (scale is None) == (wind.speed is None):
        raise InputError("give either wind.speed, as the mean of all periods, or weibull_scale, and not both.")
    scale = scale or float(wind.speed) / math.gamma(1 + 1 / shape)  # type: ignore[arg-type]
    with np.errstate(over="ignore"):
        above_low, above_high = np.exp(-((np.array(climate.speeds) / scale) ** shape))
    if above_low - above_high < 1e-6:
        raise InputError(f"the wind almost never blows at speeds = {list(climate.speeds)} m/s; widen them.")
    return np.maximum(scale * (-np.log(above_low - shares * (above_low - above_high))) ** (1 / shape), _CALMEST)


def _directions(climate: Climate, shares: Floats) -> Floats:
    """Even within each sector of the rose."""
    rose = np.array(climate.rose or (1.0,))
    first, last = climate.directions or (0.0, 360.0)
    if first == last:
        return np.full(len(shares), first % 360)
    width, span, first = 360 / len(rose), (last - first) % 360 or 360.0, first % 360
    edges = np.unique(np.clip(width * (np.arange(2 * len(rose) + 2) - 0.5), first, first + span))
    weights = np.diff(edges) * rose[np.rint((edges[1:] + edges[:-1]) / 2 / width).astype(int) % len(rose)]
    if not weights.any():
        raise InputError(f"the rose has no wind within directions = {[first, last]}; widen them.")
    return np.interp(shares, np.append(0.0, np.cumsum(weights)) / weights.sum(), edges) % 360


def _read(table: FileSensor, campaign: CampaignTable, wind: Wind, turbine: Turbine, start: np.datetime64) -> Weather:
    rows = table.read(start).isel(time=slice(campaign.periods))
    if "wind_speed" not in rows:
        raise InputError(f'{table.path} has no wind_speed; name its column with columns = {{ wind_speed = "NAME" }}.')
    if wind.speed is not None:
        raise InputError("the table sets the speed; leave out wind.speed.")
    if not (campaign.periods or 1) <= (count := rows.sizes["time"]) <= MOST_PERIODS:
        raise InputError(f"{table.path} has {count} rows; set campaign.periods to {min(count, MOST_PERIODS)} or fewer.")
    columns = {name: rows[name].values for name in _LIMITS if name in rows}
    attrs = {key: value for key, value in rows.attrs.items() if key != "content"}
    if "air_density" not in columns and {"pressure", "temperature"} <= rows.keys():
        columns["air_density"] = rows["pressure"].values / (_DRY_AIR * rows["temperature"].values)
    if "shear_exponent" in columns:
        _exponent(wind, "its shear_exponent")
    notes = attrs.get("notes", "").splitlines()
    if wind.turbulence is None and columns.pop("turbulence_intensity", None) is not None:
        notes.append("The table's turbulence_intensity is not used, as the scenario has no [wind.turbulence].")
    if "status" in columns and not (columns["status"] == 1).any():
        notes.append("The table's status is never 1, which stands for running, so the turbine is always stopped.")
    attrs |= {"notes": "\n".join(notes)} if notes else {}
    if {"wind_direction", "yaw"} <= columns.keys():
        columns.pop("misalignment", None)
    kept = np.ones(count, bool)
    for name, values in columns.items():
        usable = (values >= _LIMITS[name][0]) & (values <= _LIMITS[name][1])
        if lost := int((kept & ~usable).sum()):
            attrs[f"set_aside_no_usable_{name}"] = lost
        if not (kept := kept & usable).any():
            raise InputError(f"{table.path} has no row left with a usable {name}; fill or remove that column.")
    starts, columns = rows["time"].values[kept], {name: values[kept] for name, values in columns.items()}
    _check_steps(starts, campaign)
    names = {"wind.direction": "wind_direction", "wind.misalignment": "misalignment", "turbine.yaw": "yaw"}
    angles = _angles(wind, turbine) | {key: columns[name] for key, name in names.items() if name in columns}
    return Weather(
        starts,
        columns["wind_speed"],
        *_resolved(angles, len(starts)),
        columns.get("air_density", np.full(len(starts), STANDARD_DENSITY)),
        columns.get("status", np.ones(len(starts))) == 1,
        columns.get("shear_exponent"),
        columns.get("turbulence_intensity"),
        attrs=attrs,
    )


def _check_steps(starts: Stamps, campaign: CampaignTable) -> None:
    """Analyses count their periods from the first, so each row must begin a whole number of them later."""
    steps = np.diff(seconds_since(starts[0], starts)) / campaign.period
    if (odd := (steps < 0.5) | (np.abs(steps - np.rint(steps)) > 1e-9)).any():
        row = int(odd.argmax())
        raise InputError(
            f"the row of {np.datetime_as_string(starts[row + 1], 's')} begins {steps[row] * campaign.period:g} s after "
            f"the one before it, which is no multiple of campaign.period = {campaign.period:g} s; change one of them."
        )


def _angles(wind: Wind, turbine: Turbine) -> dict[str, Any]:
    return {"wind.direction": wind.direction, "wind.misalignment": wind.misalignment, "turbine.yaw": turbine.yaw}


def _resolved(angles: dict[str, Any], count: int) -> tuple[Floats, Floats]:
    """Direction and misalignment from any two of `_angles`, with the defaults of `Conditions`."""
    direction, misalignment, yaw = angles.values()
    if direction is not None and yaw is not None:
        if misalignment is not None:
            raise InputError(f"{', '.join(angles)} are all set; any two fix the third, so leave one out.")
        misalignment = yaw - direction
    misalignment = np.zeros(count) + (0.0 if misalignment is None else misalignment)
    if direction is None:
        direction = (DEFAULT_YAW if yaw is None else yaw) - misalignment
    return (np.zeros(count) + direction) % 360, wrap_angle(misalignment)


def _exponent(wind: Wind, key: str) -> float:
    if wind.profile is not None and not isinstance(wind.profile, PowerLaw):
        raise InputError(f"{key} needs a power law, and wind.profile is {wind.profile.kind}; change one of them.")
    return 0.0 if wind.profile is None else wind.profile.exponent
