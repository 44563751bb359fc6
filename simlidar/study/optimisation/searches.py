"""Ways to search the unit cube, each of whose axes is a varied setting."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from simlidar.core.arrays import Floats
from simlidar.core.settings import Kind
from simlidar.core.streams import random_stream
from simlidar.study.sweeps.settings import Seed

Levels = Sequence[int | None]
"""For each axis, how many values it has, each with an equal share of it; None where it is continuous."""
Judge = Callable[[Floats], tuple[Floats, Floats]]
"""For points (n, axes): the cost, and by how much the limits are missed. Both are infinite for an invalid trial."""

_MAP_POINTS = {0: 1, 1: 50, 2: 30, 3: 10}  # by the number of continuous axes


class Search(Kind):
    """How the best settings are looked for."""

    draws_map: ClassVar[bool] = False
    """Whether its trials fill a regular grid."""

    def most_trials(self, levels: Levels) -> int:
        """How many trials it makes at most."""
        raise NotImplementedError

    def known_points(self, levels: Levels) -> Floats:
        """The points (n, axes) that it is sure to try."""
        return np.empty((0, len(levels)))

    def explore(self, levels: Levels, judge: Judge) -> str | None:
        """Hand points to `judge`, which records them. Gives a remark for the user, if there is one."""
        raise NotImplementedError


class GridSearch(Search):
    """Every point of a regular grid, which draws the whole map. The default for one or two settings."""

    draws_map = True

    kind: Literal["grid"] = "grid"
    points: int | None = Field(None, ge=2)
    """Values from each `min` to its `max`. Left out: 50 for one such setting, 30 for two, 10 for three, else 5."""

    def most_trials(self, levels: Levels) -> int:
        return math.prod(self._counts(levels))

    def known_points(self, levels: Levels) -> Floats:
        axes = [
            (np.arange(count) + 0.5) / count if count == level else np.linspace(0, 1, count)
            for count, level in zip(self._counts(levels), levels, strict=True)
        ]
        return np.array(list(itertools.product(*axes)))

    def explore(self, levels: Levels, judge: Judge) -> str | None:
        judge(self.known_points(levels))
        return None

    def _counts(self, levels: Levels) -> list[int]:
        return [level or self.points or _MAP_POINTS.get(list(levels).count(None), 5) for level in levels]


class GlobalSearch(Search):
    """SciPy's differential evolution. The default for three settings or more.

    Limits are handled after Lampinen (2002): a trial that meets them beats any that does not.
    """

    kind: Literal["global"] = "global"
    population: int = Field(15, ge=3, le=1000)
    """Trials in each generation, for each varied setting."""
    generations: int = Field(60, ge=1)
    """Most generations after the first."""
    tolerance: float = Field(0.002, ge=0)
    """It stops once the goal's standard deviation over a generation is below this share of its mean."""
    seed: Seed = 1
    """Seed of the search, which is apart from that of the wind."""

    def most_trials(self, levels: Levels) -> int:
        return max(self.population * len(levels), 5) * (self.generations + 1)

    def explore(self, levels: Levels, judge: Judge) -> str | None:
        from scipy.optimize import NonlinearConstraint, differential_evolution

        def cost(points: Floats) -> Floats:
            return judge(points.T)[0]

        def missed(points: Floats) -> Floats:
            by = np.minimum(judge(points.reshape(len(levels), -1).T)[1], 1e30)
            return by[None] if points.ndim > 1 else by

        found = differential_evolution(
            cost,
            [(0.0, 1.0)] * len(levels),
            constraints=NonlinearConstraint(missed, -np.inf, 0.0),
            popsize=self.population,
            maxiter=self.generations,
            tol=self.tolerance,
            rng=random_stream(self.seed, "search"),
            polish=False,  # a gradient means little where the goal has steps
            vectorized=True,  # a generation at a time, so that it runs in parallel and never depends on the jobs
            updating="deferred",
        )
        if found.success:
            return None
        return f"The search had not settled after {self.generations} generations; raise optimise.search.generations."
