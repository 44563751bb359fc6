"""What the wind really did during a period. Analyses never see it."""

import numpy as np
import xarray as xr

from simlidar.core.arrays import Floats
from simlidar.core.clock import stamps
from simlidar.core.threads import in_threads
from simlidar.core.variables import SPEED, described, instant_coords, shared
from simlidar.site.frames import from_site, hub_to_site, wrap_angle
from simlidar.study.plan import Period, hub_extent, rotor_extent, truth_points
from simlidar.study.scenario import Scenario
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.field import WindField

_BLOCK = 1 << 16  # samples
_AHEAD = -1e-3  # m; keeps the rotor's points out of its own wake
_OUTSIDE = "The box does not cover {}, so the truth has no {}; a larger grid would."


def record_truth(scenario: Scenario, period: Period, field: WindField, rotor: bool = True) -> xr.Dataset:
    """The undisturbed wind at the hub, the rotor-effective values, and the whole wind at the analyses' points."""
    conditions, notes = period.conditions, []
    count = max(round(conditions.duration * scenario.truth.rate), 1)
    times = (np.arange(count) + 0.5) * conditions.duration / count
    u, v, w = _averaged(field.only("ambient"), conditions, np.zeros((1, 3)), np.ones((1, 1)), times)[:, 0].T
    misalignment, yaw = np.degrees(np.arctan2(v, u)), conditions.yaw_at(times)
    series = {"u": u, "v": v, "w": w, "wind_speed": np.hypot(u, v), "misalignment": wrap_angle(misalignment)}
    series |= {"wind_direction": (yaw - misalignment) % 360, "yaw": yaw % 360, "induction_factor": np.zeros(count)}
    if rotor and _covered(period, rotor_extent(conditions)):
        series |= _rotor_effective(scenario, field.only("ambient", "wake"), conditions, times)
    elif rotor:
        series |= dict.fromkeys(("rotor_speed", "horizontal_shear", "vertical_shear"), np.full(count, np.nan))
        notes.append(_OUTSIDE.format("the rotor", "rotor-effective values"))
    variables = {name: shared(name, "time", values) for name, values in series.items()}
    for term in field.terms:
        variables |= term.truth(times) if hasattr(term, "truth") else {}
    coords = instant_coords(stamps(period.start, times))
    if points := truth_points(scenario):
        wind = np.full((count, len(points), 3), np.nan)
        for index, point in enumerate(np.array(points)[:, None]):
            if _covered(period, hub_extent(point, conditions)):
                wind[:, index] = _averaged(field, conditions, point, np.ones((1, 1)), times)[:, 0]
            else:
                notes.append(_OUTSIDE.format(f"the point {point[0].tolist()}", "speed there"))
        variables |= _at_points(wind)
        coords["point_position"] = described(("point", "component"), points, "m", "point in the hub frame")
    return xr.Dataset(variables, coords, {"content": "truth"} | ({"notes": "\n".join(notes)} if notes else {}))


def _at_points(wind: Floats) -> dict[str, xr.Variable]:
    dims = ("time", "point")
    return {
        "u_at": described(dims, wind[..., 0], SPEED, "wind along x at the point, induction and wakes included"),
        "v_at": described(dims, wind[..., 1], SPEED, "wind along y at the point, induction and wakes included"),
        "wind_speed_at": shared("wind_speed_at", dims, np.hypot(wind[..., 0], wind[..., 1])),
    }


def _covered(period: Period, extent: Extent) -> bool:
    wind, conditions = period.wind, period.conditions
    return wind.turbulence is None or wind.turbulence.covers(conditions, wind.sampled(conditions, extent))


def _rotor_effective(scenario: Scenario, field: WindField, conditions: Conditions, times: Floats) -> dict[str, Floats]:
    """The least-squares plane through u on the rotor."""
    turbine = conditions.turbine
    across = turbine.rotor_points(scenario.truth.rotor_spacing or turbine.diameter / 16)
    weights = np.linalg.pinv(np.column_stack([np.ones(len(across)), across]))
    points = np.column_stack([np.full(len(across), _AHEAD), across])
    plane = _averaged(field, conditions, points, weights, times)[..., 0]
    return dict(zip(("rotor_speed", "horizontal_shear", "vertical_shear"), plane.T, strict=True))


def _averaged(field: WindField, conditions: Conditions, points: Floats, weights: Floats, times: Floats) -> Floats:
    """Weighted sums (time, sum, 3) of the hub-frame wind at hub-frame points, for `weights` (sum, point)."""
    yaw, height = conditions.yaw_at(times), conditions.turbine.hub_height
    total = np.zeros((len(times), len(weights), 3))
    if conditions.steady_yaw:
        fixed, (steady, field) = hub_to_site(points, yaw[0], height), field.split_steady()
        total += weights @ steady.velocity(fixed, 0.0)
    size = max(_BLOCK // len(points), 1)

    def add(first: int, last: int) -> None:
        for part in (slice(block * size, (block + 1) * size) for block in range(first, last)):
            places = fixed if conditions.steady_yaw else hub_to_site(points, yaw[part, None], height)
            total[part] += weights @ field.velocity(places, times[part, None])

    if field.terms:
        in_threads(add, -(-len(times) // size))
    return from_site(total, yaw[:, None])
