"""Run a scenario: simulate or read, analyse, and score."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

import simlidar.study.scorers  # noqa: F401  (importing registers them)
from simlidar.analysis.base import Analysis, Context
from simlidar.core.clock import as_stamp
from simlidar.core.errors import InputError, within
from simlidar.core.progress import progress
from simlidar.core.threads import thread_limit
from simlidar.core.version import __version__
from simlidar.io.folder import check_folder
from simlidar.io.netcdf import FORMAT_VERSION
from simlidar.report.items import check_figure_format
from simlidar.study.campaign.work import simulate_campaign
from simlidar.study.plan import Plan, describe, plan
from simlidar.study.plugins.errors import is_built_in, plugin_errors
from simlidar.study.plugins.results import checked_data, checked_result
from simlidar.study.results import Run, expected_files, plain
from simlidar.study.scenario import ScenarioLike, load
from simlidar.study.scoring import Evidence, compare, score_further, scores
from simlidar.study.simulate import BoxSource, Simulated, generate_boxes, simulate

_SET_ASIDE = "set_aside_"


def run(
    scenario: ScenarioLike,
    out: str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    report: bool = True,
    figures: str | None = None,
) -> Run:
    """Run a scenario, a table or a TOML file on `jobs` cores (by default all). If `out` is given, `Run.save` it."""
    check_figure_format(figures)
    planned = plan(load(scenario))
    if out is not None:
        check_folder(Path(out), expected_files(planned.scenario, report))
    with thread_limit(checked_jobs(jobs)):
        finished = carry_out(planned, illustrate=report)
    if out is not None:
        finished.save(out, report=report, figures=figures)
    return finished


def check(scenario: ScenarioLike) -> dict[str, Any]:
    """Validate a scenario without running it; gives its `box`, `memory` and `output` [bytes], and its lidars' shots."""
    return describe(plan(load(scenario)))


