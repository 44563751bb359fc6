"""Trials: one choice of settings each, run at every speed and seed, and judged by the goal and the limits."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError, suggest
from simlidar.core.progress import progress
from simlidar.core.streams import random_stream
from simlidar.study.optimisation.settings import OptimiseTable
from simlidar.study.scenario import Scenario
from simlidar.study.sweeps.cases import Cases, survey
from simlidar.study.sweeps.columns import result_units, results_of
from simlidar.study.sweeps.design import Axis, axes, base_case, check_keys, completed
from simlidar.study.sweeps.pool import Workers
from simlidar.study.sweeps.settings import check_count
from simlidar.study.sweeps.tally import Tally
from simlidar.study.sweeps.values import Bounds
from simlidar.study.sweeps.winds import Fitted, Grids
from simlidar.study.sweeps.worker import Case, Outcome

_PROBES = 64  # points, and at most as many corners, that stand for the whole space when boxes are sized
_PROFILE = 15  # trials along each setting through the best one
_NEARBY = np.array([-0.04, -0.02, -0.01, 0.01, 0.02, 0.04])  # and these shares of its range from the best
_LOOKS = 3  # times that they are made, while they find a better trial
_FIRST_TRIES = 8  # trials run alone, until one shows which numbers a summary holds


@dataclass(frozen=True)
class Space:
    """The settings of an `[optimise]` table, each an axis of the unit cube."""

    base: Scenario
    table: OptimiseTable
    axes: Sequence[Axis]

    @classmethod
    def of(cls, scenario: Scenario) -> "Space":
        """That of a scenario, with its keys and its size checked."""
        if (table := scenario.optimise) is None:
            raise InputError("there is no [optimise] table; add one, with maximise or minimise, and vary.")
        base = base_case(scenario)
        space = cls(base, table, axes(base, table, "optimise"))
        check_count(space.most_trials * len(table.speeds or [0]) * table.seed_count)
        cases = (completed(table, space.at(point)) | space.conditions()[0] for point in space.probes())
        check_keys(base, cases, "optimise")
        return space

    @property
    def levels(self) -> list[int | None]:
        """For each axis, how many values it has; None if they are too many to try each."""
        return [axis.count or _whole_numbers(axis) for axis in self.axes]

    @property
    def most_trials(self) -> int:
        """How many trials the search makes at most."""
        return self.table.chosen_search.most_trials(self.levels)

    def at(self, point: Floats) -> dict[str, Any]:
        """The varied values at a point of the unit cube."""
        return {
            key: value for axis, share in zip(self.axes, point, strict=True) for key, value in axis.at(share).items()
        }

    def conditions(self) -> list[dict[str, Any]]:
        """The speed and the seed of each run of a trial; seeds change fastest."""
        speeds = [{"wind.speed": speed} for speed in self.table.speeds or ()] or [{}]
        return [speed | {"seed": seed} for speed in speeds for seed in self.table.seeds_from(self.base.seed)]

    def own_conditions(self) -> dict[str, Any]:
        """Of `conditions`, the nearest to the scenario's own speed and seed."""
        own = getattr(self.base.wind, "speed", None)
        own = own if isinstance(own, float) else 0.0
        return min(
            self.conditions(), key=lambda run: (abs(run.get("wind.speed", own) - own), run["seed"] != self.base.seed)
        )

    def probes(self) -> Floats:
        """The middle, the corners and points in between."""
        count = len(self.axes)
        corners = itertools.islice(itertools.product((0.0, 1.0), repeat=count), _PROBES)
        # Many lie on the faces, where beams reach farthest.
        between = random_stream(0, "probes").uniform(-0.25, 1.25, (_PROBES, count)).clip(0, 1)
        return np.array([[0.5] * count, *corners, *between])


@dataclass
class Trial:
    """One choice of settings, and what came of it."""

    point: Floats  # in the unit cube
    settings: dict[str, Any]
    results: dict[str, Floats] = field(default_factory=dict)  # the goal and the limited results, at each speed
    goal: float = math.nan
    missed: float = math.inf  # by how much the limits are missed, each as a share of its size
    reason: str = ""  # why it is invalid, or which limit it misses
    grids: Grids = field(default_factory=dict)  # of the winds that it met
    notes: Tally = field(default_factory=Tally)  # of its runs

    @property
    def status(self) -> str:
        """Its status in the table of trials."""
        return "invalid" if math.isinf(self.missed) else "outside limits" if self.missed else "ok"


