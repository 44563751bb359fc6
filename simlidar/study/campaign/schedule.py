"""A campaign made ready to run. Its periods are built when asked for, and all share one grid."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simlidar.core.arrays import Booleans, Floats, Integers
from simlidar.core.clock import as_stamp
from simlidar.core.errors import InputError, within
from simlidar.core.series import TableSeries
from simlidar.core.streams import derive_seed, random_stream
from simlidar.study.campaign.reduction import Reduction, reduction_of
from simlidar.study.campaign.settings import CampaignTable
from simlidar.study.campaign.weather import Weather, weather_of
from simlidar.study.plan import Period, instrument_extent, virtual_lidars, virtual_sensors, wanted_extent
from simlidar.study.scenario import Scenario
from simlidar.wind import Wind
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.profiles import PowerLaw
from simlidar.wind.turbulence.carried import CarriedBox
from simlidar.wind.turbulence.spectral import SpectralTurbulence

_BATCH = 16  # periods handed to a worker at once
_SECTOR = 10.0  # degrees; the extreme periods of each stand for the rest
_MARGIN = 0.02  # of the reach, for the periods between those
_MOST_OUTPUT = 8e9  # bytes


@dataclass(frozen=True)
class Schedule:
    """The periods of a campaign, and the pool of boxes that they share."""

    scenario: Scenario
    table: CampaignTable
    weather: Weather
    operating: Booleans
    typical: Period  # at the mean speed, with the fitted turbulence; the boxes are made for it
    reduction: Reduction | None  # None where shots are kept
    sizing: tuple[Conditions, Extent, Extent] | None  # what the turbulence was fitted to; a sweep joins its cases'

    def __len__(self) -> int:
        return len(self.weather)

    @property
    def pool(self) -> int:
        """The number of boxes."""
        return 0 if self.typical.wind.turbulence is None else min(self.table.boxes, len(self))

    def batches(self) -> list[list[range]]:
        """For each box, its periods in runs. They do not depend on the number of jobs."""
        shares = max(self.pool, 1)
        ends = [-(-box * len(self) // shares) for box in range(shares + 1)]
        return [
            [range(first, min(first + _BATCH, ends[box + 1])) for first in range(ends[box], ends[box + 1], _BATCH)]
            for box in range(shares)
        ]

    def period(self, index: int) -> Period:
        """One period. Settings are copied and not validated again, which would cost as much as simulating it."""
        weather, wind, scenario = self.weather, self.typical.wind, self.scenario
        conditions = _conditions(self.typical.conditions, weather, self.operating, index)
        changes: dict[str, Any] = {name: getattr(conditions, name) for name in ("speed", "direction", "misalignment")}
        if weather.shear_exponent is not None:
            changes["profile"] = PowerLaw.model_construct(exponent=float(weather.shear_exponent[index]))
        seed, offset = derive_seed(scenario.seed, "period", index), 0.0
        if isinstance(turbulence := wind.turbulence, SpectralTurbulence):
            intensity = turbulence.nominal_intensity(conditions)
            intensity = intensity if weather.intensity is None else weather.intensity[index]
            intensity *= 1.0 if weather.intensity_factor is None else weather.intensity_factor[index]
            own = turbulence.model_copy(update=dict.fromkeys(turbulence.strengths) | {"intensity": float(intensity)})
            place, side = random_stream(seed, "entry").random(2).tolist()
            lattice = turbulence.lattice(conditions)
            offset = place * lattice.shape[0] * lattice.spacing[0]
            changes["turbulence"] = _Negated(own) if side < 0.5 else own
        box_seed = derive_seed(scenario.seed, "box", index * self.pool // len(self))
        wind = wind.model_copy(update=changes)
        return Period(weather.start[index], wind, conditions, self.typical.extent, seed, box_seed, offset)

    def describe(self) -> dict[str, Any]:
        """What `check` states. `samples` counts the points at which the wind is taken, and so sets the time."""
        conditions, turbulence, count = self.typical.conditions, self.typical.wind.turbulence, len(self)
        box = None if turbulence is None else turbulence.describe(conditions)
        lidars, samples = {}, 0
        for name, lidar in virtual_lidars(self.scenario).items():
            sizes = lidar.describe(conditions)
            memory = sizes["memory"] if self.reduction is None else self.reduction.memory(name)
            lidars[name] = {"shots": count * sizes["shots"], "memory": count * memory}
            if (cycle := getattr(lidar, "cycle", None)) is not None:
                nodes = lidar.probe.quadrature(cycle.ranges).offsets[0].size  # type: ignore[attr-defined]
                samples += count * sizes["shots"] * len(cycle.within) * nodes
        rates = [self.scenario.truth.rate, *(sensor.rate for sensor in virtual_sensors(self.scenario).values())]
        rows = sum(1 if self.reduction else int(rate * conditions.duration) for rate in rates)
        output = sum(lidar["memory"] for lidar in lidars.values()) + count * rows * 150
        # Joining the periods holds them twice.
        sizes = {"output": output, "memory": 2 * output + (box["memory"] if box else 0)}
        work = {"periods": count, "duration": count * conditions.duration, "boxes": self.pool, "samples": samples}
        return work | {"box": box, "lidars": lidars} | sizes


class _Negated:
    """Turbulence with every fluctuation reversed, which is as likely a Gaussian field as the first.

    Random signs leave the errors of periods that meet the same eddies uncorrelated, so a small pool does for many.
    """

    def __init__(self, turbulence: SpectralTurbulence) -> None:
        self._turbulence = turbulence

    def __getattr__(self, name: str) -> Any:
        return getattr(self._turbulence, name)

    def term(self, boxes: Any, conditions: Conditions, offset: float = 0.0) -> CarriedBox:
        term = self._turbulence.term(boxes, conditions, offset)
        return replace(term, scale=(-term.scale[0], -term.scale[1], -term.scale[2]))


def schedule(scenario: Scenario, table: CampaignTable) -> Schedule:
    """Draw or read the periods, check the instruments in all their directions, and size the boxes."""
    wind = scenario.wind or Wind()
    if wind.turbulence is not None and not isinstance(wind.turbulence, SpectralTurbulence):
        raise InputError(f'a campaign makes its own boxes; wind.turbulence.kind = "{wind.turbulence.kind}" cannot.')
    if wind.brings_own_mean:
        raise InputError("a campaign sets the mean wind of each period, so wind.terms cannot hold one; leave it out.")
    weather = weather_of(table, wind, scenario.turbine, scenario.seed, as_stamp(scenario.start))
    operating = weather.available
    if scenario.turbine.curve is not None:
        speeds = scenario.turbine.curve.table().wind_speed
        operating = operating & (weather.speed >= speeds[0]) & (weather.speed <= speeds[-1])
    turbine = scenario.turbine.model_copy(update={"yaw": None})
    angles = (float(np.median(weather.misalignment)), float(weather.direction[0]))
    typical = Conditions(turbine, float(weather.speed.mean()), table.period, *angles, scenario.terrain)
    wind.check(typical)
    extents, needed, wanted = [], [], []
    for index in _extremes(weather):
        conditions = _conditions(typical, weather, operating, index)
        with within(f"with the wind from {conditions.direction:.0f}°"):
            extents.append(instrument_extent(scenario, conditions))
            needed.append(wind.sampled(conditions, extents[-1]))
            wanted.append(wind.sampled(conditions, wanted_extent(scenario, conditions)))
    sizing = None
    if (turbulence := wind.turbulence) is not None:
        fastest = replace(typical, speed=float(weather.speed.max()))
        if turbulence.follow_terrain:  # its box is sized from the ground under every direction
            fastest = replace(fastest, direction=_through(weather.direction, table.period))
        sizing = (fastest, Extent.union(needed), _padded(Extent.union(needed + wanted)))
        with within("wind.turbulence"):
            wind = wind.model_copy(update={"turbulence": turbulence.fitted(*sizing)})
    seeds = (scenario.seed, derive_seed(scenario.seed, "box", 0))
    period = Period(weather.start[0], wind, typical, _padded(Extent.union(extents)), *seeds)
    reduction = reduction_of(scenario, table.period) if table.keep == "statistics" else None
    planned = Schedule(scenario, table, weather, operating, period, reduction, sizing)
    if (output := planned.describe()["output"]) > _MOST_OUTPUT:
        raise InputError(
            f"the campaign's {table.keep} would take {output / 1e9:.3g} GB, and the limit is {_MOST_OUTPUT / 1e9:g} "
            f"GB; lower campaign.periods{'' if reduction else ', or keep only statistics'}."
        )
    return planned


def _conditions(typical: Conditions, weather: Weather, operating: Booleans, index: int) -> Conditions:
    own = {name: float(getattr(weather, name)[index]) for name in ("speed", "direction", "misalignment")}
    return replace(typical, operating=bool(operating[index]), **own)  # type: ignore[arg-type]


def _extremes(weather: Weather) -> Integers:
    """The periods at both ends of each sector of direction, of yaw and of misalignment, and the slowest and fastest."""
    found = [np.array([weather.speed.argmin(), weather.speed.argmax()])]
    for angle in (weather.direction, (weather.direction + weather.misalignment) % 360, weather.misalignment):
        order = np.argsort(angle, kind="stable")
        firsts = np.unique(angle[order] // _SECTOR, return_index=True)[1]
        found += [order[firsts], order[firsts - 1]]
    return np.unique(np.concatenate(found))


def _padded(extent: Extent) -> Extent:
    bounds = np.array([extent.low, extent.high])
    margin = _MARGIN * np.abs(bounds[:, :2]).max() * np.array([1.0, 1.0, 0.5])
    return Extent.around(bounds + np.outer([-1, 1], margin))


def _through(directions: Floats, duration: float) -> TableSeries:
    """A wind that turns through the arc which holds all these directions."""
    rising = np.sort(directions)
    arc = np.unwrap(np.roll(rising, -1 - int(np.diff(rising, append=rising[0] + 360).argmax())), period=360)
    steps = np.linspace(0.0, 1.0, 5)
    return TableSeries(times=tuple(duration * steps), values=tuple(arc[0] + (arc[-1] - arc[0]) * steps))
