"""Find wakes from the width of Doppler spectra, and correct the misalignment that they bias (Held and Mann 2019)."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from simlidar.analysis.base import Context
from simlidar.analysis.reconstruction.outcome import Outcome, with_outcome
from simlidar.analysis.reconstruction.selection import FromBeams
from simlidar.analysis.reconstruction.statistics import (
    DEFAULT_PERIOD,
    beam_statistics,
    finite_mean,
    group_mean,
    is_statistics,
    shot_periods,
)
from simlidar.analysis.wakes.correction import (
    FEWEST_PERIODS,
    PUBLISHED_OFFSET,
    PUBLISHED_SLOPE,
    Line,
    fitted_line,
    reference_misalignment,
)
from simlidar.analysis.wakes.example import example_spectra
from simlidar.analysis.wakes.halves import SIDES, Halves, level_wind
from simlidar.analysis.wakes.tracking import Thresholds, period_states, track
from simlidar.core.arrays import Booleans, Floats, Integers, Stamps
from simlidar.core.errors import InputError
from simlidar.core.variables import ANGLE, SPEED, described, flags, period_coords, shared
from simlidar.site.frames import wrap_angle
from simlidar.wind.wakes.term import WakeState

_MINUTE = 60.0  # s
_LEAST_COVER = 0.5  # share of a period's minutes that must be valid
_STALE = 6 * 3600.0  # s of data without a free minute, after which the user is told
_PERCENT = "percent"
_STATE = "waked side of the scan, looking upwind"


@dataclass(frozen=True)
class Minutes:
    """Each half of the scan through each mean spectrum's time. NaN throughout where either half has no value."""

    statistics: xr.Dataset
    halves: Halves
    length: float  # s
    ti: Floats  # (minute, side) [%]
    width: Floats  # (minute, side), root mean square of the shots' widths [m/s]
    wind: Floats  # (minute, 2), u and v [m/s]


