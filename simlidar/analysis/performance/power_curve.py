"""The measured power curve and annual energy production, after IEC 61400-12-1."""

from typing import Annotated, Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Discriminator, Field, Tag, model_validator

from simlidar.analysis.base import Context
from simlidar.analysis.performance.air import DENSITIES, STANDARD_DENSITY, density_record, has_air
from simlidar.analysis.performance.energy import MEAN_SPEEDS, Bins, energy_weights
from simlidar.analysis.performance.joint import Joint, OnPeriods
from simlidar.analysis.performance.periods import Record
from simlidar.analysis.performance.rotor_equivalent import MeasuredProfile
from simlidar.analysis.performance.sources import AtHeights, holds, record, split
from simlidar.core.arrays import Floats
from simlidar.core.errors import InputError
from simlidar.core.variables import SPEED, described, period_coords, shared
from simlidar.site.turbine import Curve, Turbine

ENERGY = "MW h"
_LEAST_HOURS, _LEAST_BIN_SECONDS, _LEAST_MEASURED_SHARE = 180.0, 1800.0, 0.95
_USUAL_CUT_OUT, _FASTEST = 25.0, 100.0  # m/s
_BETZ = 16 / 27
_PRODUCING = 0.002  # of the highest power; a measured curve is never exactly zero below cut-in
_HEADLINE = ("aep", "aep_uncertainty", "aep_measured", "aep_reference", "aep_difference_percent")


def _form(given: Any) -> str:
    return "<name>" if isinstance(given, str) else "<values>"


Density = Annotated[float, Field(ge=DENSITIES[0], le=DENSITIES[1])]
DensitySource = Annotated[Annotated[str, Tag("<name>")] | Annotated[Density, Tag("<values>")], Discriminator(_form)]
ProfileSource = Annotated[Annotated[str, Tag("<name>")] | Annotated[AtHeights, Tag("<values>")], Discriminator(_form)]


