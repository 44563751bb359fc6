"""The rotor-effective wind speed and shears, estimated from a lidar's shots."""

from enum import IntEnum
from typing import Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeFloat, PositiveFloat

from simlidar.analysis.base import Context
from simlidar.analysis.preview import low_pass, welch
from simlidar.analysis.preview.estimator import (
    Shots,
    chosen_shots,
    held,
    mean_speed_so_far,
    nearest_so_far,
    running_fit,
)
from simlidar.analysis.preview.footprint import lay_out
from simlidar.analysis.preview.rotor import SIGNALS
from simlidar.analysis.preview.shared import Preview
from simlidar.analysis.reconstruction.statistics import is_statistics
from simlidar.core.arrays import Floats
from simlidar.core.clock import seconds_since, stamps
from simlidar.core.errors import InputError, suggest
from simlidar.core.variables import SPEED, attributes, described, flags, instant_coords, shared

_ADVECTION_SPAN = 300.0  # s
_RAW = "_unfiltered"


class Estimate(IntEnum):
    """Why a row has no estimate."""

    OK = 0
    STARTING = 1  # the first cycle has not yet come through its delays
    LOW_AVAILABILITY = 2


class RotorSpeed(Preview):
    """The mean of û over the last cycle, with every gate delayed until its wind is `lead_time` from the rotor.

    A row is stamped with the time at which that wind reaches the rotor, and uses only shots that ended `lead_time` or
    more before its stamp. `correlation` predicts this estimator before its filter.
    """

    kind: Literal["rotor_speed"] = "rotor_speed"
    filter_frequency: PositiveFloat | None = None
    """Corner frequency of the low-pass filter [Hz], such as `correlation` fits. Left out: no filter."""
    advection_speed: PositiveFloat | None = None
    """Speed at which eddies travel [m/s]. Left out: the lidar's own mean over the last 300 s."""
    hold: NonNegativeFloat = 10.0
    """Longest time for which a beam's last valid value stands in for its invalid ones [s]."""
    min_availability: float = Field(0.5, ge=0, le=1)
    """A row has no estimate if less than this share of its cycle is valid or held."""
    reference: str | None = None
    """Name of a sensor, an earlier analysis or "scada", with whose series the estimates' spectra are compared."""
    reference_variable: str | None = None
    """The reference's speed. Left out: its `rotor_speed`, or else its `wind_speed`."""
    segment: PositiveFloat | None = None
    """Length of a Welch segment [s]. Left out: short enough to give 16 segments, and at most 600 s."""

    def check(self, context: Context) -> None:
        super().check(context)
        lidar = context.instrument(self.lidar)
        if self.reference is not None:
            context.find(self.reference, ("analyses", "sensors"))
        elif self.reference_variable is not None:
            raise InputError("reference_variable is given without a reference; name the sensor in reference.")
        if not lidar.recorded and context.forecast is not None:
            lay_out(self, lidar, context.forecast.conditions)
            if self.filter_frequency:
                low_pass.check_resolved(self.filter_frequency, lidar.cycle.period / len(lidar.cycle.dwell))

    def run(self, context: Context) -> xr.Dataset:
        data, lidar = context.lidar(self.lidar), context.instrument(self.lidar)
        if is_statistics(data):
            raise InputError(f"lidar = {self.lidar!r} holds only averages; rotor_speed needs the single shots.")
        shots = chosen_shots(self, data, context.turbine, None if lidar.recorded else lidar.pattern.dwells())
        parts = [self._stretch(shots[rows], context.turbine.radius) for rows in shots.stretches()]
        series = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

        found = [name for name in self.signals if name == "rotor_speed" or np.isfinite(series[name]).any()]
        variables = {name: shared(name, "time", series[name]) for name in found}
        for name in found if self.filter_frequency else ():
            units, meaning = (attributes(name)[key] for key in ("units", "long_name"))
            variables[name + _RAW] = described("time", series[name + _RAW], units, f"{meaning}, before the filter")
        variables |= {
            "status": flags("time", series["status"], Estimate),
            "preview_time": described("time", series["preview"], "s", "travel time less the scan and filter delays"),
            "buffer_time": described("time", series["buffer"], "s", "time for which the nearest gate is held back"),
            "advection_speed": described(
                "time", series["advection"], SPEED, "speed at which eddies are taken to travel"
            ),
        }
        time = stamps(data["time"].values[0], shots.end + self.lead_time)
        result = xr.Dataset(variables, instant_coords(time), {"content": "rotor_speed", "lidar": self.lidar})
        notes = self._notes(series, found, shots.step)
        if self.reference is not None:
            compared = self.spectra_against(result, *self._reference(context.dataset(self.reference)))
            result = result.merge(compared, combine_attrs="override")
            notes += compared.attrs.get("notes", "").splitlines()
        return result.assign_attrs({"notes": "\n".join(notes)} if notes else {})

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        summary = super().summarise(result.drop_vars([name + _RAW for name in SIGNALS], errors="ignore"))
        summary = {name: None if value is None or np.isnan(value) else value for name, value in summary.items()}
        return summary | {"valid_share": float((result["status"].values == Estimate.OK).mean())}

    def spectra_against(self, result: xr.Dataset, time: np.ndarray, reference: dict[str, Floats]) -> xr.Dataset:
        """Welch's spectra of the unfiltered estimates in `result` and of signals that have the stamps `time`."""
        origin, raw = result["time"].values[0], _RAW if self.filter_frequency else ""
        estimates = {name: result[name + raw].values for name in SIGNALS if name in result}
        speeds = result["advection_speed"].values[result["status"].values == Estimate.OK]
        return welch.compare(
            welch.Sampled(seconds_since(origin, result["time"].values) + self._filter_delay, estimates),
            welch.Sampled(seconds_since(origin, time), reference),
            self.segment,
            float(speeds.mean()) if speeds.size else np.nan,
        )

    @property
    def _filter_delay(self) -> float:
        return low_pass.delay(self.filter_frequency or np.inf, self.filter_order, self.delay_frequency)

    def _stretch(self, shots: Shots, radius: float) -> dict[str, np.ndarray]:
        """The series of shots with no long gap; after one, everything starts afresh."""
        speed = np.full(len(shots.end), self.advection_speed or np.nan)
        if self.advection_speed is None:
            speed = mean_speed_so_far(shots, _ADVECTION_SPAN)
        nearest = nearest_so_far(shots)
        preview = -nearest / speed - shots.period / 2 - self._filter_delay
        buffer = shots.step * np.rint(np.nan_to_num(preview - self.lead_time).clip(0.0) / shots.step)
        behind = np.nan_to_num(nearest[:, None] - shots.centre[..., 0]).clip(0.0) / speed[:, None]
        estimates, share = running_fit(shots, held(shots, self.hold), shots.step * np.rint(behind / shots.step), radius)
        # The buffer comes after the mean, so that a change in its length does not unbalance the beams.
        source = np.searchsorted(shots.end, shots.end - buffer + shots.step / 4, side="right") - 1
        source = np.minimum(source, np.arange(len(source)))
        estimates, share = estimates[:, source], np.where(source < 0, np.nan, share[source])

        enough = (share >= self.min_availability) & np.isfinite(estimates[0])
        status = np.where(enough, Estimate.OK, np.where(np.isnan(share), Estimate.STARTING, Estimate.LOW_AVAILABILITY))
        series = dict(zip(self.signals, estimates, strict=False))
        series |= {"preview": preview, "buffer": buffer, "advection": speed}
        series = {name: np.where(enough, values, np.nan) for name, values in series.items()}
        for name in self.signals if self.filter_frequency else ():
            series[name + _RAW] = series[name]
            series[name] = low_pass.filtered(series[name], shots.step, self.filter_frequency or 0.0, self.filter_order)
        return series | {"status": status}

    def _reference(self, dataset: xr.Dataset) -> tuple[np.ndarray, dict[str, Floats]]:
        there = [str(name) for name, values in dataset.data_vars.items() if values.dims == ("time",)]
        name = self.reference_variable or ("rotor_speed" if "rotor_speed" in there else "wind_speed")
        if name not in there:
            raise InputError(
                f"reference = {self.reference!r} has no series {name!r}; set reference_variable. {suggest(name, there)}"
            )
        time = dataset["time"].values
        if "time_bounds" in dataset.variables:
            time = time + np.diff(dataset["time_bounds"].values)[:, 0] / 2
        names = {"rotor_speed": name} | {shear: shear for shear in SIGNALS[1:] if shear in there}
        return time, {signal: dataset[own].values.astype(float) for signal, own in names.items()}

    def _notes(self, series: dict[str, np.ndarray], found: list[str], step: float) -> list[str]:
        if not (valid := series["status"] == Estimate.OK).any():
            return ["No row has an estimate: too few shots are valid, or the wind they saw has not reached the rotor."]
        late = self.lead_time - float(np.median(series["preview"][valid]))
        remedy = "use further gates, a faster scan, a higher filter_frequency or a shorter lead_time"
        return self.undetermined(found) + [f"The estimate comes {late:.2g} s too late; {remedy}."] * (late > step / 2)
