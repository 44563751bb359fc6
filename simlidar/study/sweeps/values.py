"""The values that a varied key takes: a list, even steps, or anything between two bounds."""

import json
import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from simlidar.core.errors import InputError
from simlidar.core.settings import Settings, as_table

MOST_CASES = 1_000_000
LEFT_OUT = ""
"""The value that removes its key, as TOML has no null."""


class Steps(Settings):
    """Evenly spaced values, in the unit of their key."""

    start: float
    """The first value."""
    stop: float
    """The last value. It is included if a step lands on it."""
    step: float | None = None
    """Distance between values; negative to count down."""
    count: int | None = Field(None, ge=2, le=MOST_CASES)
    """Number of values, in place of `step`."""
    log: bool = False
    """Space `count` values by equal ratios."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        self.only_one_of("step", "count")
        if self.step is None and self.count is None:
            raise InputError("step is missing; give it, or a count.")
        if self.log and (self.count is None or min(self.start, self.stop) <= 0):
            raise InputError("log = true needs a count, and a start and a stop above 0.")
        if self.step is not None:
            span = f"from start = {self.start:g} to stop = {self.stop:g} with step = {self.step:g}"
            if self.step == 0 or (self.stop - self.start) / self.step < 0:
                raise InputError(f"the range {span} is empty; give a step that leads from start to stop.")
            if (self.stop - self.start) / self.step >= MOST_CASES:
                raise InputError(f"the range {span} is over the limit of {MOST_CASES:,} cases; take larger steps.")
        return self

    def values(self) -> tuple[float, ...]:
        """Each value in turn."""
        if self.step is None:
            last = (self.count or 2) - 1
            return tuple(_between(self.start, self.stop, index / last, self.log) for index in range(last + 1))
        count = math.floor((self.stop - self.start) / self.step + 1e-9) + 1
        return tuple(_tidy(self.start + index * self.step, self.step) for index in range(count))


class Bounds(Settings):
    """Any value from `min` to `max`, in the unit of their key."""

    min: float
    """The lowest value."""
    max: float
    """The highest value."""
    log: bool = False
    """Spread values evenly in their logarithm."""
    integer: bool | None = None
    """Take whole numbers only. Left out: if the setting is a whole number."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min > self.max:
            raise InputError(f"min = {self.min:g} is above max = {self.max:g}; swap them.")
        if self.min == self.max:
            raise InputError(f"min and max are both {self.min:g}, which leaves nothing to vary; move them apart.")
        if self.log and self.min <= 0:
            raise InputError(f"log = true needs a min above 0, not {self.min:g}.")
        if self.integer and math.ceil(self.min) > math.floor(self.max):
            raise InputError(f"no whole number lies between min = {self.min:g} and max = {self.max:g}; widen them.")
        return self

    def at(self, share: float) -> float:
        """The value `share` of the way from `min` to `max`. Each whole number gets an equal share."""
        if not self.integer:
            return min(max(_between(self.min, self.max, share, self.log), self.min), self.max)
        low, high = math.ceil(self.min), math.floor(self.max)
        return min(math.floor(_between(low, high + 1, share, self.log)), high)


def label(value: Any) -> Any:
    """A value as one cell of a table: numbers and text as they are, lists and tables as JSON."""
    if isinstance(value, str):
        return value or "none"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, bool | list | dict) else str(value)


def _between(low: float, high: float, share: float, log: bool) -> float:
    if log:
        return float(f"{low * (high / low) ** share:.13g}")
    return _tidy(low + (high - low) * share, high - low)


def _tidy(value: float, scale: float) -> float:
    """0.3 rather than 0.30000000000000004, and 0 rather than 5e-17."""
    return round(float(value), 11 - math.floor(math.log10(abs(scale)))) + 0.0 if scale else float(value)


def _checked_list(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values:
        raise InputError("the list is empty; give at least one value.")
    return tuple(LEFT_OUT if value is None else as_table(value) for value in values)


def _form(given: Any) -> str:
    keys = dict(given) if isinstance(given, Mapping | Settings) else None
    return "<list>" if keys is None else "<bounds>" if {"min", "max"} & keys.keys() else "<steps>"


Values = Annotated[
    Annotated[tuple[Any, ...], AfterValidator(_checked_list), Tag("<list>")]
    | Annotated[Steps, Tag("<steps>")]
    | Annotated[Bounds, Tag("<bounds>")],
    Discriminator(_form),
]
