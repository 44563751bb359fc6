"""A suite, read and checked: its cases as scenarios, and its algorithms as analyses."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from simlidar.analysis import Analysis
from simlidar.core.errors import InputError, suggest, within
from simlidar.core.settings import FAMILIES, as_table
from simlidar.study.examples import shipped_suites
from simlidar.study.messages import explained
from simlidar.study.plan import plan
from simlidar.study.plugins.errors import plugin_errors
from simlidar.study.plugins.files import load_entry_points
from simlidar.study.regression.settings import TOLERANCES, USUAL_TOLERANCE, CaseTable, SuiteTable, Tolerance
from simlidar.study.scenario import Scenario, from_table, load, read_toml
from simlidar.study.sweeps.design import base_case


@dataclass(frozen=True)
class SuiteCase:
    """A scenario, and how algorithms are scored on it."""

    scenario: Scenario
    seeds: tuple[int, ...]
    lidar: str | None
    reference: str | None
    tolerances: Mapping[str, Tolerance]


@dataclass(frozen=True)
class Suite:
    """What `regress` runs."""

    file: Path
    table: SuiteTable
    cases: Mapping[str, SuiteCase]
    algorithms: Mapping[str, Analysis]

    def algorithms_on(self, case: str) -> list[str]:
        """Those that do not skip it."""
        return [name for name in self.algorithms if case not in self.table.skip.get(name, ())]

    def tolerances(self, case: str) -> dict[str, Tolerance]:
        """Those that the user gave."""
        return self.table.tolerances | dict(self.cases[case].tolerances)

    def tolerance(self, case: str, name: str) -> Tolerance:
        """That of a variable or a score."""
        return (TOLERANCES | self.tolerances(case)).get(name, USUAL_TOLERANCE)

    def analysis(self, case: str, algorithm: str) -> dict[str, Any]:
        """An algorithm's table, with the lidar that it reads in a case."""
        table = as_table(self.algorithms[algorithm])
        if table.get("lidar") == "":
            lidars, chosen = self.cases[case].scenario.lidars, self.cases[case].lidar
            if chosen is None and len(lidars) != 1:
                raise InputError(f"cases.{case} must say which lidar {algorithm} reads. {suggest('', lidars)}")
            table["lidar"] = chosen or next(iter(lidars))
        return dict(table)


def load_suite(path: str | PathLike[str]) -> Suite:
    """Read a suite's file. Whatever is wrong with it, or with a scenario of it, is an `InputError`."""
    file = Path(path).absolute()
    if not file.exists() and file.stem in shipped_suites():
        raise InputError(f"{file} is not a file; copy the shipped suite here with: simlidar new {file.stem}")
    load_entry_points()
    with within(file):
        table = _read(file)
        if not table.algorithms:
            raise InputError('it has no algorithms; add [algorithms.NAME] with a kind, such as "model_fit".')
        algorithms = {name: _algorithm(name, given, file) for name, given in table.algorithms.items()}
        suite = Suite(file, table, _cases(table, (file,)), algorithms)
        for algorithm, skipped in table.skip.items():
            for name, known in ((algorithm, algorithms), *((case, suite.cases) for case in skipped)):
                if name not in known:
                    raise InputError(f"skip.{algorithm}: {name!r} is not in the suite. {suggest(name, known)}")
        if not [suite.analysis(case, name) for case in suite.cases for name in suite.algorithms_on(case)]:
            raise InputError("skip leaves nothing to run; remove some of it.")
    return suite


def _read(file: Path) -> SuiteTable:
    given = {"name": file.stem} | read_toml(file)
    if "turbine" in given:
        raise InputError(f'it is a scenario; a suite names one, as in [cases.NAME] with scenario = "{file.name}".')
    with explained():
        return SuiteTable.model_validate(given)


def _algorithm(name: str, given: dict[str, Any], file: Path) -> Analysis:
    """An empty `lidar` stands for each case's own."""
    kind = FAMILIES[Analysis].get(str(given.get("kind")))
    if kind is None and "kind" in given:
        raise InputError(
            f"algorithms.{name}: kind = {given['kind']!r} is not known. {suggest(given['kind'], FAMILIES[Analysis])} "
            "Load one of your own with --plugin FILE."
        )
    if kind is not None and "lidar" in kind.model_fields:
        given = {"lidar": ""} | given
    with plugin_errors(), explained(f"algorithms.{name}"):
        return Analysis.model_validate(given, context={"folder": file.parent})


def _cases(table: SuiteTable, files: tuple[Path, ...]) -> dict[str, SuiteCase]:
    """`files` leads from the user's suite to the one of `table`."""
    cases: dict[str, SuiteCase] = {}
    for name in table.include:
        file = (shipped_suites().get(name) or files[-1].parent / name).resolve()
        if not file.is_file():
            raise InputError(f"include: {name!r} is no file and no shipped suite. {suggest(name, shipped_suites())}")
        if file in map(Path.resolve, files):
            raise InputError(f"include: {name!r} leads back to this suite; remove it.")
        with within(file):
            included = _cases(_read(file), (*files, file))
        if twice := sorted(included.keys() & cases.keys() - table.cases.keys()):
            raise InputError(f"include: two suites have a case {twice[0]!r}; rename one.")
        cases |= included
    for name, case in table.cases.items():
        try:
            cases[name] = _case(case, table, files[-1])
        except InputError as error:  # a scenario that stands in the suite names that file again
            raise InputError(f"cases.{name}: {str(error).removeprefix(f'{files[-1]}: ')}") from error
    return cases


def _case(case: CaseTable, table: SuiteTable, file: Path) -> SuiteCase:
    source = table.scenario if case.scenario is None else case.scenario
    if not isinstance(source, str | dict):
        raise InputError("it needs a scenario: a file's name in quotes or a table, here or at the top of the suite.")
    whole = load(file.parent / source) if isinstance(source, str) else from_table(source, file)
    scenario = base_case(whole.changed(case.set))
    with warnings.catch_warnings(action="ignore"):  # its runs will give them again
        context = plan(scenario).context
    if case.lidar is not None:
        context.find(case.lidar, ("lidars", "analyses"))
    reference = None if case.reference is None else context.find(case.reference, ("sensors", "analyses"))
    if reference is None and not scenario.simulates:
        raise InputError('measured files have no truth; give a reference, the name of a sensor or "scada".')
    count = case.seeds or (table.seeds if scenario.simulates else 1)
    seeds = tuple(range(scenario.seed, scenario.seed + count))
    return SuiteCase(scenario, seeds, case.lidar, reference, case.tolerances)
