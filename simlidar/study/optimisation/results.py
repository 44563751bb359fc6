"""A finished optimisation, in memory and as a folder."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from simlidar.core.atomic import write_text
from simlidar.core.progress import progress
from simlidar.io.folder import publishing
from simlidar.io.netcdf import write_netcdf
from simlidar.io.tables import write_csv
from simlidar.report.items import Item
from simlidar.report.shown import Shown
from simlidar.report.study_tables import optimum_headline
from simlidar.study.results import write_json
from simlidar.study.scenario import Scenario
from simlidar.study.sweeps.columns import as_rows
from simlidar.study.sweeps.written import study_toml

FILES = ("best.toml", "scenario.toml", "summary.json", "trials.csv", "trials.nc")


@dataclass(frozen=True, repr=False, eq=False)
class Optimum(Shown):
    """Everything that an optimisation gave."""

    dataset: xr.Dataset
    """As in trials.nc: the settings, `goal`, `status` and limited results of each `trial`."""
    summary: dict[str, Any]
    """As in summary.json: the `best` trial, the ranges `near_best`, and the counts of trials."""
    best: Scenario | None
    """The best settings, ready to run in the same wind. None only in the folder of a search that found none."""
    source: Scenario

    @property
    def trials(self) -> pd.DataFrame:
        """As in trials.csv: one row a trial."""
        return as_rows(self.dataset.drop_dims("speed", errors="ignore"), "trial")

    def save(self, folder: str | PathLike[str], *, report: bool = True, figures: str | None = None) -> None:
        """Write its folder. `figures` ("pdf", "svg" or "png") also saves the report's figures as files."""
        with publishing(Path(folder)) as stage:
            write_netcdf(self.dataset, stage / "trials.nc")
            write_csv(self.trials, stage / "trials.csv")
            write_text(stage / "scenario.toml", settings := study_toml(self.source))
            if self.best is not None:
                write_text(stage / "best.toml", self.best.to_toml())
            write_json(stage / "summary.json", self.summary)
            if report:
                from simlidar.report.optimise_page import optimise_page

                with progress("report"):
                    page = optimise_page(self.dataset, self.summary, settings)
                    page.write(stage / "report.html", figures)

    def headline(self) -> list[Item]:
        return optimum_headline(self.dataset, self.summary)