class WakeDetection(FromBeams):
    """Left, right and full wakes from a nacelle lidar's one-minute spectra, and the misalignment corrected for them.

    Each half of the scan is the mean over its chosen beams and gates. Sides are named looking upwind.
    """

    kind: Literal["wake_detection"] = "wake_detection"
    period: PositiveFloat = DEFAULT_PERIOD
    """Time over which the results are given [s]; a whole multiple of `spectrum_period`."""
    spectrum_period: PositiveFloat | None = None
    """Time over which spectra are averaged [s]. Left out: 60 s, or the period of data that are averages already."""
    ti_threshold: PositiveFloat = 5.0
    """Rise of TI_LOS above its ambient average that a waked half needs [%]."""
    delta_ti_threshold: PositiveFloat = 3.0
    """Change of ΔTI from its ambient average that makes a wake a left or a right one [%]."""
    misalignment_threshold: NonNegativeFloat | None = None
    """Change of the misalignment, in the sense of its bias, that a half wake also needs [degrees]. Left out: none."""
    waked_share: float = Field(0.5, gt=0, le=1)
    """Share of a period's minutes that makes the period waked."""
    memory: PositiveFloat = 7200.0
    """Time constant of the ambient averages, counted in free minutes alone [s]."""
    start_duration: float = Field(1800.0, ge=1)
    """Length of the stretch of free periods from which the ambient averages start [s]."""
    max_start_ti: PositiveFloat = 15.0
    """TI_LOS above which a period is not trusted to start from, as it may lie in a full wake [%]."""
    slope: float = PUBLISHED_SLOPE
    """What a waked period's misalignment gains for each per cent of ΔTI [degrees]. The default is the paper's."""
    offset: float = PUBLISHED_OFFSET
    """What it gains besides [degrees]. The default is the paper's."""
    reference: str | None = None
    """A sensor outside the wakes, or "scada", against whose misalignment or wind direction a line is fitted."""
    apply_fit: bool = False
    """Correct with that fitted line, in place of `slope` and `offset`."""

    @model_validator(mode="after")
    def _check_detection(self) -> Self:
        if self.apply_fit and self.reference is None:
            raise InputError("apply_fit needs a reference; name a vane or a sonic that stands outside the wakes.")
        if self.spectrum_period is not None:
            self._check_multiple(self.spectrum_period)
        return self

    def check(self, context: Context) -> None:
        super().check(context)
        if self.reference is not None:
            context.find(self.reference)
        if self.lidar.removeprefix("lidars.") in context.instruments:
            lidar = context.instrument(self.lidar)
            if not lidar.recorded and context.find(self.lidar, ("lidars", "analyses")).startswith("lidars."):
                self._check_multiple(self.spectrum_period or _MINUTE)
            if not lidar.recorded and lidar.probe.quadrature(lidar.cycle.ranges[0]).offsets.shape[-1] == 1:
                raise InputError(
                    f"lidar = {self.lidar!r} has a {lidar.probe.kind} probe, so its spectra have no width to find "
                    "wakes by; give it a probe volume."
                )

    def check_geometry(self, statistics: xr.Dataset, context: Context) -> None:
        Halves.of(statistics)

    def run(self, context: Context) -> xr.Dataset:
        data = context.lidar(self.lidar)
        minutes = self._minutes(data)
        bounds, row = shot_periods(minutes.statistics, self.period)
        enough = np.bincount(row, np.isfinite(minutes.ti[:, 0])) >= _LEAST_COVER * self.period / minutes.length

        def by_period(values: Floats) -> Floats:
            means = np.stack([group_mean(row, column, len(bounds)) for column in values.T], axis=1)
            return np.where(enough[:, None], means, np.nan)

        ti, parameters = by_period(minutes.ti), np.column_stack([minutes.ti, _misalignment(minutes.wind)])
        first = self._free_start(ti)
        thresholds = Thresholds(self.ti_threshold, self.delta_ti_threshold, self.misalignment_threshold)
        start = np.nanmedian(parameters[np.isin(row, first)], axis=0)
        states, ambient = track(parameters, start, thresholds, -np.expm1(-minutes.length / self.memory))
        state, share = period_states(states, row, self.waked_share)
        state = np.where(enough, state, WakeState.UNKNOWN)
        heading = np.radians(minutes.statistics["yaw"].values)
        yaw = _misalignment(by_period(np.column_stack([np.cos(heading), np.sin(heading)]))) % 360
        notes = self._notes(states, minutes, bounds[first[0], 0] if first[0] else None)
        raw, delta_ti = _misalignment(by_period(minutes.wind)), ti[:, 0] - ti[:, 1]
        variables = {
            "wake_state": flags("time", state, WakeState, _STATE),
            **self._corrected(context, bounds, state > WakeState.FREE, raw, delta_ti, yaw, notes),
            "delta_ti": described("time", delta_ti, _PERCENT, "TI_LOS at y < 0 minus TI_LOS at y > 0"),
            **_of_sides("ti_los", "time", ti, _PERCENT, "TI_LOS"),
            **_of_sides("ambient_ti_los", "time", by_period(ambient[:, :2]), _PERCENT, "ambient average of TI_LOS"),
            **_of_sides(
                "los_width", "time", np.sqrt(by_period(minutes.width**2)), SPEED, "width of the shots' spectra"
            ),
            "waked_share": described("time", np.where(enough, share, np.nan), "1", "share of waked minutes"),
            "yaw": shared("yaw", "time", yaw),
            "minute_wake_state": flags("minute", states, WakeState, _STATE),
            **_of_sides("minute_ti_los", "minute", minutes.ti, _PERCENT, "TI_LOS of one mean spectrum"),
        }
        starts = xr.Variable("minute", minutes.statistics["time"].values, {"long_name": "start of the minute (UTC)"})
        result = xr.Dataset(variables, period_coords(bounds) | {"minute": starts}, {"content": self.kind})
        if not is_statistics(data):
            # A half wake may graze the other side too, whose spectrum would then be no free one.
            clear = (states == state[row]) & ((minutes.ti - ambient[:, :2]).min(axis=1) < self.ti_threshold / 2)
            result = result.merge(_example(data, minutes, np.where(clear, states, WakeState.FREE)))
        return with_outcome(result, ("time",), np.where(enough, Outcome.OK, Outcome.LOW_AVAILABILITY), notes)

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        counts = {f"{state.name.lower()}_periods": int((result["wake_state"] == state).sum()) for state in WakeState}
        lines = {str(name): finite_mean(value.values) for name, value in result.data_vars.items() if not value.ndim}
        means = {name: finite_mean(result[name].values) for name in ("misalignment", "uncorrected_misalignment")}
        return counts | lines | means

    def _check_multiple(self, length: float) -> None:
        multiple = self.period / length
        if round(multiple) < 1 or abs(multiple - round(multiple)) > 1e-6:
            raise InputError(
                f"period = {self.period:g} s is not a whole multiple of the {length:g} s over which spectra are "
                "averaged; change period or spectrum_period."
            )

    def _minutes(self, data: xr.Dataset) -> Minutes:
        averages = is_statistics(data)
        if "los_width" not in data or not np.isfinite(data["los_width"].values).any():
            raise InputError(
                f"lidar = {self.lidar!r} has no spectral widths (los_width), and wake detection works on those; use "
                "a lidar that records them, or a simulated one."
            )
        length = self.spectrum_period or _MINUTE
        if averages:
            length = float(np.median(np.diff(data["time_bounds"].values) / np.timedelta64(1, "s")))
            if not np.isfinite(data["los_std"].values).any():
                raise InputError(f"lidar = {self.lidar!r} has averages with no los_std, which a mean spectrum needs.")
            if self.spectrum_period not in (None, length):
                raise InputError(f"spectrum_period must be left out, as the lidar's data are means over {length:g} s.")
        self._check_multiple(length)
        # The variance of a mean spectrum is the mean of the shots' variances plus the variance of their centroids.
        statistics = self.chosen(beam_statistics(data.assign(los_width=data["los_width"] ** 2), length, self.sectors))
        halves, speed = Halves.of(statistics), self.usable(statistics)[0]
        within = np.maximum(statistics["los_width"].values - data.attrs.get("pulse_broadening", 0.0) ** 2, 0.0)
        ti = 100 * np.sqrt(within + statistics["los_std"].values ** 2) / np.where(speed > 0, speed, np.nan)  # eq. 12
        used, direction = halves.paired(np.isfinite(ti)), statistics["direction"].values[:, :, None]
        wind = np.stack(level_wind(*(halves.means(v, used) for v in (speed, direction[..., 0], direction[..., 1]))), 1)
        used &= np.isfinite(wind[:, :1, None])
        return Minutes(statistics, halves, length, halves.means(ti, used), np.sqrt(halves.means(within, used)), wind)

    def _free_start(self, ti: Floats) -> Integers:
        """The first stretch of periods whose TI_LOS (period, side) is low, and alike on both sides."""
        valid, needed = np.flatnonzero(np.isfinite(ti[:, 0])), int(np.ceil(self.start_duration / self.period - 1e-9))
        problem = "there is no free period to start the ambient averages from"
        if len(valid) < needed:
            raise InputError(
                f"{problem}: the lidar has {len(valid)} valid periods of {self.period:g} s, and start_duration = "
                f"{self.start_duration:g} s asks for {needed}. Give it more data, or shorten either."
            )
        stretches = np.lib.stride_tricks.sliding_window_view(valid, needed)
        highest = ti.max(axis=1)[stretches].max(axis=1)
        apart = np.abs(ti[:, 0] - ti[:, 1])[stretches].max(axis=1)
        misfit = np.maximum(highest / self.max_start_ti, apart / self.delta_ti_threshold)
        if misfit.min() > 1:
            raise InputError(
                f"{problem}: no {self.start_duration:g} s have TI_LOS below max_start_ti = {self.max_start_ti:g} % and "
                f"|ΔTI| below delta_ti_threshold = {self.delta_ti_threshold:g} %; the best have "
                f"{highest[misfit.argmin()]:.1f} % and {apart[misfit.argmin()]:.1f} %. Add data from a direction "
                "with no wake, or raise these limits if the site is that turbulent."
            )
        return np.array(stretches[np.argmax(misfit <= 1)])

    def _corrected(
        self, context: Context, bounds: Stamps, waked: Booleans, raw: Floats, delta_ti: Floats, yaw: Floats, notes: list
    ) -> dict[str, xr.Variable]:
        """The misalignment before and after, and the lines. Remarks are added to `notes`."""
        line, compared = Line(self.slope, self.offset), {}
        if self.reference is not None:
            reference = reference_misalignment(context.dataset(self.reference), bounds, yaw)
            fitted = fitted_line(delta_ti[waked], wrap_angle(reference - raw)[waked])
            if fitted is None:
                lacking = f"no line is fitted, as fewer than {FEWEST_PERIODS} different waked periods have a reference"
                if self.apply_fit:
                    raise InputError(f"{lacking}; give more data, or set apply_fit = false to use slope and offset.")
                notes.append(f"{lacking.capitalize()}.")
            compared = {"reference_misalignment": described("time", reference, ANGLE, "misalignment at the reference")}
            compared |= _of_line("fitted_", fitted or Line(np.nan, np.nan), "fitted against the reference")
            line = fitted if fitted is not None and self.apply_fit else line
        corrected = np.where(waked, wrap_angle(raw + line.slope * delta_ti + line.offset), raw)
        return {
            "misalignment": shared("misalignment", "time", corrected),
            "uncorrected_misalignment": described("time", raw, ANGLE, "misalignment before the wake correction"),
            "wind_direction": shared("wind_direction", "time", (yaw - corrected) % 360),
            **_of_line("", line, "that was applied"),
            **compared,
        }

    def _notes(self, states: Integers, minutes: Minutes, late_start: np.datetime64 | None) -> list[str]:
        notes, known = [], states[states != WakeState.UNKNOWN]
        if late_start is not None:
            stamp = np.datetime_as_string(late_start, "m")
            notes.append(f"The first free stretch begins at {stamp}; the periods before are compared with it.")
        free = np.concatenate([[-1], np.flatnonzero(known == WakeState.FREE), [len(known)]])
        if (longest := (np.diff(free).max() - 1) * minutes.length) > _STALE:
            notes.append(
                f"For {longest / 3600:.1f} h no minute was free, so the ambient averages stood still. A lasting rise "
                "of the ambient turbulence looks like a full wake; check those hours against the wind direction."
            )
        return notes


