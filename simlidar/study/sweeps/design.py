"""From a `[sweep]` or `[optimise]` table to the settings of each case."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import BaseModel

from simlidar.core.errors import InputError, suggest, within
from simlidar.core.settings import as_table
from simlidar.study.keys import flattened, get_key
from simlidar.study.scenario import Scenario
from simlidar.study.sweeps.settings import SweepTable, Variation
from simlidar.study.sweeps.values import LEFT_OUT, Bounds, Steps

_TRIED = 200  # cases in which a valid one is looked for before a study is refused
_NAMED_GROUPS = ("lidars", "sensors", "analyses")
_UNIT = re.compile(r"\[([^\[\],]{1,12})\](?=[.,:; ]|$)")


@dataclass(frozen=True)
class Axis:
    """Keys that move as one, each with its list of values or its bounds."""

    values: Mapping[str, tuple[Any, ...] | Bounds]

    @property
    def name(self) -> str:
        """Its first key."""
        return next(iter(self.values))

    @property
    def count(self) -> int | None:
        """How many values it lists; None for bounds."""
        first = self.values[self.name]
        return None if isinstance(first, Bounds) else len(first)

    def at(self, share: float) -> dict[str, Any]:
        """The settings `share` of the way along it."""
        return {
            key: values.at(share)
            if isinstance(values, Bounds)
            else values[min(int(share * len(values)), len(values) - 1)]
            for key, values in self.values.items()
        }


@dataclass(frozen=True)
class Design:
    """The cases of a sweep. They are numbered in C order over `dimensions`, whose last is the seed."""

    table: SweepTable
    dimensions: Mapping[str, Mapping[str, Sequence[Any]]]  # by dimension, the values of its keys

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The length of each dimension."""
        return tuple(len(next(iter(keys.values()))) for keys in self.dimensions.values())

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, case: int) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        for keys, index in zip(self.dimensions.values(), np.unravel_index(case, self.shape), strict=True):
            settings |= {key: values[int(index)] for key, values in keys.items()}
        return completed(self.table, settings)


def design(scenario: Scenario) -> Design:
    """The cases of a scenario's sweep, with its keys checked."""
    with within(scenario.label):
        if (table := scenario.sweep) is None:
            raise InputError('there is no [sweep] table; add one, such as vary = { "wind.speed" = [6, 9, 12] }.')
        base, dimensions = base_case(scenario), {}
        found = axes(base, table, "sweep")
        bounded = [axis for axis in found if axis.count is None]
        for axis in found:
            if axis.count is not None:
                dimensions[axis.name] = {
                    key: values for key, values in axis.values.items() if isinstance(values, tuple)
                }
            elif table.sample is not None and axis is bounded[0]:
                dimensions["sample"] = _sampled(bounded, table.sample.shares(len(bounded)).T.tolist())
        cases = Design(table, dimensions | {"seed": {"seed": table.seeds_from(scenario.seed)}})
        tried = np.random.default_rng(0).choice(len(cases), min(len(cases), _TRIED), replace=False)
        check_keys(base, (cases[case] for case in (0, *tried)), "sweep")
    return cases


def base_case(scenario: Scenario) -> Scenario:
    """The scenario without the tables that vary it."""
    return scenario.changed({"sweep": None, "optimise": None}) if scenario.sweep or scenario.optimise else scenario


def axes(base: Scenario, table: Variation, place: str) -> list[Axis]:
    """The axes of the table at `place`, with steps written out, and whole numbers recognised."""
    for key in (*table.vary, *table.tied):
        group, *names = key.split(".")
        known = getattr(base, group, ()) if group in _NAMED_GROUPS else ()
        if any(key.startswith(f"{group}.{name}.") for name in known):  # a name may hold dots
            continue
        if group in _NAMED_GROUPS and names[1:] and names[0] not in known and f"{group}.{names[0]}" not in table.vary:
            raise InputError(f"{place}: {key}: the scenario has no {group}.{names[0]}. {suggest(names[0], known)}")
    found = [Axis({key: _resolved(base, key, table.vary[key]) for key in group}) for group in table.groups()]
    for axis in found:
        rows = [repr(row) for row in zip(*axis.values.values(), strict=True)] if axis.count else []
        if len(set(rows)) < len(rows):
            raise InputError(f"{place}.vary.{axis.name} holds a value twice; give each once.")
    return found