class PowerCurve(OnPeriods):
    """Power against density-normalised speed by the method of bins, and the annual energy production (AEP)."""

    kind: Literal["power_curve"] = "power_curve"
    speed: str
    """The free-stream speed at hub height, such as "fit", "mast" or "fit.wind_speed_at"."""
    power: str = "scada"
    """The electrical power."""
    density: DensitySource | None = None
    """A source of air_density, or of temperature, pressure and perhaps humidity; or a constant [kg/m³]. Left out:
    SCADA's, and if it has none, nothing is normalised."""
    density_height: float | None = Field(None, ge=0, le=1000)
    """Height above the tower base at which temperature and pressure are measured [m]. Left out: the hub height."""
    reference_density: Density = STANDARD_DENSITY
    """The density to which the curve is normalised [kg/m³]."""
    normalise: Literal["speed", "power"] = "speed"
    """What the density scales: the speed under active power control, the power of a stall-regulated turbine."""
    rotor_equivalent: ProfileSource | None = None
    """Bin by the rotor-equivalent speed, with the profile's shape from a profiler, from a source of a shear exponent,
    or from series with their heights [m], such as [["mast.low", 40], ["mast.middle", 80], ["mast.high", 120]]."""
    bin_width: float = Field(0.5, ge=0.05, le=5)
    """Width of the bins, which are centred on its multiples [m/s]."""
    min_count: int | None = Field(None, ge=1)
    """Fewest periods in a complete bin. Left out: as many as make 30 minutes."""
    reference: Curve | None = None
    """The curve to compare with, in air of 1.225 kg/m³. Left out: the turbine's, if it has one."""
    cut_out: float | None = Field(None, gt=0, le=_FASTEST)
    """Speed up to which the AEP is extrapolated [m/s]. Left out: the end of the reference curve, or 25."""
    mean_speed: float = Field(8.0, ge=1, le=30)
    """Mean of the Rayleigh distribution for the headline `aep` [m/s]. The table has 4 to 11 m/s as well."""

    @model_validator(mode="after")
    def _check_settings(self) -> Self:
        if self.reference is not None and self.reference.table().power is None:
            raise InputError("reference has no power; add that column.")
        if self.density_height is not None and isinstance(self.density, float):
            raise InputError("density_height has no effect on a constant density; leave it out.")
        return self

    def series_names(self) -> tuple[object, ...]:
        profile = self.rotor_equivalent
        at_heights = [name for name, _ in profile] if isinstance(profile, tuple) else [profile]
        return self.speed, self.power, self.density, *at_heights

    def run(self, context: Context) -> xr.Dataset:
        turbine, measured = context.turbine, record(context, self.speed, "wind_speed")
        measured = measured.holding(np.where(np.abs(measured.values) < _FASTEST, measured.values, np.nan))
        air = self._air(context)
        profile = None if self.rotor_equivalent is None else MeasuredProfile.of(context, self.rotor_equivalent)
        needed = [measured, record(context, self.power, "power"), *air, *(profile.records if profile else ())]
        key = split(context, self.power)[0]
        status = [record(context, key, "status")] if holds(context, key, "status") else []
        joint = self.together(context, needed, status)
        speed, power, *others = (values[joint.used] for values in joint.values[: len(needed)])
        constant = self.density if isinstance(self.density, float) else self.reference_density
        density = others.pop(0) if air else np.full(len(speed), constant)
        if profile:  # a calm at any height leaves no shape, and no power to speak of
            speed = speed * np.nan_to_num(profile.ratio(others, turbine), nan=1.0)
        if not air and self.density is None:
            joint.notes.append("No air density is known, so the curve is not normalised; give density.")
        if status and self.filter is None and len(np.unique(joint.values[-1][joint.used])) > 1:
            joint.notes.append("The turbine's status varies, and every period is used; add a turbine_status filter.")
        return self._result(joint, speed, power, density, turbine)

    def normalised(self, speed: Floats, power: Floats, density: Floats) -> tuple[Floats, Floats]:
        """Speed and power at the reference density."""
        ratio = density / self.reference_density
        return (speed * np.cbrt(ratio), power) if self.normalise == "speed" else (speed, power / ratio)

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        scalars = {name: value.item() for name, value in result.data_vars.items() if not value.ndim}
        by_mean = {name: result[f"{name}_by_mean"].values.tolist() for name in _HEADLINE if name in result}
        by_mean["mean_speed"] = result["rayleigh_mean"].values.tolist()
        return {str(name): value for name, value in scalars.items()} | {"by_mean_speed": by_mean}

    def _air(self, context: Context) -> list[Record]:
        if isinstance(self.density, float) or (self.density is None and not has_air(context, "scada")):
            return []
        rise = 0.0 if self.density_height is None else context.turbine.hub_height - self.density_height
        return [density_record(context, self.density or "scada", rise)]

    def _reference_curve(self, turbine: Turbine) -> Curve | None:
        curve = self.reference or turbine.curve
        return curve if curve is not None and curve.table().power is not None else None

    def _reference_power(self, curve: Curve, speed: Floats) -> Floats:
        """The curve at the reference density; its cut-out stays where it is."""
        ratio, last = self.reference_density / STANDARD_DENSITY, curve.table().wind_speed[-1]
        if self.normalise == "power":
            return curve.power_at(speed) * ratio
        return np.where(speed <= last + 1e-4, curve.power_at(np.minimum(speed * np.cbrt(ratio), last)), 0.0)

    def _result(self, joint: Joint, speed: Floats, power: Floats, density: Floats, turbine: Turbine) -> xr.Dataset:
        bounds = joint.bounds[joint.used]
        seconds = np.diff(bounds)[:, 0] / np.timedelta64(1, "s")
        min_count = self.min_count or int(np.ceil(_LEAST_BIN_SECONDS / np.median(seconds) - 1e-6))
        points = self.normalised(speed, power, density)
        bins = Bins.of(*points, self.bin_width, min_count)
        if not bins.complete.any():
            raise InputError(
                f"no bin is complete: the fullest holds {bins.count.max()} of the {len(speed)} periods, and "
                f"{min_count} are needed; use more data, loosen the filter, or lower min_count."
            )
        curve = self._reference_curve(turbine)
        cut_out = self.cut_out or (curve.table().wind_speed[-1] if curve else _USUAL_CUT_OUT)
        means = np.unique([*MEAN_SPEEDS, self.mean_speed])
        energy, at = self._energy(bins, curve, means, cut_out), int(np.searchsorted(means, self.mean_speed))
        hours = float(seconds.sum() / 3600)
        faults = _shortfalls(bins, hours, energy["aep_measured"].values[at], energy["aep"].values[at], curve)
        if faults:
            joint.notes.append(f"The data are incomplete by IEC 61400-12-1: {'; '.join(faults)}.")

        variables = self._bin_table(bins, curve, turbine)
        best = float(np.nanmax(np.where(bins.complete & (bins.speed > 3), variables["power_coefficient"].values, 0)))
        if best > _BETZ or (
            bins.speed[bins.complete].max() > 6 and bins.speed[bins.complete].min() < 12 and best < 0.01
        ):
            joint.notes.append(
                f"The power coefficient peaks at {best:.3g}, which no rotor does; check the unit of the power, the "
                "turbine's diameter, and that the speed is the free stream's."
            )
        variables |= {name: values[at] for name, values in energy.items()}
        variables |= {f"{name}_by_mean": values for name, values in energy.items()}
        variables |= {
            "mean_speed": described((), self.mean_speed, SPEED, "Rayleigh mean of the headline AEP"),
            "periods": described((), len(speed), "1", "number of periods used"),
            "hours": described((), hours, "h", "length of the data used"),
            "complete": described((), not faults, "1", "whether the data meet the standard's demands"),
            "max_power_coefficient": described((), best, "1", "highest power coefficient of a complete bin"),
            "period_speed": described("time", points[0], SPEED, "normalised speed of the period"),
            "period_power": described("time", points[1], "W", "normalised power of the period"),
            "period_density": described("time", density, "kg m-3", "air density of the period"),
        }
        coords = period_coords(bounds) | {
            "bin": described("bin", bins.centre, SPEED, "centre of the bin"),
            "rayleigh_mean": described("rayleigh_mean", means, SPEED, "annual mean wind speed"),
        }
        return joint.dataset(variables, coords).assign_attrs(cut_out=cut_out, min_count=min_count)

    def _bin_table(self, bins: Bins, curve: Curve | None, turbine: Turbine) -> dict[str, xr.Variable]:
        moving = np.where(bins.speed > 0, bins.speed, np.nan)
        in_wind = 0.5 * self.reference_density * np.pi * turbine.radius**2 * moving**3
        table = {
            "wind_speed": described("bin", bins.speed, SPEED, "mean normalised speed of the bin"),
            "power": shared("power", "bin", bins.power),
            "power_std": described("bin", bins.power_std, "W", "standard deviation of the power"),
            "power_uncertainty": described("bin", bins.uncertainty, "W", "type A standard uncertainty of the power"),
            "power_coefficient": described("bin", bins.power / in_wind, "1", "power coefficient"),
            "count": described("bin", bins.count.astype(np.int32), "1", "number of periods"),
            "bin_complete": described("bin", bins.complete, "1", "whether the bin has enough periods"),
        }
        if curve is not None:
            power = self._reference_power(curve, np.where(bins.count, bins.speed, bins.centre))
            table["reference_power"] = described("bin", power, "W", "the reference curve at the bin's speed")
        return table

    def _energy(self, bins: Bins, curve: Curve | None, means: Floats, cut_out: float) -> dict[str, xr.Variable]:
        extrapolated, uncertainty = bins.aep(means, cut_out)
        found = {
            "aep": (extrapolated, ENERGY, "annual energy production, extrapolated to the cut-out speed"),
            "aep_uncertainty": (uncertainty, ENERGY, "type A standard uncertainty of the extrapolated AEP"),
            "aep_measured": (bins.aep(means)[0], ENERGY, "annual energy production of the measured bins alone"),
        }
        if curve is not None:
            speed: Floats = np.arange(1.0, max(int(cut_out / self.bin_width + 1e-3), 1) + 1) * self.bin_width
            expected = energy_weights(speed, self.bin_width, means, cut_out) @ self._reference_power(curve, speed)
            difference = 100 * (extrapolated / np.where(expected > 0, expected, np.nan) - 1)
            found["aep_reference"] = (expected, ENERGY, "annual energy production of the reference curve")
            found["aep_difference_percent"] = (difference, "percent", "extrapolated AEP less the reference's")
        return {name: described("rayleigh_mean", *parts) for name, parts in found.items()}