class Trials:
    """Runs the trials that a search asks for, each only once, and keeps them."""

    def __init__(self, space: Space, workers: Workers) -> None:
        self.space, self.workers, self.table = space, workers, space.table
        self.wanted = list(dict.fromkeys([self.table.goal, *self.table.limits]))
        self.units: dict[str, str | None] = {}
        self.fitted: dict[str, Fitted] = {}
        self._by_settings: dict[str, Trial] = {}
        self._conditions = space.conditions()

    def __iter__(self) -> Iterator[Trial]:
        return iter(self._by_settings.values())

    def prepare(self) -> None:
        """Give each wind a grid that holds the whole space, and try the keys of the goal and the limits."""
        probes = self.space.probes()
        if self.space.base.simulates:
            points = [*probes, *self.table.chosen_search.known_points(self.space.levels)]
            self.fitted = self._survey([self.space.at(point) for point in points], self._conditions).fitted
        for point in probes[:_FIRST_TRIES]:
            cases = self._survey([self.space.at(point)], self._conditions[:1])
            if any(self._check_keys(outcome) for _, outcome in list(cases.run(self.workers, [0]))):
                return

    def judge(self, points: Floats) -> tuple[Floats, Floats]:
        """The `Judge` of a search."""
        known = len(self._by_settings)
        fresh = (Trial(point.copy(), self.space.at(point)) for point in points)
        asked = [self._by_settings.setdefault(repr(trial.settings), trial) for trial in fresh]
        if len(self._by_settings) > known:
            self._run(list(itertools.islice(self._by_settings.values(), known, None)))
        return np.array([self.cost(trial) for trial in asked]), np.array([trial.missed for trial in asked])

    def best(self) -> Trial | None:
        """The best trial within the limits; of equals, the first."""
        return min((trial for trial in self if trial.status == "ok"), key=self.cost, default=None)

    def look_around(self) -> None:
        """Move each setting alone through its range from the best trial, which shows how flat the optimum is."""
        for _ in range(_LOOKS):
            if (best := self.best()) is None:
                return
            points = []
            for axis, level in enumerate(self.space.levels):
                along = [*np.linspace(0, 1, _PROFILE), *np.clip(best.point[axis] + _NEARBY, 0, 1)]
                for share in (np.arange(level) + 0.5) / level if level else along:
                    points.append(np.where(np.arange(len(best.point)) == axis, share, best.point))
            self.judge(np.array(points))
            if self.best() is best:
                return

    def cost(self, trial: Trial) -> float:
        """What a search minimises."""
        return math.inf if trial.status == "invalid" else -trial.goal if self.table.maximise else trial.goal

    def _survey(self, settings: Sequence[Mapping[str, Any]], conditions: Sequence[Mapping[str, Any]]) -> Cases:
        def at(number: int) -> Case:
            trial, run = divmod(number, len(conditions))
            return Case(0, completed(self.table, settings[trial]) | dict(conditions[run]))

        count = len(settings) * len(conditions)
        return survey(self.workers, at, count, self.fitted) if self.space.base.simulates else Cases.unseen(at, count)

    def _run(self, trials: Sequence[Trial]) -> None:
        runs = len(self._conditions)
        cases = self._survey([trial.settings for trial in trials], self._conditions)
        values, reasons = np.full((len(trials) * runs, len(self.wanted)), np.nan), {}
        notes: dict[int, list[str]] = {}
        with progress("trials", len(trials)) as advance:
            for count, (number, outcome) in enumerate(cases.run(self.workers, range(len(values))), 1):
                if self._check_keys(outcome):
                    results = results_of(summary := outcome.summary or {})
                    notes[number] = summary["notes"]
                    values[number] = [found if _is_number(found := results.get(key)) else np.nan for key in self.wanted]
                else:
                    reasons[number] = outcome.reason
                advance(count % runs == 0)
        by_speed = values.reshape(len(trials), -1, self.table.seed_count, len(self.wanted)).mean(axis=2)
        grids = cases.grids
        for index, trial in enumerate(trials):
            trial.grids, own = grids, range(index * runs, (index + 1) * runs)
            for number in own:
                trial.notes.add(number, notes.get(number, ()))
            trial.results = dict(zip(self.wanted, by_speed[index].T, strict=True))
            failed = [reasons[number] for number in own if number in reasons]
            failed += [f"{key} has no value." for key, found in trial.results.items() if np.isnan(found).any()]
            trial.reason = failed[0] if failed else ""
            if not failed:
                self._weigh(trial)

    def _weigh(self, trial: Trial) -> None:
        table = self.table
        goals = np.abs(trial.results[table.goal]) if table.absolute else trial.results[table.goal]
        worst = goals.min() if table.maximise else goals.max()
        trial.goal = float(worst if table.combine == "worst" else np.average(goals, weights=table.weights))
        trial.missed = 0.0
        for key, limit in table.limits.items():
            if (margin := limit.margin(value := limit.worst(trial.results[key]))) < 0:
                trial.missed -= margin / (max(abs(limit.min or 0), abs(limit.max or 0)) or 1.0)
                trial.reason = trial.reason or f"{key} = {value:.4g} is not {limit}."

    def _check_keys(self, outcome: Outcome) -> bool:
        """Whether the run has a summary. The first that has one must hold the goal and each limited result."""
        if outcome.summary is not None and not self.units:
            results = results_of(outcome.summary)
            numbers = [key for key, value in results.items() if not isinstance(value, str)]
            for key in self.wanted:
                if key not in numbers:
                    place = "limits" if key != self.table.goal else "maximise" if self.table.maximise else "minimise"
                    raise InputError(
                        f"optimise.{place}: {key!r} is not a number in the summary. {suggest(key, numbers)}"
                    )
            self.units = {key: result_units(key, outcome.units) for key in self.wanted}
        return outcome.summary is not None


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)


def _whole_numbers(axis: Axis) -> int | None:
    bounds, *others = axis.values.values()
    if not isinstance(bounds, Bounds) or not bounds.integer or bounds.log or others:
        return None
    count = math.floor(bounds.max) - math.ceil(bounds.min) + 1
    return count if count <= 30 else None
