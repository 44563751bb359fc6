"""Quality control of raw shots."""

from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeFloat, PositiveFloat

from simlidar.analysis.base import Analysis, Context
from simlidar.analysis.quality import continuous, pulsed
from simlidar.core.arrays import Booleans, Floats
from simlidar.core.clock import seconds_since
from simlidar.core.errors import InputError
from simlidar.lidar.dataset import Status
from simlidar.lidar.instrument import CwLidar

Flag = Literal["e", "ht1", "ht2", "ht3", "near_target", "fog", "blade", "glint", "low_signal", "calm"]

PULSED_FLAGS: dict[Flag, Status] = {
    "e": Status.OUTLIER,
    "ht1": Status.HARD_TARGET,
    "ht2": Status.HARD_TARGET,
    "ht3": Status.HARD_TARGET,
    "near_target": Status.HARD_TARGET,
}
CW_FLAGS: dict[Flag, Status] = {
    "fog": Status.FOG,
    "blade": Status.BLADE,
    "glint": Status.GLINT,
    "low_signal": Status.LOW_SIGNAL,
    "calm": Status.CALM,
}
"""A value that raises several flags gets the status of the first."""

_MASKS = {name: 1 << bit for bit, name in enumerate(PULSED_FLAGS | CW_FLAGS)}  # stored in files, so only ever added to


class QualityControl(Analysis):
    """Set aside the shots that an instrument passed but should not have (DTU Wind Energy report E-0158, section 5.1).

    The result is the lidar's measurements without them, so later analyses name it as their `lidar`.
    """

    passes_on_shots: ClassVar[bool] = True

    kind: Literal["quality_control"] = "quality_control"
    lidar: str
    """Name of the lidar."""
    flags: tuple[Flag, ...] | None = Field(None, min_length=1)
    """The flags to apply. Left out: all that suit the lidar and that its data allow."""
    low_cnr: float = Field(-25.0, ge=-100, le=100)
    """CNR below which a pulsed lidar's high speed is flagged `e`, and a CW lidar's shot `low_signal` [dB]."""
    high_speed: PositiveFloat = 15.0
    """Magnitude of the speed above which a value of low CNR is flagged `e` [m/s]."""
    target_margin: NonNegativeFloat = 60.0
    """Range around a hard target within which the shot's other gates are flagged `near_target` [m]."""
    blade_rise: PositiveFloat = 3.0
    """Rise of the CNR over that of clear air which is flagged `blade` [dB]. At 3 dB, echo and air are equal."""
    calm_speed: NonNegativeFloat = 1.0
    """Magnitude of the speed below which a CW lidar's shot is flagged `calm` [m/s]."""
    fog_contrast: PositiveFloat = 5.0
    """Excess of the CNR at the nearest focus over that at the farthest which is flagged `fog` [dB]."""

    def check(self, context: Context) -> None:
        super().check(context)
        instrument = context.instrument(self.lidar)
        if not instrument.recorded:  # files may show a lidar to be of the other kind
            self._suited(isinstance(instrument, CwLidar))

    def run(self, context: Context) -> xr.Dataset:
        shots = context.lidar(self.lidar)
        if "los_speed" not in shots:
            raise InputError(
                f"lidar = {self.lidar!r} holds only averages, and quality control needs each shot; give it the "
                "instrument's real-time files."
            )
        if not shots.sizes["time"]:
            raise InputError(f"lidar = {self.lidar!r} holds no shots; check its files.")
        is_cw = "focus" in shots or isinstance(context.instrument(self.lidar), CwLidar)
        suited, lacking = self._suited(is_cw), _lacking(shots)
        wanted = [name for name in suited if name in (self.flags or suited)]
        if self.flags and (name := next((name for name in wanted if name in lacking), None)):
            raise InputError(f"the flag {name} needs {lacking[name]}, which the lidar's data lack; leave it out.")
        seconds = seconds_since(shots["time"].values[0], shots["time"].values)
        raised = self._cw_flags(shots, seconds) if is_cw else self._pulsed_flags(shots, seconds, wanted)
        result = _without(shots, {name: raised[name] for name in wanted if name not in lacking}, suited)
        notes = str(shots.attrs.get("notes", "")).splitlines()
        for need in dict.fromkeys(lacking[name] for name in wanted if name in lacking):
            skipped = ", ".join(name for name in wanted if lacking.get(name) == need)
            notes.append(f"Not checked, for want of {need}: {skipped}.")
        if "mean_spectrum" in result and result["quality_flags"].any():
            notes.append('The lidar\'s mean spectra still hold the flagged shots; set its spectra.keep = "shots".')
        return result.assign_attrs(notes="\n".join(notes)) if notes else result

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        flagged = {name: int(where.sum()) for name, where in raised_flags(result).items()}
        valid, removed = (result["status"].values == Status.OK), result["quality_flags"].values != 0
        return {"valid_share": float(valid.mean()), "removed_share": float(removed.mean()), "flagged": flagged}

    def _suited(self, is_cw: bool) -> dict[Flag, Status]:
        suited = CW_FLAGS if is_cw else PULSED_FLAGS
        if other := [name for name in self.flags or () if name not in suited]:
            raise InputError(
                f"flags holds {other[0]!r}, which is not for a {'CW' if is_cw else 'pulsed'} lidar; choose from "
                f"{', '.join(suited)}."
            )
        if self.flags and "near_target" in self.flags and not {"ht1", "ht2", "ht3"} & set(self.flags):
            raise InputError("near_target marks the gates around those flagged ht1, ht2 or ht3; add one of them.")
        return suited

    def _pulsed_flags(self, shots: xr.Dataset, seconds: Floats, wanted: list[Flag]) -> dict[str, Booleans]:
        speed, cnr, width = (shots[name].values for name in ("los_speed", "cnr", "los_width"))
        erroneous = (cnr < self.low_cnr) & (np.abs(speed) > self.high_speed)
        sound = (np.where(np.isfinite(speed) & ~erroneous, values, np.nan) for values in (speed, cnr, width))
        raised = pulsed.hard_target_flags(seconds, shots["beam"].values, *sound)
        hit = np.any([where & (name in wanted) for name, where in raised.items()], axis=0)
        return raised | {
            "e": erroneous,
            "near_target": pulsed.near_flagged(hit, shots["range"].values, self.target_margin),
        }

    def _cw_flags(self, shots: xr.Dataset, seconds: Floats) -> dict[str, Booleans]:
        if shots.sizes["gate"] > 1:
            raise InputError(f'the data have {shots.sizes["gate"]} gates a shot, so the lidar needs kind = "pulsed".')
        speed, cnr, ranges = (shots[name].values[:, 0] for name in ("los_speed", "cnr", "range"))
        focus = shots["focus"].values.astype(np.int64) if "focus" in shots else np.zeros(len(speed), np.int64)
        level = continuous.clear_cnr(cnr, focus)
        blade = cnr > level + self.blade_rise
        raised = {
            "fog": continuous.near_over_far(level, seconds, focus, ranges) > self.fog_contrast,
            "blade": blade,
            "glint": continuous.beside(blade, seconds),
            "low_signal": cnr < self.low_cnr,
            "calm": np.abs(speed) < self.calm_speed,
        }
        return {name: where[:, None] for name, where in raised.items()}


