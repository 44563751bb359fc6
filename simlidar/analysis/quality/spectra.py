"""Doppler spectra averaged over periods."""

from typing import Any, Literal

import xarray as xr
from pydantic import Field

from simlidar.analysis.base import Analysis, Context
from simlidar.analysis.reconstruction.statistics import finite_mean
from simlidar.core.errors import InputError
from simlidar.lidar.doppler.averages import averaged_spectra, whole_multiple


class AveragedSpectra(Analysis):
    """The mean Doppler spectrum of each beam and gate, and from it the variance that the probe volume filters out."""

    kind: Literal["averaged_spectra"] = "averaged_spectra"
    lidar: str
    """Name of a lidar that keeps its spectra, or of its quality control."""
    period: float = Field(600.0, ge=1e-3, le=1e8)
    """Averaging period [s]; a whole multiple of the lidar's, if it keeps only averages."""

    def check(self, context: Context) -> None:
        super().check(context)
        spectra = context.instrument(self.lidar).spectra
        if spectra is None or spectra.keep == "none":
            raise InputError(
                f'lidar = {self.lidar!r} keeps no spectra; give it spectra = true, or {{ keep = "averages" }}.'
            )
        if spectra.keep == "averages":
            whole_multiple(self.period, spectra.period)

    def run(self, context: Context) -> xr.Dataset:
        return averaged_spectra(context.lidar(self.lidar), self.period)

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        return {name: finite_mean(result[name].values) for name in ("los_std_unfiltered", "los_std", "los_mean")}
