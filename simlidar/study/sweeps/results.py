"""A finished sweep, in memory and as a folder."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from simlidar.core.errors import InputError
from simlidar.io.netcdf import read_netcdf
from simlidar.report.items import Item
from simlidar.report.shown import Shown
from simlidar.report.study_tables import sweep_headline
from simlidar.study.results import read_json
from simlidar.study.scenario import Scenario, load
from simlidar.study.sweeps.columns import as_rows
from simlidar.study.sweeps.design import base_case, design
from simlidar.study.sweeps.winds import on_grids


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Shown):
    """Everything that a sweep gave."""

    dataset: xr.Dataset
    """As in sweep.nc: each result by its dotted key, on one dimension for each varied key, and `seed`."""
    summary: dict[str, Any]
    """As in summary.json: the counts of cases, the reasons of failures, the grids and the notes."""
    source: Scenario | Path

    @property
    def table(self) -> pd.DataFrame:
        """As in sweep.csv: one row a case."""
        return as_rows(self.dataset, "case")

    @property
    def failures(self) -> dict[int, str]:
        """The reason of each case that failed, by its number."""
        return {case: reason for case, reason in enumerate(self.dataset["reason"].values.ravel()) if reason}

    def scenario(self, case: int) -> Scenario:
        """The scenario that repeats a case alone, in the very same wind."""
        whole = load(self.source)
        cases = design(whole)
        if not 0 <= case < len(cases):
            raise InputError(f"there is no case {case}; they are numbered from 0 to {len(cases) - 1}.")
        return on_grids(base_case(whole).changed(cases[case]), self.summary["grids"])

    def headline(self) -> list[Item]:
        return sweep_headline(self.dataset, self.summary)


def open_sweep(folder: str | PathLike[str]) -> Sweep:
    """Read back the folder that a sweep wrote."""
    folder = Path(folder).absolute()
    if not (folder / "sweep.nc").is_file():
        raise InputError(f"{folder} holds no sweep.nc; check the path, or run the sweep to its end.")
    return Sweep(read_netcdf(folder / "sweep.nc"), read_json(folder / "summary.json"), folder / "scenario.toml")