def checked_jobs(jobs: int | None) -> int | None:
    """A number of cores; None stands for all of them."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs = {jobs} must be 1 or more; leave it out to use every core.")
    return jobs


def carry_out(planned: Plan, boxes: BoxSource = generate_boxes, illustrate: bool = False) -> Run:
    """The run of a plan, in memory. Files are read first, so that a bad one does not waste a simulation."""
    scenario = planned.scenario
    with within(scenario.label), plugin_errors():
        datasets = _read(planned)
        if planned.campaign is None:
            simulated = simulate(planned, boxes, illustrate)
        else:
            simulated = simulate_campaign(planned, planned.campaign, boxes, illustrate)
        for group in ("lidars", "sensors"):
            datasets |= {f"{group}.{name}": dataset for name, dataset in getattr(simulated, group).items()}
        if simulated.scada is not None:
            datasets.setdefault("scada", simulated.scada)
        summary: dict[str, Any] = {"format_version": FORMAT_VERSION, "simlidar": __version__, "name": scenario.name}
        summary |= {"seed": scenario.seed, "wind": simulated.summary.get("wind", {})}
        summary |= {} if planned.campaign is None else {"campaign": simulated.summary["campaign"]}
        summary |= _describe_inputs(planned, datasets, simulated) | {"analyses": {}, "scores": {}}
        compared, details = {}, {}
        for name, analysis in scenario.analyses.items():
            if (done := simulated.analysed.get(name)) is not None:
                datasets[f"analyses.{name}"] = done.result
                summary["analyses"][name] = done.summary | _set_aside(done.result)
                summary["scores"] |= {name: done.scores} if done.scores else {}
                continue
            with within(f"analyses.{name}"), progress(f"analysis {name}"), plugin_errors():
                result = analyse(analysis, replace(planned.context, names=frozenset(), datasets=dict(datasets)))
                datasets[f"analyses.{name}"] = result
                summary["analyses"][name] = analysis.summarise(result) | _set_aside(result)
                if simulated.truth is None or _uses_files(planned, name):
                    continue
                if (pairs := _compared(analysis, result, simulated.truth, planned)).data_vars:
                    compared[name] = pairs
                observed = simulated.observed.get(name)
                evidence = Evidence(scenario, name, simulated.truth, datasets, simulated.shot_truth, observed)
                further = score_further(analysis, result, evidence)
                if found := scores(pairs) | further.scores:
                    summary["scores"][name] = found
                if further.details is not None:
                    details[name] = further.details
    summary["notes"] = _notes(datasets | ({} if simulated.truth is None else {"truth": simulated.truth}))
    groups = {
        group: {name: datasets[key] for name in getattr(scenario, group) if (key := f"{group}.{name}") in datasets}
        for group in ("lidars", "sensors", "analyses")
    }
    return Run(
        summary=plain(summary),
        **groups,
        truth=simulated.truth,
        scada=datasets.get("scada"),
        shot_truth=simulated.shot_truth,
        compared=compared,
        score_details=details,
        snapshot=simulated.snapshot,
        source=scenario,
    )


def analyse(analysis: Analysis, context: Context) -> xr.Dataset:
    """An analysis's result; a plug-in's is checked."""
    result = analysis.run(context)
    if is_built_in(type(analysis)):
        return result
    source = getattr(analysis, "lidar", None)
    return checked_result(result, context.lidar(source) if isinstance(source, str) else None)


def _read(planned: Plan) -> dict[str, xr.Dataset]:
    scenario, datasets = planned.scenario, {}
    start = as_stamp(scenario.start)
    for name, lidar in scenario.lidars.items():
        if lidar.recorded:
            with within(f"lidars.{name}"), progress(f"reading {name}"):
                datasets[f"lidars.{name}"] = checked_data(lidar.read(scenario.turbine, start), lidar)
    sensors = {f"sensors.{name}": sensor for name, sensor in scenario.sensors.items()} | {"scada": scenario.scada}
    for key, sensor in sensors.items():
        if sensor is not None and sensor.recorded:
            with within(key):
                datasets[key] = sensor.read(start)
    return datasets


def _compared(analysis: Analysis, result: xr.Dataset, truth: xr.Dataset, planned: Plan) -> xr.Dataset:
    """Data that are only passed on, with another clock say, are of their own place and frame, and estimate nothing."""
    if is_built_in(type(analysis)) and result.attrs.get("content") in ("measurements", "sensor"):
        return xr.Dataset()
    return compare(result, truth, analysis.truth_points(planned.scenario.turbine))


def _uses_files(planned: Plan, name: str) -> bool:
    """Whether an analysis starts from a real lidar, of whose wind the simulated truth knows nothing."""
    analyses = planned.scenario.analyses
    shifted = str(getattr(analyses[name], "sensor", None) or "").removeprefix("analyses.")
    if shifted not in planned.scenario.sensors and shifted in list(analyses)[: list(analyses).index(name)]:
        return _uses_files(planned, shifted)
    source = getattr(analyses[name], "lidar", None)
    lidar = planned.context.instruments.get(source) if isinstance(source, str) else None
    return lidar is not None and lidar.recorded


def _describe_inputs(planned: Plan, datasets: dict[str, xr.Dataset], simulated: Simulated) -> dict[str, Any]:
    described: dict[str, Any] = {"lidars": {}, "sensors": {}}
    for key, dataset in datasets.items():
        group, _, name = key.partition(".")
        numbers: dict[str, Any] = {"rows": dataset.sizes.get("time", 0)} | _set_aside(dataset)
        if group == "lidars" and "status" in dataset and dataset["status"].size:
            numbers["valid_share"] = float((dataset["status"].values == 0).mean())
        numbers |= simulated.summary.get(group, {}).get(name, {})
        if group == "scada":
            described["scada"] = numbers
        else:
            described[group][name] = numbers
    for name, lidar in planned.scenario.lidars.items():
        if foreseen := lidar.foresee(planned.scenario.turbine):
            described["lidars"][name] = foreseen | described["lidars"].get(name, {})
    return described


def _set_aside(dataset: xr.Dataset) -> dict[str, Any]:
    counts = {key.removeprefix(_SET_ASIDE): count for key, count in dataset.attrs.items() if key.startswith(_SET_ASIDE)}
    return {"set_aside": counts} if counts else {}


def _notes(datasets: dict[str, xr.Dataset]) -> list[str]:
    """Each remark once, with the first dataset that made it; later ones may only have passed it on."""
    first: dict[str, str] = {}
    for key, dataset in datasets.items():
        for note in str(dataset.attrs.get("notes", "")).splitlines():
            first.setdefault(note, key)
    return [f"{key}: {note}" for note, key in first.items() if note]
