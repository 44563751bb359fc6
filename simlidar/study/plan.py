"""A scenario made ready to run: its periods, with every box sized and everything checked."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from simlidar.analysis.base import Context, Forecast
from simlidar.core.arrays import Floats, Vector
from simlidar.core.clock import as_stamp, stamps
from simlidar.core.errors import InputError, within
from simlidar.core.settings import as_table
from simlidar.core.streams import derive_seed
from simlidar.lidar.cycle import MOST_SHOTS
from simlidar.lidar.instrument import Lidar
from simlidar.lidar.placement import pose_times, wind_extent
from simlidar.lidar.sensors import VirtualSensor
from simlidar.site.frames import hub_to_site
from simlidar.study.keys import flattened
from simlidar.study.plugins.errors import plugin_errors
from simlidar.study.scenario import Scenario
from simlidar.wind import Wind
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent

if TYPE_CHECKING:
    from simlidar.study.campaign.schedule import Schedule


@dataclass(frozen=True)
class Period:
    """A stretch of time with its own wind and random stream."""

    start: np.datetime64
    wind: Wind
    conditions: Conditions
    extent: Extent  # where the instruments and the truth at the hub sample it
    seed: int  # of noise, and of terms other than the turbulence
    box_seed: int
    offset: float = 0.0  # m that the box has already travelled


@dataclass(frozen=True)
class Plan:
    """What `run` will do."""

    scenario: Scenario  # with the grid filled in, if there is one period
    periods: tuple[Period, ...]  # of a campaign, only a typical one
    context: Context  # for the analyses, still without datasets
    campaign: "Schedule | None" = None


def plan(scenario: Scenario) -> Plan:
    """Check a scenario and size its boxes. Quick: nothing is simulated, and no measurements are read."""
    with within(scenario.label), plugin_errors():
        campaign = None
        if scenario.campaign is not None:
            from simlidar.study.campaign.schedule import schedule  # which builds on this module

            campaign = schedule(scenario, scenario.campaign)
        periods = tuple(_periods(scenario)) if campaign is None else (campaign.typical,)
        if periods and not scenario.periods and periods[0].wind != scenario.wind:
            scenario = scenario.model_copy(update={"wind": periods[0].wind})
        return Plan(scenario, periods, _checked_context(scenario, periods), campaign)


def virtual_lidars(scenario: Scenario) -> dict[str, Lidar]:
    """The lidars that are simulated."""
    return {name: lidar for name, lidar in scenario.lidars.items() if not lidar.recorded}


def virtual_sensors(scenario: Scenario) -> dict[str, VirtualSensor]:
    """The sensors that are simulated."""
    return {name: sensor for name, sensor in scenario.sensors.items() if isinstance(sensor, VirtualSensor)}


def truth_points(scenario: Scenario) -> list[Vector]:
    """The hub-frame points at which analyses estimate the speed."""
    found = (analysis.truth_points(scenario.turbine).values() for analysis in scenario.analyses.values())
    return list(dict.fromkeys(tuple(point) for points in found for point in points))  # type: ignore[misc]


def hub_extent(points: Floats, conditions: Conditions) -> Extent:
    """Where points (n, 3) that are fixed in the hub frame lie during a period."""
    times = pose_times(conditions, still=True)[:, None]
    return wind_extent(hub_to_site(points, conditions.yaw_at(times), conditions.turbine.hub_height), conditions, times)


def rotor_extent(conditions: Conditions) -> Extent:
    """Where the rotor lies during a period."""
    return hub_extent(conditions.turbine.radius * np.array([[-1e-4, -1, -1], [0, 1, 1]]), conditions)


def instrument_extent(scenario: Scenario, conditions: Conditions) -> Extent:
    """Check the virtual instruments, and find where they and the truth at the hub sample the wind."""
    extents = [hub_extent(np.zeros((1, 3)), conditions)]
    for group, instruments in (("lidars", virtual_lidars(scenario)), ("sensors", virtual_sensors(scenario))):
        for name, instrument in instruments.items():
            with within(f"{group}.{name}"):
                instrument.check(conditions)
                extents.append(instrument.extent(conditions))
    return Extent.union(extents)


def wanted_extent(scenario: Scenario, conditions: Conditions) -> Extent:
    """Where the truth would like to sample the wind: a chosen box covers it, and a given one need not."""
    points = (hub_extent(np.array([point]), conditions) for point in truth_points(scenario))
    return Extent.union([rotor_extent(conditions), *points])


def fitted_wind(wind: Wind, conditions: Conditions, extent: Extent, wanted: Extent) -> Wind:
    """The wind with its box sized, or checked, for `extent` and `wanted`."""
    if wind.turbulence is None:
        return wind
    with within("wind.turbulence"):
        turbulence = wind.turbulence.fitted(
            conditions, wind.sampled(conditions, extent), wind.sampled(conditions, wanted)
        )
    return wind.model_copy(update={"turbulence": turbulence})


def describe(planned: Plan) -> dict[str, Any]:
    """The box, the memory [bytes] and the shots that a run will need."""
    if planned.campaign is not None:
        return planned.campaign.describe()
    boxes = []
    lidars: dict[str, dict[str, int]] = {}
    for period in planned.periods:
        if period.wind.turbulence is not None:
            boxes.append(period.wind.turbulence.describe(period.conditions))
        for name, lidar in virtual_lidars(planned.scenario).items():
            totals = lidars.setdefault(name, {"shots": 0, "memory": 0})
            for key in totals:
                totals[key] += lidar.describe(period.conditions)[key]
    box = max(boxes, key=lambda box: box["memory"], default=None)
    duration = sum(period.conditions.duration for period in planned.periods)
    output = sum(lidar["memory"] for lidar in lidars.values()) + int(duration * planned.scenario.truth.rate) * 150
    sizes = {"output": output, "memory": output + (box["memory"] if box else 0)}
    return {"periods": len(planned.periods), "duration": duration, "box": box, "lidars": lidars} | sizes


def _periods(scenario: Scenario) -> Iterator[Period]:
    start = as_stamp(scenario.start)
    if scenario.duration is not None and not scenario.periods:
        yield _period(scenario, start, scenario.duration, scenario.seed)
    for index, table in enumerate(scenario.periods):
        with within(f"periods.{index}"):
            duration = table.duration or scenario.duration
            if duration is None:
                raise InputError("duration is missing; give it here, or for the whole scenario.")
            if table.start is not None and index and as_stamp(table.start) < start:
                raise InputError(f"start = {table.start} is before the end of the period before it; put them in order.")
            start = start if table.start is None else as_stamp(table.start)
            own = scenario.changed(dict(flattened({"wind": table.wind, "turbine": table.turbine})))
            for key in ("diameter", "hub_height"):
                if (size := getattr(own.turbine, key)) != getattr(scenario.turbine, key):
                    raise InputError(
                        f"turbine.{key} = {size:g} differs from the scenario's, but the analyses know of one turbine "
                        "only; compare turbines with [sweep]."
                    )
            yield _period(own, start, duration, derive_seed(scenario.seed, "period", index), table.operating)
            start = stamps(start, [duration])[0]


def _period(scenario: Scenario, start: np.datetime64, duration: float, seed: int, operating: bool = True) -> Period:
    wind, conditions = _checked_wind(scenario, duration, operating)
    if duration * scenario.truth.rate > MOST_SHOTS / 10:
        raise InputError(f"the truth would have over {MOST_SHOTS / 10:.0e} rows; lower the duration or truth.rate.")
    extent = instrument_extent(scenario, conditions)
    wind = fitted_wind(wind, conditions, extent, wanted_extent(scenario, conditions))
    return Period(start, wind, conditions, extent, seed, seed)


def _checked_wind(scenario: Scenario, duration: float, operating: bool = True) -> tuple[Wind, Conditions]:
    if scenario.wind is None:
        raise InputError("[wind] is missing; add it.")
    conditions = scenario.wind.conditions(scenario.turbine, duration, scenario.terrain, operating)
    scenario.wind.check(conditions)
    return scenario.wind, conditions


def _checked_context(scenario: Scenario, periods: tuple[Period, ...]) -> Context:
    forecast = None
    if periods:
        forecast = Forecast(periods[0].conditions, periods[0].wind.turbulence)
    elif scenario.wind is not None and not scenario.simulates:
        wind, conditions = _checked_wind(scenario, 0.0)
        forecast = Forecast(conditions, wind.turbulence)
        for name, lidar in virtual_lidars(scenario).items():
            with within(f"lidars.{name}"):
                lidar.check(conditions)
    groups: dict[str, dict[str, Any]] = {"lidars": scenario.lidars, "sensors": scenario.sensors}
    names = {
        f"{group}.{name}"
        for group, members in groups.items()
        for name, member in members.items()
        if member.recorded or scenario.simulates
    }
    if scenario.scada is not None or scenario.campaign is not None:
        names.add("scada")
    instruments = dict(scenario.lidars)
    context = Context(scenario.turbine, scenario.terrain, instruments, forecast, frozenset(names))
    for name, analysis in scenario.analyses.items():
        with within(f"analyses.{name}"):
            try:
                analysis.check(context)
            except InputError as error:  # `Context.find` knows the name that it missed, but not the setting
                settings = flattened(as_table(analysis))
                if keys := [key for key, value in settings if str(error).startswith(f"{value!r} names no ")]:
                    error.args = (f"{error} It stands in analyses.{name}.{keys[0]}.",)
                raise
        if isinstance(source := getattr(analysis, "lidar", None), str):
            bare = source if source in instruments else source.partition(".")[2]
            if bare in instruments:
                instruments.setdefault(name, instruments[bare])
        context = replace(context, names=context.names | {f"analyses.{name}"})
    return context
