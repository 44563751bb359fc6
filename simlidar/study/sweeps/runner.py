"""Run a sweep: find what is new, run it, and gather every case."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simlidar.core.atomic import write_text, writing_to
from simlidar.core.errors import SimlidarWarning, suggest
from simlidar.core.progress import progress
from simlidar.core.version import __version__
from simlidar.io.folder import check_folder, publishing
from simlidar.io.netcdf import FORMAT_VERSION, write_netcdf
from simlidar.io.tables import write_csv
from simlidar.report.items import check_figure_format
from simlidar.study.results import plain, write_json
from simlidar.study.scenario import Scenario, ScenarioLike, load
from simlidar.study.sweeps.cases import Cases, survey
from simlidar.study.sweeps.columns import Columns, keyed, netcdf_name, results_of, setting_variable
from simlidar.study.sweeps.design import Design, base_case, design, setting_units
from simlidar.study.sweeps.journal import Journal
from simlidar.study.sweeps.pool import Workers
from simlidar.study.sweeps.results import Sweep
from simlidar.study.sweeps.tally import Tally
from simlidar.study.sweeps.worker import Case
from simlidar.study.sweeps.written import study_toml

JOURNAL = ".finished-cases"
MOST_CASE_FILES = 10_000
_MOST_SHOWN = 6
_MOST_NOTES = 10


def sweep(
    scenario: ScenarioLike,
    out: str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    figures: str | None = None,
) -> Sweep:
    """Run every case of a scenario's `[sweep]`, on `jobs` cores (by default all) or on a Dask `scheduler`.

    With a folder `out`, each case is saved as it ends, and those that are there already are not run again. A case that
    fails is recorded in `Sweep.failures`, and the others go on.
    """
    check_figure_format(figures)
    scenario = load(scenario)
    layout, base = design(scenario), base_case(scenario)
    with ExitStack() as stack:
        folder = Path(out or stack.enter_context(tempfile.TemporaryDirectory(prefix="simlidar-sweep-"))).absolute()
        files = ["sweep.nc", "sweep.csv", "summary.json", "scenario.toml", *["report.html"] * report]
        check_folder(folder, [*files, *_case_files(len(layout))])
        journal = stack.enter_context(Journal(folder / JOURNAL))  # its lock keeps other sweeps out of the folder
        with Workers([base], jobs, scheduler, folder / ".shared-boxes") as workers:
            cases = survey(workers, lambda number: Case(0, layout[number]), len(layout))
            notes = _note_new_grids(cases, journal)
            computed = _run_new(cases, workers, journal)
        dataset, found = _gathered(base, layout, cases, journal)
        summary = {"format_version": FORMAT_VERSION, "simlidar": __version__, "name": scenario.name}
        summary |= {"cases": len(layout), "failed": len(cases.failures), "computed": computed}
        summary |= {"reused": len(layout) - computed, "boxes_made": workers.boxes_made, "grids": cases.grids}
        finished = Sweep(dataset, plain(summary | found | {"notes": notes + found["notes"]}), scenario)
        if out is not None:
            _save(finished, scenario, folder, cases, journal, report, figures)
    return finished


def _note_new_grids(cases: Cases, journal: Journal) -> list[str]:
    """A grid depends on today's cases alone, so that a sweep's results never depend on what its folder held."""
    earlier = journal["grids"] if "grids" in journal else {}  # noqa: SIM401
    changed = sum(earlier.get(name, grid) != grid for name, grid in cases.grids.items())
    if earlier | dict(cases.grids) != earlier:
        journal["grids"] = earlier | dict(cases.grids)
    if not changed:
        return []
    note = (
        f"the cases now need a larger or a different box in {changed} of {len(cases.grids)} winds. Another grid is "
        "another wind, so their cases start again. Give wind.turbulence.grid to leave room for later cases."
    )
    warnings.warn(note, SimlidarWarning, stacklevel=3)
    return [note[0].upper() + note[1:]]


def _run_new(cases: Cases, workers: Workers, journal: Journal) -> int:
    """A failure is never answered from the journal, since its cause may have been the machine."""
    new = [number for number, identity in enumerate(cases.identities) if identity not in journal]
    with progress("cases", len(cases.identities)) as advance:
        advance(len(cases.identities) - len(new))
        for number, outcome in cases.run(workers, new):
            if outcome.summary is not None:
                journal[cases.identities[number]] = vars(outcome)
            else:
                cases.failures[number] = outcome.reason
                if outcome.scenario:
                    journal[f"failed-{cases.identities[number]}"] = vars(outcome)
            advance()
    return len(new)


def _gathered(base: Scenario, layout: Design, cases: Cases, journal: Journal) -> tuple[xr.Dataset, dict[str, Any]]:
    """The dataset, and the part of the summary that comes from the results."""
    columns, notes = Columns(len(layout)), Tally()
    for number, identity in enumerate(cases.identities):
        if number not in cases.failures:
            outcome = journal[identity]
            columns.add(number, results_of(outcome["summary"]))
            columns.units |= outcome["units"]
            notes.add(number, outcome["summary"]["notes"])
    dims, shape = [netcdf_name(name) for name in layout.dimensions], layout.shape
    units = setting_units(base, layout[0])
    coords = {
        netcdf_name(key): setting_variable(dim, key, values, units.get(key))
        for dim, keys in zip(dims, layout.dimensions.values(), strict=True)
        for key, values in keys.items()
    }
    dataset = xr.Dataset(coords=coords, attrs={"content": "sweep", "settings": "\n".join(coords)})
    reasons = np.array([cases.failures.get(number, "") for number in range(len(layout))], object).reshape(shape)
    results = columns.variables(dims, shape, dataset)
    status = np.array(["ok", "failed"], object)[(reasons != "").astype(int)]
    dataset = dataset.assign_coords(
        case=(dims, np.arange(len(layout)).reshape(shape), keyed("number of the case", "1"))
    )
    dataset = dataset.assign(
        {"status": (dims, status, keyed("ok or failed", None))}
        | results
        | {"reason": (dims, reasons, keyed("why the case failed", None))}
    )
    numeric = {item.attrs["long_name"]: name for name, item in results.items() if item.dtype != object}
    shown, remarks = _shown(layout.table.show, [key for key in columns.keys() if key in numeric])  # noqa: SIM118
    for note in notes.commonest(_MOST_NOTES):
        others = f", and {note.count - 1:,} more like it" * (note.count > 1)
        remarks.append(f"{note.words} (Case {note.first}{others}.)")
    failures = Tally(sorted(cases.failures.items())).commonest(_MOST_NOTES)
    commonest = [{"reason": found.words, "first_case": found.first, "cases": found.count} for found in failures]
    return dataset, {"shown": [numeric[key] for key in shown], "failures": commonest, "notes": remarks}


def _shown(patterns: Sequence[str], keys: Sequence[str]) -> tuple[list[str], list[str]]:
    """The results to draw, and a remark on each pattern that names none."""

    def matching(pattern: str) -> list[str]:
        return [key for key in keys if re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), key)]

    unknown = [pattern for pattern in patterns if keys and not matching(pattern)]
    remarks = [f"sweep.show: {pattern!r} is no number in the summary. {suggest(pattern, keys)}" for pattern in unknown]
    if asked := [key for pattern in patterns for key in matching(pattern)]:
        return list(dict.fromkeys(asked)), remarks
    usual = ("scores.*.wind_speed.rmse", "scores.*.wind_speed.bias", "scores.*.rmse", "scores.*.bias")
    found = [key for pattern in usual for key in matching(pattern)]
    found = found or matching("scores.*") + matching("analyses.*") or matching("lidars.*") or list(keys)
    return list(dict.fromkeys(found))[:_MOST_SHOWN], remarks


def _case_files(count: int) -> list[str]:
    return [f"cases/{number:04}.toml" for number in range(count if count <= MOST_CASE_FILES else 0)]


def _save(
    finished: Sweep, scenario: Scenario, folder: Path, cases: Cases, journal: Journal, report: bool, figures: str | None
) -> None:
    for abandoned in folder.glob(".partial-*"):  # of a sweep that was killed; the journal's lock keeps others out
        shutil.rmtree(abandoned, ignore_errors=True)
    with publishing(folder) as stage, progress("writing"):
        write_netcdf(finished.dataset, stage / "sweep.nc")
        write_csv(finished.table, stage / "sweep.csv")
        write_text(stage / "scenario.toml", settings := study_toml(scenario))
        write_json(stage / "summary.json", finished.summary)
        with writing_to(folder / "cases"):
            (stage / "cases").mkdir()
            for number, name in enumerate(_case_files(len(cases.identities))):
                if (entry := "failed-" * (number in cases.failures) + cases.identities[number]) in journal:
                    (stage / name).write_bytes(journal[entry]["scenario"].encode())
        if report:
            from simlidar.report.sweep_page import sweep_page

            sweep_page(finished.dataset, finished.summary, settings).write(stage / "report.html", figures)
