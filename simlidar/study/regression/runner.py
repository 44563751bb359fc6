"""Run a suite, compare it with its baseline, and store what is to be stored."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from simlidar.core.errors import InputError, suggest, within
from simlidar.core.version import __version__
from simlidar.io.folder import check_folder, publishing
from simlidar.io.netcdf import FORMAT_VERSION
from simlidar.io.tables import decode_text, write_csv
from simlidar.report.items import check_figure_format
from simlidar.report.regress_tables import Finding, Verdict
from simlidar.study.plan import plan
from simlidar.study.plugins.files import load_plugins
from simlidar.study.regression.baseline import (
    Baseline,
    StoredCase,
    case_settings,
    differences,
    read_baseline,
    stated,
    write_baseline,
)
from simlidar.study.regression.comparison import findings
from simlidar.study.regression.junit import write_junit
from simlidar.study.regression.results import Regression
from simlidar.study.regression.settings import TOLERANCES
from simlidar.study.regression.suite import Suite, load_suite
from simlidar.study.regression.trials import Tried, try_all
from simlidar.study.results import plain, write_json
from simlidar.study.scenario import Scenario

File = str | PathLike[str]
_MOST_NOTES = 10


def regress(
    suite: File,
    out: File | None = None,
    *,
    plugins: File | Iterable[File] = (),
    baseline: File | None = None,
    update: bool = False,
    jobs: int | None = None,
    report: bool = True,
    figures: str | None = None,
) -> Regression:
    """Score a suite's algorithms, and compare them with the `baseline` (by default SUITE.baseline.json beside it).

    A run that passes stores what the baseline lacks, and `update` accepts every new figure. Nothing is stored while an
    algorithm fails. The folder `out` gets junit.xml, scores.csv, summary.json and report.html.
    """
    check_figure_format(figures)
    load_plugins(plugins)
    loaded = load_suite(suite)
    file = loaded.file.with_suffix(".baseline.json") if baseline is None else Path(baseline).absolute()
    before = read_baseline(file)
    if out is not None:
        check_folder(Path(out), ["junit.xml", "scores.csv", "summary.json", *["report.html"] * report])
    tried, now = _measured(loaded, before, jobs)
    found = list(findings(loaded, tried, now, before))
    accepted = update and not any(finding.verdict is Verdict.FAILED for finding in found)
    found = [replace(finding, accepted=accepted) for finding in found]
    passed = all(finding.passed for finding in found)
    kept = now if update or before is None else _extended(before, now)
    if stored := passed and (before is None or dict(kept) != dict(before)):
        write_baseline(kept, file)
    summary = {"format_version": FORMAT_VERSION, "simlidar": __version__, "name": loaded.table.name, "passed": passed}
    summary |= {"baseline": str(file), "stored": stored, "updated": accepted, "notes": _notes(tried, now, before)}
    summary["findings"] = [asdict(finding) for finding in found]
    finished = Regression(tuple(found), _table(now), plain(summary), file)
    if out is not None:
        _save(finished, loaded, Path(out), report, figures)
    return finished


def assert_no_regression(suite: File, plugins: File | Iterable[File] = (), **options: Any) -> None:
    """`regress` as one line of a test. It also fails, once, when it has stored figures that must be committed."""
    __tracebackhide__ = True  # pytest then shows the caller's line
    result = regress(suite, plugins=plugins, **options)
    if not result.passed:
        wrong = [str(finding) for finding in result.findings if not finding.passed]
        raise AssertionError("\n".join([*wrong, f"If this is intended, run: simlidar regress {suite} --update"]))
    if result.summary["stored"] and not result.summary["updated"]:
        raise AssertionError(f"{result.baseline} lacked figures, which are now stored; commit it, and test again.")


def _measured(suite: Suite, before: Baseline | None, jobs: int | None) -> tuple[dict[str, Tried], Baseline]:
    """A case that has not changed runs on the baseline's grid, and so in the very same wind."""
    with within(suite.file):
        settings = {name: case_settings(case) for name, case in suite.cases.items()}
        earlier = before.cases if before else {}
        fixed = {name: case.grid for name, case in earlier.items() if case.settings == settings.get(name)}
        fixed = {name: grid for name, grid in fixed.items() if _holds(grid, suite.cases[name].scenario)}
        tried = try_all(suite, fixed, jobs)
        _fail_those_without_values(suite, tried)
        _check_tolerances(suite, tried, earlier)
    cases = {
        name: StoredCase.model_construct(
            settings=settings[name],
            seeds=list(suite.cases[name].seeds),
            grid=results.grid,
            signals=results.signals,
            figures=results.figures,
        )
        for name, results in tried.items()
    }
    tables = {name: stated(analysis).items() for name, analysis in suite.algorithms.items()}
    algorithms = {name: {key: value for key, value in table if value != ""} for name, table in tables.items()}
    return tried, Baseline(algorithms=algorithms, cases=cases)


