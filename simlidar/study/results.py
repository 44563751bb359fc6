"""A finished run, in memory and as a folder."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from simlidar.core.atomic import write_text
from simlidar.core.errors import InputError
from simlidar.core.progress import progress
from simlidar.core.settings import as_table
from simlidar.io.folder import file_name, publishing
from simlidar.io.netcdf import check_version, read_netcdf, write_netcdf
from simlidar.io.tables import write_csv
from simlidar.report.headline import headline
from simlidar.report.items import Item
from simlidar.report.shown import Shown
from simlidar.report.view import RunView
from simlidar.study.scenario import Scenario, load, read_toml

if TYPE_CHECKING:
    import pandas as pd

# The folder of each of a run's groups of datasets, and the file of each single one.
_FOLDERS = {
    "lidars": "lidars",
    "sensors": "sensors",
    "analyses": "analyses",
    "shot_truth": "truth",
    "compared": "scores/pairs",
    "score_details": "scores/details",
}
_FILES = {"truth": "truth.nc", "scada": "scada.nc", "snapshot": "snapshot.nc"}
_MOST_TABLE_ROWS = 1_000_000  # about what a spreadsheet opens


@dataclass(frozen=True, repr=False, eq=False)
class Run(Shown):
    """Everything that a run gave. Groups of datasets are dicts by the names of the scenario."""

    summary: dict[str, Any]
    """Every headline number, as in summary.json."""
    source: Scenario | Path
    lidars: dict[str, xr.Dataset] = field(default_factory=dict)
    sensors: dict[str, xr.Dataset] = field(default_factory=dict)
    analyses: dict[str, xr.Dataset] = field(default_factory=dict)
    truth: xr.Dataset | None = None
    """The simulated wind's own record; None if nothing was simulated."""
    scada: xr.Dataset | None = None
    shot_truth: dict[str, xr.Dataset] = field(default_factory=dict)
    """By lidar: which shots each disturbance touched."""
    compared: dict[str, xr.Dataset] = field(default_factory=dict)
    """By analysis: each scored estimate beside its truth, on (side, time)."""
    score_details: dict[str, xr.Dataset] = field(default_factory=dict)
    snapshot: xr.Dataset | None = None

    @property
    def scenario(self) -> Scenario:
        """The scenario that repeats the run. That of a stored run needs its input files and plug-ins to load."""
        return load(self.source)

    def save(self, folder: str | PathLike[str], *, report: bool = True, figures: str | None = None) -> None:
        """Write the run's folder. `figures` ("pdf", "svg" or "png") also saves the report's figures as files."""
        with publishing(Path(folder)) as stage:
            for group, place in _FOLDERS.items():
                for name, dataset in getattr(self, group).items():
                    write_netcdf(dataset, stage / place / f"{file_name(name)}.nc")
            for attribute, place in _FILES.items():
                if (dataset := getattr(self, attribute)) is not None:
                    write_netcdf(dataset, stage / place)
            for name, result in self.analyses.items():
                if (table := as_frame(result)) is not None:
                    write_csv(table, stage / "analyses" / f"{file_name(name)}.csv")
            source = self.source
            write_text(
                stage / "scenario.toml", source.read_text("utf-8") if isinstance(source, Path) else source.to_toml()
            )
            write_json(stage / "summary.json", self.summary)
            if report:
                from simlidar.report.run_page import run_page

                with progress("report"):
                    run_page(self.view()).write(stage / "report.html", figures)

    def view(self) -> RunView:
        """What the report is drawn from."""
        settings = read_toml(self.source) if isinstance(self.source, Path) else as_table(self.source)
        return RunView(settings, self.summary, **{name: getattr(self, name) for name in (*_FOLDERS, *_FILES)})

    def headline(self) -> list[Item]:
        return headline(self.view())


def open_run(folder: str | PathLike[str]) -> Run:
    """Read back the folder that a run wrote. Neither its input files nor its plug-ins are needed."""
    folder = Path(folder).absolute()
    summary = read_json(folder / "summary.json")
    settings = read_toml(folder / "scenario.toml")
    names = {"lidars": summary.get("lidars", {}), "sensors": summary.get("sensors", {})}
    names |= {"analyses": summary.get("analyses", {})}
    datasets: dict[str, Any] = {
        attribute: read_netcdf(folder / place) for attribute, place in _FILES.items() if (folder / place).is_file()
    }
    for group, place in _FOLDERS.items():
        known = settings.get("lidars" if group == "shot_truth" else group if group in names else "analyses", {})
        paths = {name: folder / place / f"{file_name(name)}.nc" for name in known}
        needed = {name for name, numbers in names.get(group, {}).items() if group == "analyses" or "rows" in numbers}
        datasets[group] = {name: read_netcdf(path) for name, path in paths.items() if name in needed or path.is_file()}
    return Run(summary, folder / "scenario.toml", **datasets)


def expected_files(scenario: Scenario, report: bool) -> Iterator[str]:
    """The files that a run is sure to write, so that a clash is found before the work."""
    yield from ("summary.json", "scenario.toml", *["report.html"] * report, *["truth.nc"] * scenario.simulates)
    for group in ("lidars", "sensors", "analyses"):
        yield from (f"{group}/{file_name(name)}.nc" for name in getattr(scenario, group))


def as_frame(result: xr.Dataset) -> "pd.DataFrame | None":
    """The main table of a result: the variables on its most common dimensions, and on parts of them."""
    shapes = [
        variable.dims for variable in result.data_vars.values() if variable.ndim and variable.name != "time_bounds"
    ]
    if not shapes or result.attrs.get("content") == "measurements":
        return None
    dims = max(shapes, key=shapes.count)
    if math.prod(result.sizes[dim] for dim in dims) > _MOST_TABLE_ROWS:
        return None
    beyond = [name for name, item in result.variables.items() if not item.ndim or not set(item.dims) <= set(dims)]
    table = result.drop_vars(beyond)
    if "time" in dims and "time_bounds" in result.variables:
        table = table.assign_coords(time_end=("time", result["time_bounds"].values[:, 1]))
    frame = table.to_dataframe(dim_order=dims)
    return frame[sorted(frame.columns, key=lambda name: name not in table.coords)]


def plain(value: Any) -> Any:
    """A tree of results as strict JSON holds it: NumPy's numbers as Python's, and None for NaN."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.astype(str).tolist() if value.dtype.kind == "M" else value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, table: Mapping[str, Any]) -> None:
    """Write results as strict JSON."""
    write_text(path, json.dumps(plain(table), indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    """Read what `write_json` wrote, checking its ``format_version``."""
    try:
        table = json.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    check_version(table.get("format_version") if isinstance(table, dict) else None, path)
    return dict(table)
