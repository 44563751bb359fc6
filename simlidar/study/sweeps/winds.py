"""One grid for each wind. Another grid is another wind, so cases are only comparable on the same one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from simlidar.core.errors import within
from simlidar.core.settings import as_table
from simlidar.study.plan import Plan, plan, wanted_extent
from simlidar.study.scenario import Scenario
from simlidar.study.sweeps.identity import digest, period_scenarios
from simlidar.wind.extent import Extent
from simlidar.wind.turbulence import Turbulence

Grids = Mapping[str, Mapping[str, Any]]
"""By the name of a wind, the keys of `wind.turbulence` that fix its box."""

_NOT_SHAPING = ("scaling", "interpolation", "wrap", "storage")


@dataclass(frozen=True)
class Need:
    """Where one or more cases sample a wind."""

    extent: Extent
    wanted: Extent

    def joined(self, other: "Need") -> "Need":
        """What serves both."""
        if other == self:
            return self
        return Need(Extent.union([self.extent, other.extent]), Extent.union([self.wanted, other.wanted]))


@dataclass(frozen=True)
class Fitted:
    """The box of a wind."""

    settings: dict[str, Any]  # as in `Grids`
    box: str  # equal for winds that can share a box
    memory: float  # bytes


def needs(planned: Plan, given: Scenario) -> dict[str, Need]:
    """What the plan of the scenario `given` needs of each of its turbulent winds, by the wind's name."""
    found: dict[str, Need] = {}
    for index, _, own in _turbulent(given):
        if planned.campaign is not None and planned.campaign.sizing is not None:
            return {_name(own): Need(*planned.campaign.sizing[1:])}
        period = planned.periods[index]
        extents = (period.extent, wanted_extent(own, period.conditions))
        need, name = Need(*(period.wind.sampled(period.conditions, extent) for extent in extents)), _name(own)
        found[name] = found.get(name, need).joined(need)
    return found


def fit(scenario: Scenario, name: str, need: Need) -> Fitted:
    """Size the box of the scenario's wind `name` for `need`."""
    index, own = next((index, own) for index, _, own in _turbulent(scenario) if _name(own) == name)
    planned, given = plan(scenario), _turbulence(own)
    conditions = planned.periods[index].conditions
    sizing = planned.campaign.sizing if planned.campaign is not None else None
    with within("the box that holds every case"):
        fitted = given.fitted(conditions if sizing is None else sizing[0], need.extent, need.wanted)
    before = as_table(given)
    settings = {key: value for key, value in as_table(fitted).items() if value != before.get(key)}
    return Fitted(settings, digest(repr(fitted.box_key(conditions))), fitted.describe(conditions)["memory"])


def on_grids(scenario: Scenario, grids: Grids) -> Scenario:
    """The scenario with the grid of each of its winds written in."""
    settings = {
        f"{place}wind.turbulence.{key}": value
        for _, place, own in (_turbulent(scenario) if grids else ())
        for key, value in grids.get(_name(own), {}).items()
    }
    return scenario.changed(settings) if settings else scenario


def _turbulent(scenario: Scenario) -> Iterator[tuple[int, str, Scenario]]:
    """Each period with turbulence: its number, the start of its dotted keys, and its own scenario."""
    periods = [(0, "", scenario)] if scenario.simulates and not scenario.periods else []
    periods += [(index, f"periods.{index}.", own) for index, own in enumerate(period_scenarios(scenario))]
    return (period for period in periods if (wind := period[2].wind) is not None and wind.turbulence is not None)


def _turbulence(scenario: Scenario) -> Turbulence:
    return scenario.wind.turbulence  # type: ignore[union-attr, return-value]


def _name(scenario: Scenario) -> str:
    """Cases that differ only in strength, profile, direction, rotor or instruments meet the same eddies."""
    turbulence = _turbulence(scenario)
    ignored = (*_NOT_SHAPING, *getattr(turbulence, "strengths", ()))
    shaping = {key: value for key, value in as_table(turbulence).items() if key not in ignored}
    terrain = scenario.terrain if turbulence.follow_terrain else None
    speed = getattr(scenario.wind, "speed", None)
    length = (
        scenario.duration if scenario.campaign is None else [scenario.campaign, scenario.seed]
    )  # its fastest period
    return digest(as_table([shaping, speed, length, scenario.turbine.hub_height, terrain]))
