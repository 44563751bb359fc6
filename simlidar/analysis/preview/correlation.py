"""How well a lidar previews the rotor's wind, predicted from the scenario alone (Schlipf, Cheng and Mann 2013)."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Discriminator, Field, NonNegativeFloat, PositiveFloat, Tag, model_validator

from simlidar.analysis.base import Context
from simlidar.analysis.preview import low_pass
from simlidar.analysis.preview.footprint import Layout, footprint, lay_out
from simlidar.analysis.preview.merit import SCALED_WAVENUMBERS, Merit, merit
from simlidar.analysis.preview.rotor import Nodes, RotorWeighting, UniformWeighting, rotor_nodes
from simlidar.analysis.preview.shared import Preview
from simlidar.analysis.preview.spectra import Spectra, named_for
from simlidar.analysis.preview.sums import SUMS, ClosedForm, KaimalSums, Sums
from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.settings import Settings
from simlidar.core.variables import SPEED, described, shared
from simlidar.lidar.cycle import Cycle
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.turbulence.kaimal import Kaimal
from simlidar.wind.turbulence.spectral import SpectralTurbulence

_MOST_FREQUENCIES = 100_000
_AT_ONCE = 128  # frequencies; this bounds the memory
_NODES_ACROSS = 30
_SHORTEST_FOLDED = 1.0  # rad/m: aliasing is followed at least this far, within the limits below
_HARMONICS = (3, 16)
_WIDE_BEAM = 31.0  # degrees from the wind, beyond which v and w matter much


class FrequencyRange(Settings):
    """Frequencies from `start` to `stop`, both included."""

    start: NonNegativeFloat
    """The lowest [Hz]."""
    stop: PositiveFloat
    """The highest [Hz]."""
    step: PositiveFloat | None = None
    """Distance between neighbours [Hz], in place of `count`."""
    count: int | None = Field(None, ge=2, le=_MOST_FREQUENCIES)
    """How many."""
    log: bool = False
    """Space a `count` of them by an even ratio."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        self.only_one_of("step", "count")
        if self.stop <= self.start:
            raise InputError(f"stop = {self.stop:g} Hz is not above start = {self.start:g} Hz; raise it.")
        if self.log and not (self.count and self.start):
            raise InputError("log = true needs a count, and a start above zero.")
        if self.step is None and self.count is None:
            raise InputError("the range has no step or count; give one of them.")
        if self.step and self.stop - self.start > self.step * _MOST_FREQUENCIES:
            raise InputError(f"step = {self.step:g} Hz gives over {_MOST_FREQUENCIES} frequencies; raise it.")
        return self

    def values(self) -> Floats:
        """The frequencies [Hz]."""
        if self.step is not None:
            return self.start + self.step * np.arange(int((self.stop - self.start) / self.step + 1e-6) + 1)
        return (np.geomspace if self.log else np.linspace)(self.start, self.stop, self.count or 2)


def _form(given: Any) -> str:
    return "<range>" if isinstance(given, dict | FrequencyRange) else "<list>"


Frequencies = Annotated[
    Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1, max_length=_MOST_FREQUENCIES), Tag("<list>")]
    | Annotated[FrequencyRange, Tag("<range>")],
    Discriminator(_form),
]