def _shortfalls(bins: Bins, hours: float, measured: float, extrapolated: float, curve: Curve | None) -> list[str]:
    """Where the data fall short of the standard's demands."""
    speed, power = bins.speed[bins.complete], bins.power[bins.complete]
    faults = [f"{hours:.4g} h of data, where {_LEAST_HOURS:g} h are needed"] if hours < _LEAST_HOURS else []
    known_speed = np.array(curve.table().wind_speed) if curve else speed
    known_power = curve.power_at(known_speed) if curve else power
    lowest = max(known_speed[(known_power > _PRODUCING * known_power.max()).argmax()] - 1, bins.width)
    if bins.centre[bins.reach][0] > lowest + bins.width / 2:
        faults.append(f"the bins start at {speed[0]:.3g} m/s, not 1 m/s below cut-in")
    highest = 1.5 * np.interp(0.85 * known_power.max(), np.maximum.accumulate(known_power), known_speed)
    gaps = bins.centre[bins.reach][~bins.complete[bins.reach]]
    if len(gaps := gaps[(gaps >= lowest) & (gaps <= highest)]) > 1:
        faults.append(f"the bins at {', '.join(f'{gap:g}' for gap in gaps)} m/s are interpolated, where one may be")
    if speed[-1] < highest - bins.width / 2 and measured < _LEAST_MEASURED_SHARE * extrapolated:
        faults.append(
            f"the bins end at {speed[-1]:.3g} m/s, short of {highest:.3g} m/s, and {1 - measured / extrapolated:.0%} "
            "of the AEP is extrapolated"
        )
    return faults
