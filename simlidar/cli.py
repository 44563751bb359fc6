"""The command line. Each command calls what a script would call, and prints; imports wait until it runs."""

import json
import os
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import simlidar as sl
from simlidar.core.errors import InputError, SimlidarWarning, suggest
from simlidar.core.progress import showing_progress

if TYPE_CHECKING:
    from simlidar.io.boxes import Written
    from simlidar.study.scenario import Scenario

FAILED, BAD_INPUT = 1, 2

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario's TOML file.", show_default=False)]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Output folder. Left out: results/NAME[-COMMAND].")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, such as wind.speed=12.")
]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Cores to use. Left out: all.")]
Report = Annotated[bool, typer.Option(help="Write report.html.")]
Figures = Annotated[str | None, typer.Option(metavar="FORMAT", help="Also save each figure as pdf, svg or png.")]
Plugins = Annotated[
    list[Path] | None, typer.Option("--plugin", metavar="FILE", help="A Python file with your own kinds.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler, as tcp://HOST:8786.")
]
BoxFormat = Annotated[
    str | None, typer.Option(metavar="NAME", help="In place of the suffix: turbsim, bladed, hawc2, netcdf or hipersim.")
]
Convention = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Axes of HAWC2 binaries: openfast, hipersim, pyconturb or openfast_toolbox."),
]
Triple = tuple[float, float, float] | None


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"simlidar {sl.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Virtual wind lidars in turbulent wind whose truth is known. Start with: simlidar new nacelle_lidar"""


@app.command()
def run(
    scenario: ScenarioFile,
    out: Out = None,
    settings: Set = None,
    plugins: Plugins = None,
    jobs: Jobs = None,
    report: Report = True,
    figures: Figures = None,
) -> None:
    """Run a scenario: simulate or read, analyse, score, and write a report."""
    from simlidar.report.terminal import show

    loaded = _load(scenario, settings, plugins)
    out = _folder(out, loaded)
    with showing_progress():
        finished = sl.run(loaded, out, jobs=jobs, report=report, figures=figures)
    show(finished.headline())
    typer.echo(f"Wrote {out / 'report.html' if report else out}")


@app.command()
def check(scenario: ScenarioFile, settings: Set = None, plugins: Plugins = None) -> None:
    """Validate a scenario, and state its box, memory and output."""
    from simlidar.report.headline import forecast_table
    from simlidar.report.terminal import show
    from simlidar.study.sweeps.sizes import study_sizes

    loaded = _load(scenario, settings, plugins)
    show([forecast_table(f"{scenario} is valid", sl.check(loaded)), *study_sizes(loaded)])


@app.command()
def sweep(
    scenario: ScenarioFile,
    out: Out = None,
    settings: Set = None,
    plugins: Plugins = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    report: Report = True,
    figures: Figures = None,
) -> None:
    """Run every case of a scenario's [sweep]. Repeat the command to resume it."""
    from simlidar.report.terminal import show

    loaded = _load(scenario, settings, plugins)
    out = _folder(out, loaded, "-sweep")
    with showing_progress():
        finished = sl.sweep(loaded, out, jobs=jobs, scheduler=scheduler, report=report, figures=figures)
    show(finished.headline())
    typer.echo(f"Wrote {out / ('report.html' if report else 'sweep.csv')}")
    raise typer.Exit(FAILED if finished.summary["failed"] else 0)


@app.command()
def optimise(
    scenario: ScenarioFile,
    out: Out = None,
    settings: Set = None,
    plugins: Plugins = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    report: Report = True,
    figures: Figures = None,
) -> None:
    """Search for the best settings of a scenario's [optimise]."""
    from simlidar.report.terminal import show

    loaded = _load(scenario, settings, plugins)
    out = _folder(out, loaded, "-optimise")
    with showing_progress():
        found = sl.optimise(loaded, out, jobs=jobs, scheduler=scheduler, report=report, figures=figures)
    show(found.headline())
    typer.echo(f"Wrote {out / ('report.html' if report else 'trials.csv')}. The best scenario is {out / 'best.toml'}")


@app.command()
def regress(
    suite: Annotated[Path, typer.Argument(metavar="SUITE", help="A suite's TOML file.", show_default=False)],
    out: Out = None,
    plugins: Plugins = None,
    baseline: Annotated[Path | None, typer.Option(metavar="FILE", help="Left out: SUITE.baseline.json.")] = None,
    update: Annotated[bool, typer.Option("--update", help="Accept the new figures as the baseline.")] = False,
    jobs: Jobs = None,
    report: Report = True,
    figures: Figures = None,
) -> None:
    """Score algorithms against a stored baseline. Start with: simlidar new standard"""
    from simlidar.report.terminal import show

    sl.load_plugins(plugins or ())
    out = out or Path("results") / f"{suite.stem}-regress"
    with showing_progress():
        found = sl.regress(suite, out, baseline=baseline, update=update, jobs=jobs, report=report, figures=figures)
    show(found.headline())
    typer.echo(f"Wrote {out / 'junit.xml'}" + f" and {out / 'report.html'}" * report)
    raise typer.Exit(0 if found.passed else FAILED)