class Correlation(Preview):
    """The predicted spectra, coherence and transfer function of `rotor_speed`'s estimates. It needs no box."""

    kind: Literal["correlation"] = "correlation"
    frequencies: Frequencies | None = None
    """Frequencies of the curves, and of nothing else [Hz]: a list or a range. Left out: k·D from 0.01 to 100."""
    rotor_spacing: PositiveFloat | None = None
    """Spacing of the rotor's grid [m]. Left out: D/30, or the closed form for a lidar that stares from the hub."""
    rotor_weighting: RotorWeighting = Field(default_factory=UniformWeighting)
    """How much each radius counts."""
    scan_timing: bool = True
    """Average over the time of a cycle (eq. 18). Otherwise all beams are measured at one instant."""
    aliasing: bool = False
    """Also fold in the wind that changes faster than the cycle repeats, and delay gates by whole shots."""

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        if self.aliasing and not self.scan_timing:
            raise InputError("aliasing = true comes from the timing of the scan; set scan_timing = true as well.")
        return self

    def check(self, context: Context) -> None:
        conditions, _ = _forecast(context)
        self._rotor(context.turbine)
        lay_out(self, context.instrument(self.lidar), conditions)

    def run(self, context: Context) -> xr.Dataset:
        (conditions, turbulence), lidar = _forecast(context), context.instrument(self.lidar)
        speed, diameter, layout = conditions.mean_speed, context.turbine.diameter, lay_out(self, lidar, conditions)
        points = footprint(layout, lidar, conditions, timed=self.scan_timing, whole_shots=self.aliasing)
        model = next(sums for kind, sums in SUMS.items() if isinstance(turbulence, kind))
        whole_disc = self.rotor_spacing is None and isinstance(self.rotor_weighting, UniformWeighting)
        if model is KaimalSums and whole_disc and np.abs(points.points[:, 1:]).max() < 1e-9:
            model = ClosedForm
        sums = model(turbulence, conditions, self._rotor(context.turbine), points)

        own = self._spectra(sums, lidar.cycle, SCALED_WAVENUMBERS / diameter)
        if self.frequencies is None:
            frequency, shown = SCALED_WAVENUMBERS[1:] * speed / (2 * np.pi * diameter), own[:, 1:]
        else:
            given = self.frequencies
            frequency = given.values() if isinstance(given, FrequencyRange) else np.array(given)
            shown = self._spectra(sums, lidar.cycle, 2 * np.pi * frequency / speed)

        travel, scan_delay = -layout.nearest / speed, self.scan_timing * lidar.cycle.period / 2
        pole = 2 * np.pi / (speed * lidar.cycle.period) if self.scan_timing else np.inf
        variables: dict[str, xr.Variable] = {}
        merits = {}
        for index, signal in enumerate(self.signals):
            if np.isfinite(layout.shares[index, 0]):
                merits[signal] = merit(own[index], diameter, self.filter_order, pole)
                variables |= shown[index].variables(signal)
                variables |= self._merit_variables(signal, merits[signal], frequency, conditions, travel - scan_delay)
        variables |= {
            "travel_time": described((), travel, "s", "time from the nearest gate to the rotor"),
            "scan_delay": described((), scan_delay, "s", "delay of the mean over a cycle"),
            "advection_speed": described((), speed, SPEED, "speed at which eddies travel"),
        }
        coords = {
            "frequency": shared("frequency", "frequency", frequency),
            "wavenumber": shared("wavenumber", "frequency", 2 * np.pi * frequency / speed),
        }
        notes = self._notes(merits, float(variables["buffer_time"]), layout, sums, lidar.cycle)
        attrs = {"content": "correlation", "lidar": self.lidar, "method": sums.method, "rotor_diameter": diameter}
        return xr.Dataset(variables, coords, attrs | ({"notes": "\n".join(notes)} if notes else {}))

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        scalars = {str(name): float(value.data) for name, value in result.variables.items() if not value.dims}
        return {name: value if math.isfinite(value) else None for name, value in scalars.items()}

    def _rotor(self, turbine: Turbine) -> Nodes:
        spacing = self.rotor_spacing or turbine.diameter / _NODES_ACROSS
        return rotor_nodes(turbine, spacing, self.rotor_weighting, len(self.signals))

    def _spectra(self, sums: Sums, cycle: Cycle, wavenumber: Floats) -> Spectra:
        blocks = np.array_split(wavenumber, -(-len(wavenumber) // _AT_ONCE))
        return Spectra(*np.concatenate([self._block(sums, cycle, block) for block in blocks], axis=-1))

    def _block(self, sums: Sums, cycle: Cycle, wavenumber: Floats) -> tuple[Floats, Floats, Floats]:
        rotor, lidar, cross = sums.of_rotor(wavenumber), sums.of_lidar(wavenumber), sums.between(wavenumber)
        if not self.scan_timing:
            return rotor, lidar, cross
        hertz, shots = sums.conditions.mean_speed / (2 * np.pi), len(cycle.dwell)
        # A mean within each shot, then a running mean over the shots of a cycle: together the sinc(fT) of eq. 18.
        turns = wavenumber * hertz * cycle.period / shots
        turns -= np.rint(turns)
        running, within = (
            np.abs(np.sinc(turns * shots) / np.sinc(turns)),
            np.sinc(wavenumber * hertz * sums.footprint.smear),
        )
        lidar *= within**2
        if self.aliasing:
            rate = 1 / (hertz * cycle.period)
            count = int(np.clip(np.ceil(_SHORTEST_FOLDED / rate), *_HARMONICS))
            for harmonic in (*range(-count, 0), *range(1, count + 1)):
                source = wavenumber + harmonic * rate
                for sign in (-1, 1):  # a wave of negative frequency is the conjugate of its mirror image
                    if (part := (source >= 0) == (sign > 0)).any():
                        folded = sums.of_lidar(np.abs(source[part]), sign * harmonic)
                        lidar[:, part] += folded * np.sinc(source[part] * hertz * sums.footprint.smear) ** 2
        return rotor, lidar * running**2, cross * running * np.abs(within)

    def _merit_variables(
        self, signal: str, found: Merit, frequency: Floats, conditions: Conditions, ahead: float
    ) -> dict[str, xr.Variable]:
        hertz, diameter = conditions.mean_speed / (2 * np.pi), conditions.turbine.diameter
        corner = found.filter_corner * hertz
        delay = low_pass.delay(corner, self.filter_order, self.delay_frequency)
        response = found.steady_gain * low_pass.gain(frequency, corner, self.filter_order)
        scalars = {
            "cutoff_wavenumber": (found.cutoff, "rad m-1", "wavenumber where the gain is 3 dB below its steady value"),
            "absolute_cutoff_wavenumber": (found.absolute_cutoff, "rad m-1", "wavenumber where the gain is −3 dB"),
            "half_coherence_wavenumber": (found.half_coherence, "rad m-1", "wavenumber at a squared coherence of 0.5"),
            "smallest_eddy": (2 * np.pi / (found.half_coherence * diameter), "1", "that wavelength in rotor diameters"),
            "cutoff_frequency": (found.cutoff * hertz, "Hz", "frequency of the cut-off wavenumber"),
            "steady_gain": (found.steady_gain, "1", "gain from the lidar to the rotor for slow changes"),
            "explained_variance": (found.explained_variance, "1", "share of the rotor's variance that can be foreseen"),
            "filter_frequency": (
                corner if corner < np.inf else np.nan,
                "Hz",
                "corner frequency of the fitted low-pass filter",
            ),
            "filter_delay": (delay, "s", "delay of the fitted filter"),
            "preview_time": (ahead - delay, "s", "travel time less the delays of scan and filter"),
            "buffer_time": (ahead - delay - self.lead_time, "s", "preview time less the lead time"),
        }
        curve = {"filter_response": (response, "1", "gain of the fitted filter")}
        return named_for(signal, "frequency", curve) | named_for(signal, (), scalars)

    def _notes(self, merits: dict[str, Merit], buffer: float, layout: Layout, sums: Sums, cycle: Cycle) -> list[str]:
        notes = self.undetermined(merits)
        found = merits["rotor_speed"]
        if math.isnan(found.cutoff) or math.isinf(found.filter_corner):
            notes.append("The lidar smooths the wind as much as the rotor does; judge it by half_coherence_wavenumber.")
        elif found.cutoff > 1.5 * found.half_coherence:
            notes.append("The gain stays high where the coherence is already low; prefer half_coherence_wavenumber.")
        if math.isnan(found.half_coherence):
            notes.append("The coherence of the speed starts below 0.5, or never falls to it.")
        if buffer < 0:
            notes.append(f"The filtered speed comes {-buffer:.2g} s too late; measure further out, or scan faster.")
        nyquist = np.pi / (cycle.period * sums.conditions.mean_speed)
        if self.scan_timing and not self.aliasing and found.half_coherence > nyquist / 2:
            notes.append(f"A cycle of {cycle.period:.3g} s is slow for the eddies that matter; set aliasing = true.")
        if abs(layout.misalignment) > 0.5:
            notes.append("The misalignment moves the gates across the wind; the rotor is taken to face the wind.")
        along, across = np.abs(sums.footprint.mix[:, 0]), np.hypot(*sums.footprint.mix.T[1:])
        wide, spread = (across > np.tan(np.radians(_WIDE_BEAM)) * along).any(), len(along) > layout.used.sum()
        if wide and spread and isinstance(sums.turbulence, Kaimal) and sums.turbulence.coherent != "uvw":
            notes.append(
                "Kaimal's v and w average out over a probe's nodes, which flatters these wide beams; "
                'check with coherent = "uvw", or under Mann.'
            )
        if sums.footprint.cell > 0.5:
            notes.append(f"The probe volumes have many points; those within {sums.footprint.cell:.2g} m are merged.")
        return notes


def _forecast(context: Context) -> tuple[Conditions, SpectralTurbulence]:
    turbulence = context.forecast.turbulence if context.forecast else None
    if (
        context.forecast is None
        or not isinstance(turbulence, SpectralTurbulence)
        or not isinstance(turbulence, tuple(SUMS))
    ):
        has = f'is of kind "{turbulence.kind}", which has no spectral model' if turbulence else "is missing"
        raise InputError(f'wind.turbulence {has}; a correlation is predicted from kind = "kaimal" or "mann".')
    conditions = context.forecast.conditions
    if not (conditions.mean_speed > 0 and turbulence.nominal_intensity(conditions) > 0):
        raise InputError("the wind has no speed or no turbulence, so nothing to correlate; give both above zero.")
    return conditions, turbulence
