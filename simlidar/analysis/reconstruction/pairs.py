"""The closed form of nacelle lidars' vendors: the wind from each pair of beams, carried to hub height."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from simlidar.analysis.base import Context
from simlidar.analysis.reconstruction.lines import fit_lines, positive_log
from simlidar.analysis.reconstruction.outcome import Outcome, first_reason, lack, with_outcome
from simlidar.analysis.reconstruction.selection import FromBeams
from simlidar.analysis.reconstruction.statistics import finite_mean
from simlidar.core.arrays import Floats, Integers
from simlidar.core.errors import InputError
from simlidar.core.variables import described, period_coords, shared
from simlidar.lidar.dataset import Mounting, own_direction
from simlidar.site.frames import orient, wrap_angle

_MIRROR_TOLERANCE = np.radians(0.5)
_LEAST_RISE = 0.05  # m of standard deviation among the pairs' heights
_NOTED_ROLL = 1.0  # degrees; with a shear exponent of 0.2, it passes for about 0.2° of misalignment
_WILD_SHEAR = 2.0  # an exponent that no mean wind profile has


class BeamPairs(FromBeams):
    """Speed and misalignment from each pair of beams that mirror each other, at every gate.

    The wind is taken as level and as the same on both beams of a pair. A power law through the pairs' speeds, and a
    straight line through their directions, give the values at hub height. As in the Wind Iris, tilt counts, and roll,
    terrain and induction do not.
    """

    kind: Literal["beam_pairs"] = "beam_pairs"
    shear_exponent: float = Field(0.0, ge=-2, le=2)
    """Exponent that carries the speed to hub height where the lidar has only one pair, and so sees no shear."""

    def check_geometry(self, statistics: xr.Dataset, context: Context) -> None:
        if len(_pairs(_own_beams(statistics))[0]) > 1 and self.shear_exponent:
            raise InputError("shear_exponent has no effect, as these beams measure the shear; leave it out.")

    def reconstruct(self, statistics: xr.Dataset, context: Context) -> xr.Dataset:
        hub_height, own = context.turbine.hub_height, _own_beams(statistics)
        minus, plus = _pairs(own)
        mean, scarce = self.usable(statistics)
        tilt = statistics["tilt"].values
        beam = orient(own, tilt[:, None], 0.0)[:, None]  # (time, 1, beam, 3)
        reading = mean.swapaxes(1, 2)  # (time, gate, beam)
        a, b, x, y = reading[..., minus], reading[..., plus], beam[..., 0], beam[..., 1]
        determinant = x[..., minus] * y[..., plus] - x[..., plus] * y[..., minus]
        u = (b * y[..., minus] - a * y[..., plus]) / determinant
        v = (a * x[..., plus] - b * x[..., minus]) / determinant
        speed, angle = np.hypot(u, v), np.degrees(np.arctan2(v, u)) - Mounting.of(statistics).heading
        rise = statistics["position"].values[:, 2, None, None] + statistics["range"].values.T * beam[..., 2]
        rise = (rise[..., minus] + rise[..., plus]) / 2
        lever, notes = positive_log(1 + rise / hub_height), []

        if len(minus) == 1:
            hub_speed, hub_angle = (speed * np.exp(-self.shear_exponent * lever))[..., 0], angle[..., 0]
            shear = veer = np.full(hub_speed.shape, np.nan)
            notes.append(f"One pair of beams sees no shear or veer; an exponent of {self.shear_exponent:g} is assumed.")
        else:
            log_speed, shear = fit_lines(lever, positive_log(speed), _LEAST_RISE / hub_height)
            first = np.take_along_axis(angle, np.isfinite(angle).argmax(axis=-1)[..., None], -1)
            hub_angle, veer = fit_lines(rise, first + wrap_angle(angle - first), _LEAST_RISE)
            with np.errstate(over="ignore"):
                hub_speed = np.exp(log_speed)

        if abs(roll := finite_mean(statistics["roll"].values) or 0.0) > _NOTED_ROLL:
            notes.append(
                f"The lidar is rolled by {roll:.1f}°, which this closed form ignores, so that shear passes for "
                "misalignment; model_fit allows for the roll."
            )

        needed = min(len(minus), 2)
        status = first_reason(
            (np.isfinite(hub_speed + hub_angle), Outcome.OK),
            (np.isnan(tilt)[:, None], Outcome.NO_POSE),
            (np.isfinite(speed).sum(axis=-1) < needed, lack(scarce[:, [*minus, *plus]].any(axis=1))),
            (np.isfinite(lever).sum(axis=-1) < needed, Outcome.BELOW_GROUND),
            otherwise=Outcome.UNDETERMINED,
        )
        at_hub = {"wind_speed": hub_speed, "misalignment": wrap_angle(hub_angle), "shear_exponent": shear, "veer": veer}
        dims, by_pair = ("time", "gate"), ("time", "gate", "pair")
        variables = {name: shared(name, dims, np.where(status, np.nan, values)) for name, values in at_hub.items()}
        notes += _wild_shear_notes(variables["shear_exponent"].values, statistics["distance"].values)
        variables |= {
            "pair_speed": described(by_pair, speed, "m s-1", "horizontal speed at each pair of beams"),
            "pair_misalignment": described(by_pair, wrap_angle(angle), "degree", "misalignment at each pair of beams"),
            "pair_height": described(by_pair, rise + hub_height, "m", "height of each pair above the tower base"),
        }
        coords = period_coords(statistics["time_bounds"].values)
        coords |= {name: statistics[name].variable for name in ("gate", "distance")}
        coords["pair"] = described("pair", np.arange(len(minus), dtype=np.int32), "1", "pair number, from the top")
        return with_outcome(xr.Dataset(variables, coords), dims, status, notes)

    def summarise(self, result: xr.Dataset) -> dict[str, Any]:
        return by_gate(result, ("distance", "wind_speed", "misalignment", "shear_exponent", "veer"))


def by_gate(result: xr.Dataset, names: tuple[str, ...]) -> dict[str, Any]:
    """The means in time of some variables, under ``gates.NUMBER``."""
    columns = {name: np.moveaxis(result[name].values, result[name].dims.index("gate"), 0) for name in names}
    gates = enumerate(result["gate"].values.tolist())
    return {"gates": {str(gate): {name: finite_mean(columns[name][at, None]) for name in names} for at, gate in gates}}


def _wild_shear_notes(shear: Floats, distances: Floats) -> list[str]:
    """Such rows are kept, but a few of them can decide a mean."""
    counts = (np.abs(shear) > _WILD_SHEAR).sum(axis=0)
    if not counts.any():
        return []
    return [
        f"{counts.sum():,} of {np.isfinite(shear).sum():,} results have a shear exponent beyond ±{_WILD_SHEAR:g}, "
        f"most often at {distances[counts.argmax()]:.4g} m. Their speed at hub height is doubtful too, and the means "
        "include them; look for a blocked beam, a calm or a wake in those periods."
    ]


def _own_beams(statistics: xr.Dataset) -> Floats:
    """Each beam's direction in the lidar's own frame, from the first period that knows it."""
    own = own_direction(statistics)
    return own[np.isfinite(own[..., 0]).argmax(axis=0), np.arange(own.shape[1])]


def _pairs(own: Floats) -> tuple[Integers, Integers]:
    """The beams at y < 0 and their mirror images, from the top down.

    Pairs less than half as wide as the widest are left out: the noise in their v would add to the speed.
    """
    gaps = np.nan_to_num(np.linalg.norm(own[:, None] * [1, -1, 1] - own, axis=-1), nan=np.inf)
    minus = np.flatnonzero((own[:, 1] < -_MIRROR_TOLERANCE) & (gaps.min(axis=1) < _MIRROR_TOLERANCE))
    if not minus.size:
        raise InputError(
            "no two of the beams mirror each other left and right; choose beams that do, or use model_fit."
        )
    minus = minus[own[minus, 1] <= 0.499 * own[minus, 1].min()]
    minus = minus[np.argsort(-own[minus, 2], kind="stable")]
    return minus, gaps[minus].argmin(axis=1)
