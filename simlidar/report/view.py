"""What the report of a run is drawn from: plain tables and datasets."""

from dataclasses import dataclass
from typing import Any

import xarray as xr


@dataclass(frozen=True)
class RunView:
    """A run's datasets by name, with its scenario and its summary as plain tables."""

    settings: dict[str, Any]
    summary: dict[str, Any]
    lidars: dict[str, xr.Dataset]
    sensors: dict[str, xr.Dataset]
    analyses: dict[str, xr.Dataset]
    shot_truth: dict[str, xr.Dataset]
    compared: dict[str, xr.Dataset]  # by analysis: estimates beside their truth, on (side, time)
    score_details: dict[str, xr.Dataset]  # by analysis: what its scorer found
    truth: xr.Dataset | None
    scada: xr.Dataset | None
    snapshot: xr.Dataset | None