def _misalignment(wind: Floats) -> Floats:
    return np.degrees(np.arctan2(wind[:, 1], wind[:, 0]))  # eq. 11, with our sign


def _of_sides(name: str, dim: str, values: Floats, units: str, meaning: str) -> dict[str, xr.Variable]:
    return {
        f"{name}_{side}": described(dim, column, units, f"{meaning}, at {place}")
        for side, place, column in zip(SIDES, ("y < 0", "y > 0"), values.T, strict=True)
    }


def _of_line(prefix: str, line: Line, meaning: str) -> dict[str, xr.Variable]:
    return {
        f"{prefix}slope": described((), line.slope, "degree percent-1", f"slope of the correction {meaning}"),
        f"{prefix}offset": described((), line.offset, ANGLE, f"offset of the correction {meaning}"),
    }


def _example(shots: xr.Dataset, minutes: Minutes, states: Integers) -> xr.Dataset:
    """The outermost beams' spectra in the half-waked minute whose |ΔTI| is the median, the waked one first."""
    statistics, outermost = minutes.statistics, np.array([side[0] for side in minutes.halves.beams])
    seen = np.isfinite(statistics["los_width"].values[:, outermost, 0]).all(axis=1)
    half = np.flatnonzero(seen & np.isin(states, (WakeState.LEFT, WakeState.RIGHT)))
    if not len(half):
        return xr.Dataset()
    minute = half[np.argsort(np.abs(np.diff(minutes.ti[half])[:, 0]))[len(half) // 2]]
    order = [0, 1] if states[minute] == WakeState.LEFT else [1, 0]
    beams, bounds = statistics["direction"].values[minute, outermost[order]], statistics["time_bounds"].values[minute]
    example = example_spectra(shots, bounds, beams, int(statistics["gate"].values[0]))
    sides = xr.Variable(
        "side", np.array(SIDES)[order], {"long_name": "side of the scan: the waked one, then the other"}
    )
    return example.assign_coords(side=sides)
