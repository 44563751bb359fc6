"""The `[sweep]` table, and what it shares with `[optimise]`."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError, suggest
from simlidar.core.settings import Kind, Settings
from simlidar.core.streams import random_stream
from simlidar.study.sweeps.values import MOST_CASES, Bounds, Steps, Values

Seed = Annotated[int, Field(ge=0, lt=2**63)]


class Tie(Settings):
    """A setting that follows a varied one: `factor` times its value, plus `offset`."""

    to: str
    """The key of `vary` that it follows."""
    factor: float = 1.0
    """−1 mirrors a beam's angle."""
    offset: float = 0.0
    """In the unit of the tied setting."""

    @model_validator(mode="before")
    @classmethod
    def _expand_key(cls, given: Any) -> Any:
        return {"to": given} if isinstance(given, str) else given

    def follow(self, value: Any) -> Any:
        """The tied setting's value."""
        return value if (self.factor, self.offset) == (1, 0) else self.factor * value + self.offset


class Variation(Settings):
    """Which settings vary, and how."""

    vary: dict[str, Values] = Field(default_factory=dict)
    """Values by dotted key, such as `"wind.speed" = [6, 9, 12]`. The value `""` leaves its key out."""
    together: tuple[tuple[str, ...], ...] = ()
    """Groups of keys of `vary` that step through their values side by side, not in every combination."""
    tied: dict[str, Tie] = Field(default_factory=dict)
    """Further settings, by dotted key, that follow a varied one."""
    seeds: Annotated[int, Field(ge=1, le=MOST_CASES)] | Annotated[tuple[Seed, ...], Field(min_length=1)] = 1
    """How many seeds to run, counting up from the scenario's; or a list of them."""

    @field_validator("vary", mode="before")
    @classmethod
    def _join_keys(cls, given: Any) -> Any:
        return dotted(given)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        for key in (*self.vary, *self.tied):
            if key.partition(".")[0] in ("seed", "sweep", "optimise", ""):
                raise InputError(f"{key!r} cannot be varied{'; give seeds instead' * (key == 'seed')}.")
        grouped = [key for group in self.together for key in group]
        for key in (*grouped, *(tie.to for tie in self.tied.values())):
            if key not in self.vary:
                raise InputError(f"together or tied names {key!r}, which is not in vary. {suggest(key, self.vary)}")
            if grouped.count(key) > 1:
                raise InputError(f"together names {key!r} twice; put it in one group.")
        for group in self.together:
            if len({self.count_of(key) for key in group}) > 1:
                counts = ", ".join(f"{key} has {self.count_of(key) or 'bounds'}" for key in group)
                raise InputError(f"keys that vary together need as many values each, but {counts}.")
        for key, tie in self.tied.items():
            if key in self.vary:
                raise InputError(f"{key!r} is both in vary and tied; keep one of them.")
            listed = values if isinstance(values := self.vary[tie.to], tuple) else ()
            if (tie.factor, tie.offset) != (1, 0) and not all(isinstance(value, int | float) for value in listed):
                raise InputError(f"tied.{key} has a factor or an offset, so {tie.to} must hold numbers alone.")
        if isinstance(self.seeds, tuple) and len(set(self.seeds)) < len(self.seeds):
            raise InputError(f"seeds = {list(self.seeds)} holds a seed twice; list each once.")
        return self

    @property
    def seed_count(self) -> int:
        """How many seeds each combination gets."""
        return self.seeds if isinstance(self.seeds, int) else len(self.seeds)

    def seeds_from(self, first: int) -> tuple[int, ...]:
        """The seeds, given the scenario's own."""
        return tuple(range(first, first + self.seeds)) if isinstance(self.seeds, int) else self.seeds

    def groups(self) -> list[tuple[str, ...]]:
        """The keys of `vary` in their order, with those that vary together as one."""
        group_of = {key: group for group in self.together for key in group}
        return list(dict.fromkeys(group_of.get(key, (key,)) for key in self.vary))

    def count_of(self, key: str) -> int | None:
        """How many values a key has; None for bounds."""
        values = self.vary[key]
        return None if isinstance(values, Bounds) else len(values.values() if isinstance(values, Steps) else values)


class Sample(Kind):
    """A seeded sample of the keys that have a `min` and a `max`."""

    default_kind = "latin_hypercube"

    count: int = Field(ge=1, le=MOST_CASES)
    """Number of points."""
    seed: Seed = 1
    """Seed of the sample, which is apart from that of the wind."""

    def shares(self, dimensions: int) -> Floats:
        """Points (count, dimensions) in the unit cube."""
        raise NotImplementedError


class LatinHypercube(Sample):
    """Each key's range is cut into `count` parts, and each part holds one point. Another count is another sample."""

    kind: Literal["latin_hypercube"] = "latin_hypercube"

    def shares(self, dimensions: int) -> Floats:
        from scipy.stats import qmc

        return qmc.LatinHypercube(dimensions, rng=random_stream(self.seed, "sample")).random(self.count)


class Sobol(Sample):
    """A scrambled Sobol sequence, most even at a power of two. A higher count keeps the earlier points."""

    kind: Literal["sobol"] = "sobol"

    def shares(self, dimensions: int) -> Floats:
        from scipy.stats import qmc

        sequence = qmc.Sobol(dimensions, rng=random_stream(self.seed, "sample"))
        return sequence.random_base2((self.count - 1).bit_length())[: self.count]


class SweepTable(Variation):
    """What `simlidar sweep` runs: every combination of the varied values, with each seed."""

    sample: Sample | None = None
    """How keys with a `min` and a `max` are drawn. Each point is combined with the values of the other keys."""
    show: tuple[str, ...] = ()
    """Results to draw and print, by dotted key in summary.json; `*` stands for anything. Left out: the main scores."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        bounded = [key for key, values in self.vary.items() if isinstance(values, Bounds)]
        if bounded and self.sample is None:
            raise InputError(
                f"vary.{bounded[0]} has a min and a max, which need a sample = {{ kind = ..., count = ... }}; add it, "
                "or give a start, a stop and a step."
            )
        if self.sample is not None and not bounded:
            raise InputError("sample draws the keys of vary that have a min and a max, but there is none; add one.")
        check_count(self.cases)
        return self

    @property
    def cases(self) -> int:
        """How many runs it takes."""
        listed = math.prod(self.count_of(group[0]) or 1 for group in self.groups())
        return listed * (self.sample.count if self.sample else 1) * self.seed_count


def check_count(cases: int) -> None:
    """Refuse more runs than one study can hold."""
    if cases > MOST_CASES:
        raise InputError(f"{cases:,} cases are over the limit of {MOST_CASES:,}; take fewer values or seeds.")


def dotted(given: Any) -> Any:
    """TOML reads a dotted key without quotes as nested tables; this joins them again."""

    def entries(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for name, value in table.items():
            if isinstance(value, Mapping) and value and all(isinstance(v, Mapping | list) for v in value.values()):
                yield from entries(value, f"{prefix}{name}.")
            else:
                yield f"{prefix}{name}", value

    return dict(entries(given, "")) if isinstance(given, Mapping) else given