def raised_flags(result: xr.Dataset) -> dict[str, Booleans]:
    """Where each flag that a quality control applied was raised, on (time, gate)."""
    flags = result["quality_flags"]
    return {name: flags.values & _MASKS[name] != 0 for name in flags.attrs["flag_meanings"].split()}


def _lacking(shots: xr.Dataset) -> dict[str, str]:
    """The flags that these data cannot support, with what they need."""
    no_cnr, no_width = (not np.isfinite(shots[name].values).any() for name in ("cnr", "los_width"))
    needs = {
        "a second focus": ("fog",) * ("focus" not in shots or np.ptp(shots["focus"].values).item() == 0),
        "the spectrum's width": ("ht2", "ht3") * no_width,
        "a CNR": ("e", "ht1", "ht2", "fog", "blade", "glint", "low_signal") * no_cnr,
        "a CNR or a width": ("near_target",) * (no_cnr and no_width),
        "a second beam": ("ht1", "ht2", "ht3", "near_target") * (np.ptp(shots["beam"].values).item() == 0),
    }
    return {name: need for need, names in needs.items() for name in names}


def _without(shots: xr.Dataset, raised: dict[Flag, Booleans], statuses: dict[Flag, Status]) -> xr.Dataset:
    """The shots with the flagged values set aside. Only values that were valid raise a flag."""
    status = shots["status"].values.copy()
    valid, bits = status == Status.OK, np.zeros(status.shape, np.int16)
    counts: dict[str, int] = {}
    for name, where in raised.items():
        bits[where & valid] |= _MASKS[name]
        first = where & (status == Status.OK)
        status[first] = statuses[name]
        key = f"set_aside_{statuses[name].name.lower()}"
        counts[key] = counts.get(key, 0) + int(first.sum())
    result = shots.assign({name: shots[name].where(status == Status.OK) for name in ("los_speed", "los_width")})
    result["status"] = shots["status"].copy(data=status)
    described = {"units": "1", "long_name": "flags of quality control", "flag_meanings": " ".join(raised)}
    masks = np.array([_MASKS[name] for name in raised], np.int16)
    result["quality_flags"] = xr.Variable(("time", "gate"), bits, described | ({"flag_masks": masks} if raised else {}))
    result.attrs = {key: value for key, value in shots.attrs.items() if not key.startswith("set_aside_")} | counts
    return result