def completed(table: Variation, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Varied values as `Scenario.changed` takes them: with the tied ones, and each table before its own keys."""
    every = {**settings, **{key: tie.follow(settings[tie.to]) for key, tie in table.tied.items()}}
    return {
        key: None if every[key] == LEFT_OUT else every[key] for key in sorted(every, key=lambda key: key.count("."))
    }


def check_keys(base: Scenario, cases: Iterable[Mapping[str, Any]], place: str) -> None:
    """Refuse a study none of whose `cases` is a valid scenario, which is what a misspelt key leads to."""
    failures = []
    for settings in cases:
        try:
            base.changed(settings)
        except InputError as error:
            failures.append((settings, reason_of(error, base)))
        else:
            return
    settings, reason = failures[0]
    known = dict(flattened(as_table(base)))
    for key in settings:
        if "is not known. " in reason and re.search(rf"the key '({'|'.join(map(re.escape, key.split('.')))})'", reason):
            hint = suggest(key, known) if "Did you mean" in suggest(key, known) else reason.partition("known. ")[2]
            raise InputError(f"{place}: {key!r} is not a setting of the scenario. {hint}")
    shown = ", ".join(f"{key} = {value!r}" for key, value in settings.items() if key != "seed")
    raise InputError(f"{place}: no case is a valid scenario. With {shown}: {reason}")


def reason_of(error: BaseException, scenario: Scenario) -> str:
    """Why a case failed, on one line and without the name of the file, which all cases share."""
    words = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return " ".join(re.sub(rf"(^|(?<=: ))({re.escape(scenario.label)}|scenario): ", "", words).split())


def setting_units(scenario: Scenario, keys: Iterable[str]) -> dict[str, str]:
    """The unit of each setting whose description states one."""
    return {key: unit[1] for key in keys if (unit := _UNIT.search(_description(scenario, key)))}


def _description(scenario: Scenario, key: str) -> str:
    here: Any = scenario
    words = ""
    for part in key.split("."):
        if isinstance(here, BaseModel) and part in type(here).model_fields:
            here, words = getattr(here, part), type(here).model_fields[part].description or ""
        elif isinstance(here, Mapping) and part in here:
            here = here[part]
        elif isinstance(here, tuple) and part.isdecimal() and int(part) < len(here):
            here = here[int(part)]
        else:
            return ""
    return words


def _resolved(base: Scenario, key: str, values: tuple[Any, ...] | Steps | Bounds) -> tuple[Any, ...] | Bounds:
    if isinstance(values, Steps):
        return values.values()
    if isinstance(values, tuple) or values.integer is not None:
        return values
    return values.model_copy(update={"integer": any(_whole_when_given(base, key, values))})


def _whole_when_given(base: Scenario, key: str, bounds: Bounds) -> Iterator[bool]:
    """Only a setting that is a whole number turns a float that it is given into an int."""
    for value in (math.ceil(bounds.min), math.floor(bounds.max), round((bounds.min + bounds.max) / 2)):
        with suppress(InputError):
            yield type(get_key(as_table(base.changed({key: float(value)})), key)) is int


def _sampled(bounded: Sequence[Axis], shares: Sequence[Sequence[float]]) -> dict[str, Any]:
    return {
        key: tuple(bounds.at(share) for share in along)
        for axis, along in zip(bounded, shares, strict=True)
        for key, bounds in axis.values.items()
        if isinstance(bounds, Bounds)
    }