def _holds(grid: dict[str, Any], scenario: Scenario) -> bool:
    """A user's scan may have grown out of it, with the same settings."""
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        return not grid or bool(plan(scenario.changed(grid)))
    return False


def _fail_those_without_values(suite: Suite, tried: Mapping[str, Tried]) -> None:
    """NaN may be the right answer to one case. As the answer to all, it would make a baseline that guards nothing."""
    for algorithm in suite.algorithms:
        ran = [results for results in tried.values() if algorithm in results.figures]
        if not any(_has_values(results.figures[algorithm]) for results in ran):
            for results in ran:
                del results.figures[algorithm]
                results.failures[algorithm] = "it gives only NaN, or nothing at a time that the truth or reference has."


def _has_values(figures: Mapping[str, Sequence[float | None]]) -> bool:
    return any(value is not None for key, values in figures.items() if not key.endswith(".count") for value in values)


def _check_tolerances(suite: Suite, tried: Mapping[str, Tried], earlier: Mapping[str, StoredCase]) -> None:
    """Which names are scored shows only once the algorithms have run."""
    if any(results.failures for results in tried.values()):
        return
    cases: list[Tried | StoredCase] = [*tried.values(), *earlier.values()]
    keys = {key for case in cases for figures in case.figures.values() for key in figures}
    variables = TOLERANCES.keys() | {key.removesuffix(".count") for key in keys if key.endswith(".count")}
    for name, tolerance in (item for case in tried for item in suite.tolerances(case).items()):
        if name in variables and tolerance.better:
            raise InputError(f"tolerances.{name}: its errors are better when smaller; leave out `better`.")
        if name not in variables and not (tolerance.better and name in keys):
            raise InputError(
                f"tolerances: no algorithm is scored on {name!r}. {suggest(name, variables)} A score that is no "
                'variable, such as hit_rate, needs better = "higher" or "lower".'
            )


def _extended(before: Baseline, now: Baseline) -> Baseline:
    """What is stored stays as it is, so that small steps cannot add up unseen."""
    cases = dict(now.cases)
    for name, stored in before.cases.items():
        today = now.cases.get(name, stored).figures
        figures = {algorithm: found | stored.figures.get(algorithm, {}) for algorithm, found in today.items()}
        cases[name] = stored.model_copy(update={"figures": figures})
    return before.model_copy(update={"algorithms": now.algorithms | before.algorithms, "cases": cases})


def _notes(tried: Mapping[str, Tried], now: Baseline, before: Baseline | None) -> list[str]:
    notes = []
    if before is not None:
        if before.simlidar != now.simlidar:
            notes.append(f"The baseline is from simlidar {before.simlidar}, and this is {now.simlidar}.")
        for name, settings in now.algorithms.items():
            if words := differences(before.algorithms.get(name, settings), settings):
                notes.append(f"{name} has other settings than in the baseline: {words}.")
    for case, results in tried.items():
        notes += [
            f"{name} has no value on {case}." for name, found in results.figures.items() if not _has_values(found)
        ]
    return notes + list(dict.fromkeys(note for results in tried.values() for note in results.notes))[:_MOST_NOTES]


def _table(now: Baseline) -> pd.DataFrame:
    rows = [
        (name, algorithm, key, seed, value)
        for name, case in now.cases.items()
        for algorithm, figures in case.figures.items()
        for key, values in figures.items()
        for seed, value in zip(case.seeds, values, strict=True)
    ]
    return pd.DataFrame(rows, columns=["case", "algorithm", "figure", "seed", "value"]).astype({"value": float})


def _save(finished: Regression, suite: Suite, folder: Path, report: bool, figures: str | None) -> None:
    found: Sequence[Finding] = finished.findings
    with publishing(folder) as stage:
        write_junit(suite.table.name, found, stage / "junit.xml")
        write_csv(finished.table, stage / "scores.csv")
        write_json(stage / "summary.json", finished.summary)
        if report:
            from simlidar.report.regress_page import regress_page

            page = regress_page(found, finished.table, finished.summary, decode_text(suite.file))
            page.write(stage / "report.html", figures)
