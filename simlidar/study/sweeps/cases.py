"""Run many scenarios to their summaries, with one grid for each wind and each box made once."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from simlidar.core.errors import InputError
from simlidar.core.progress import progress
from simlidar.study.sweeps.identity import Files, digest
from simlidar.study.sweeps.pool import Workers
from simlidar.study.sweeps.winds import Fitted, Grids, Need
from simlidar.study.sweeps.worker import Case, Failure, Outcome, fit_wind, run_case, survey_case

CaseAt = Callable[[int], Case]
_COPIES = 3  # of a run's output, for what the analyses make of it


@dataclass
class Cases:
    """Numbered cases, after `survey`."""

    at: CaseAt
    identities: list[str]
    """Equal for cases that are sure to give the same summary; empty for one that cannot run."""
    winds: list[tuple[str, ...]]
    seeds: list[int]
    failures: dict[int, str] = field(default_factory=dict)
    fitted: dict[str, Fitted] = field(default_factory=dict)
    files: dict[int, Files] = field(default_factory=dict)

    @classmethod
    def unseen(cls, at: CaseAt, count: int) -> "Cases":
        """Without a survey, which cases that simulate nothing need only for their identities."""
        return cls(at, [""] * count, [()] * count, [0] * count)

    @property
    def grids(self) -> Grids:
        """The grid of each wind, for `winds.on_grids`."""
        return {name: self.fitted[name].settings for name in sorted(self.fitted)}

    def run(self, workers: Workers, numbers: Sequence[int]) -> Iterator[tuple[int, Outcome]]:
        """The outcome of each of these cases, with its number, as they finish."""
        groups = defaultdict(list)
        for number in numbers:
            if number in self.failures:
                yield number, Outcome(None, self.failures[number])
            else:
                boxes = tuple(self.fitted[name].box for name in self.winds[number])
                groups[(self.seeds[number], *boxes) if boxes else ()].append(number)
        alone = groups.pop((), []) + [group[0] for group in groups.values() if len(group) == 1]
        sharing = [group for group in groups.values() if len(group) > 1]

        def item(number: int) -> tuple[Case, Grids, Files]:
            grids = {name: self.fitted[name].settings for name in self.winds[number]}
            return self.at(number), grids, self.files.get(number, {})

        for number, result in workers.map(run_case, item, alone, sharing):
            yield number, Outcome(None, result.reason) if isinstance(result, Failure) else result


def survey(workers: Workers, at: CaseAt, count: int, fixed: dict[str, Fitted] | None = None) -> Cases:
    """Check `count` cases, give each wind that is not `fixed` a grid that holds them all, and fit jobs to memory."""
    cases = Cases.unseen(at, count)
    cases.fitted |= fixed or {}
    needs: dict[str, tuple[int, Need]] = {}  # with the first case that has the wind
    known: dict[tuple[str, ...], tuple[str, ...]] = {}  # so that cases hold one copy of the names
    known_files: dict[tuple, Files] = {}
    output = 0.0
    with progress("checking cases", count) as advance:
        for number, found in workers.map(survey_case, lambda number: (at(number),), range(count)):
            advance()
            if isinstance(found, Failure):
                cases.failures[number] = found.reason
                continue
            cases.identities[number], cases.seeds[number] = found.identity, found.seed
            cases.winds[number] = known.setdefault(tuple(found.winds), tuple(found.winds))
            if found.files:
                cases.files[number] = known_files.setdefault(tuple(found.files.items()), found.files)
            output = max(output, found.memory)
            for name, need in found.winds.items():
                first, earlier = needs.get(name, (number, need))
                needs[name] = min(first, number), earlier.joined(need)
    new = [(first, name, need) for name, (first, need) in needs.items() if name not in cases.fitted]
    for index, fitted in workers.map(fit_wind, lambda index: (at(new[index][0]), *new[index][1:]), range(len(new))):
        if isinstance(fitted, Failure):
            raise InputError(fitted.reason)
        cases.fitted[new[index][1]] = fitted
    for number, winds in enumerate(cases.winds):
        if winds:
            cases.identities[number] = digest([cases.identities[number], *(cases.fitted[w].settings for w in winds)])
    workers.fit_memory(_COPIES * output + max((fitted.memory for fitted in cases.fitted.values()), default=0))
    return cases