@app.command()
def box(
    scenario: ScenarioFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The suffix chooses the format: .nc, .bts, .wnd, .bin.")],
    settings: Set = None,
    plugins: Plugins = None,
    jobs: Jobs = None,
    format: BoxFormat = None,
    convention: Convention = None,
) -> None:
    """Write a scenario's turbulence box."""
    from simlidar.core.threads import thread_limit
    from simlidar.io.boxes.files import box_writer
    from simlidar.study.runner import checked_jobs

    write = box_writer(out, format=format, convention=convention)
    with showing_progress(), thread_limit(checked_jobs(jobs)):
        written = write(sl.box(_load(scenario, settings, plugins)))
    _print_written(written)


@app.command()
def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A .bts, .wnd or .nc file, or the u file of HAWC2.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="The suffix chooses the format.")],
    convention: Convention = None,
    shape: Annotated[tuple[int, int, int] | None, typer.Option(metavar="NX NY NZ", help="Of HAWC2 binaries.")] = None,
    spacing: Annotated[Triple, typer.Option(metavar="DX DY DZ", help="Of HAWC2 binaries [m].")] = None,
    speed: Annotated[float | None, typer.Option(help="At hub height [m/s], if IN states none.")] = None,
    hub_height: Annotated[float | None, typer.Option(help="[m], if IN states none.")] = None,
    centre_height: Annotated[float | None, typer.Option(help="Of a grid without heights [m], if not the hub.")] = None,
    shear_exponent: Annotated[float | None, typer.Option(help="Of the mean wind added to fluctuations.")] = None,
    first_plane: Annotated[float | None, typer.Option(help="x of IN's first plane at time zero [m].")] = None,
    periodic: Annotated[bool | None, typer.Option(help="Whether IN repeats along x, if it does not say.")] = None,
    holds_mean: Annotated[bool | None, typer.Option(help="Whether IN has the mean wind, if it does not say.")] = None,
    native_std: Annotated[Triple, typer.Option(metavar="U V W", help="Scale of a .wnd without .sum [m/s].")] = None,
    format: BoxFormat = None,
    target_format: Annotated[str | None, typer.Option(metavar="NAME", help="As --format, for OUT.")] = None,
    target_convention: Annotated[str | None, typer.Option(metavar="NAME", help="Of OUT, if IN has one too.")] = None,
) -> None:
    """Convert a turbulence box from one format to another."""
    settings = dict(locals())  # the options have the names of `convert`'s keywords
    from simlidar.io import boxes

    _print_written(boxes.convert(**settings))


@app.command()
def examples() -> None:
    """List the shipped scenarios."""
    from simlidar.report.items import Table
    from simlidar.report.terminal import show
    from simlidar.study.examples import examples as shipped

    show([Table("Copy one here with: simlidar new NAME", ["name", "what it shows"], list(shipped().items()))])


@app.command()
def new(name: Annotated[str, typer.Argument(help="One that `simlidar examples` lists.")]) -> None:
    """Copy a shipped scenario here as NAME.toml."""
    from simlidar.study.examples import copy_example, shipped_suites

    path = copy_example(name, Path())
    typer.echo(f"Wrote {path}. Run it with: simlidar {'regress' if path.stem in shipped_suites() else 'run'} {path}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of a scenario, for editors."""
    from simlidar.study.schema import json_schema

    typer.echo(json.dumps(json_schema(), indent=1))


@app.command()
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")],
    lidar: Annotated[str, typer.Argument(help="The name of one of its lidars.")],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The suffix chooses the format: .csv, or .nc for CfRadial.")
    ],
) -> None:
    """Write a run's lidar data for other programs."""
    from simlidar.io.instruments import write_lidar

    lidars = sl.open_run(folder).lidars
    if lidar not in lidars:
        raise InputError(f"{folder} holds no lidar {lidar!r}. {suggest(lidar, lidars)}")
    write_lidar(lidars[lidar], out)
    typer.echo(f"Wrote {out}")


def _load(path: Path, settings: list[str] | None, plugins: list[Path] | None) -> "Scenario":
    from simlidar.study.keys import parse_assignment

    sl.load_plugins(plugins or ())
    return sl.load(path, dict(map(parse_assignment, settings or ())))


def _folder(out: Path | None, scenario: "Scenario", suffix: str = "") -> Path:
    from simlidar.io.folder import file_name

    return out or Path("results") / (file_name(scenario.name)[:200] + suffix)


def _print_written(written: "Written") -> None:
    for line in (*written.notes, f"Wrote {', '.join(map(str, written.paths))}"):
        typer.echo(line)


def _warning_line(message: Any, category: type[Warning], filename: str, lineno: int, line: str | None = None) -> str:
    source = "" if issubclass(category, SimlidarWarning) else f"{os.path.basename(filename)}:{lineno}: "
    return f"warning: {source}{message}\n"


def main() -> None:
    """Exit with status 0 when done, 1 on a regression or a failed case, and 2 on bad input."""
    warnings.formatwarning = _warning_line
    try:
        app(prog_name="simlidar")
    except InputError as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(BAD_INPUT)
    except MemoryError as error:
        typer.echo(f"error: out of memory ({error}); shorten the duration or use a coarser grid.", err=True)
        sys.exit(BAD_INPUT)
