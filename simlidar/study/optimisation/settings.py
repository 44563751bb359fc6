"""The `[optimise]` table."""

import math
from collections.abc import Iterable
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from simlidar.core.errors import InputError
from simlidar.core.settings import Settings
from simlidar.study.optimisation.searches import GlobalSearch, GridSearch, Search
from simlidar.study.sweeps.settings import Variation, dotted


class Limit(Settings):
    """The range in which a result must stay, in its unit."""

    min: float | None = None
    """The lowest value that will do."""
    max: float | None = None
    """The highest value that will do."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min is None and self.max is None:
            raise InputError("give a min, a max or both.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise InputError(f"min = {self.min:g} is above max = {self.max:g}; swap them.")
        return self

    def margin(self, value: float) -> float:
        """How far inside the range `value` lies; negative outside it."""
        low, high = -math.inf if self.min is None else self.min, math.inf if self.max is None else self.max
        return min(value - low, high - value)

    def worst(self, values: Iterable[float]) -> float:
        """The value that is nearest to leaving the range, or farthest outside it; NaN if any is."""
        return float(min(values, key=lambda value: -math.inf if math.isnan(value) else self.margin(value)))

    def __str__(self) -> str:
        ends = (("at least", self.min), ("at most", self.max))
        return " and ".join(f"{words} {value:g}" for words, value in ends if value is not None)


class OptimiseTable(Variation):
    """What `simlidar optimise` looks for."""

    maximise: str | None = None
    """The result to make as large as can be, by its dotted key in summary.json."""
    minimise: str | None = None
    """The result to make as small as can be, in place of `maximise`."""
    absolute: bool = False
    """Take the goal without its sign, as for a bias that should be near zero."""
    limits: dict[str, Limit] = Field(default_factory=dict)
    """Ranges for results, by dotted key. They must hold at every speed, as means over the seeds."""
    speeds: tuple[PositiveFloat, ...] | None = Field(None, min_length=1)
    """Values of `wind.speed` at which each trial is run [m/s]. Left out: the scenario's."""
    weights: tuple[PositiveFloat, ...] | None = None
    """Weight of each speed in the mean, such as its hours a year. Left out: equal."""
    combine: Literal["mean", "worst"] = "mean"
    """How the goal at several speeds becomes one number."""
    search: Search | None = None
    """Left out: `grid` for one or two settings, and `global` for more."""

    @field_validator("limits", mode="before")
    @classmethod
    def _join_results(cls, given: Any) -> Any:
        return dotted(given)

    @model_validator(mode="after")
    def _check_goal(self) -> Self:
        self.only_one_of("maximise", "minimise")
        if not self.goal:
            raise InputError(
                "the goal is missing; give maximise or minimise the dotted key of a number in summary.json."
            )
        if not self.vary:
            raise InputError("vary is missing; give it at least one setting, with a min and a max or a list.")
        if self.speeds and "wind.speed" in (*self.vary, *self.tied):
            raise InputError("speeds is given, and wind.speed is varied too; keep one of them.")
        if self.speeds and len(set(self.speeds)) < len(self.speeds):
            raise InputError(f"speeds = {list(self.speeds)} holds a speed twice; list each once.")
        if self.weights is not None and len(self.weights) != len(self.speeds or ()):
            raise InputError(
                f"there are {len(self.weights)} weights for {len(self.speeds or ())} speeds; give one each."
            )
        if self.weights is not None and self.combine == "worst":
            raise InputError('weights have no effect with combine = "worst"; leave them out.')
        return self

    @property
    def goal(self) -> str:
        """The dotted key of the result that is optimised."""
        return self.maximise or self.minimise or ""

    @property
    def chosen_search(self) -> Search:
        """`search`, or its default."""
        return self.search or (GridSearch() if len(self.groups()) <= 2 else GlobalSearch())
