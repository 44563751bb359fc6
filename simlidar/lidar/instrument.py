"""Lidars: what a run asks of any, and the pulsed and CW instruments."""

import tomllib
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from simlidar.core.arrays import Floats, Integers
from simlidar.core.errors import InputError
from simlidar.core.series import Signal
from simlidar.core.settings import Kind, with_preset
from simlidar.lidar.cycle import Cycle, rays_needed
from simlidar.lidar.dataset import Mounting
from simlidar.lidar.disturbances import Disturbance
from simlidar.lidar.doppler.estimators import Centroid, Estimator
from simlidar.lidar.doppler.receiver import Receiver
from simlidar.lidar.doppler.spectra import DEFAULT_WAVELENGTH, Band, Spectra, SpectraSwitch
from simlidar.lidar.placement import Placed
from simlidar.lidar.probes import GaussianProbe, LorentzianProbe, Probe
from simlidar.lidar.scans import MOST_POINTS, Beams, Positives, Scan
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.field import WindField


@dataclass(frozen=True)
class Measured:
    """What a virtual lidar gives for one period."""

    dataset: xr.Dataset
    summary: dict[str, Any] = field(default_factory=dict)  # for ``lidars.NAME`` in summary.json
    truth: xr.Dataset | None = None  # on the dataset's own dimensions: what really happened to each shot


class LidarData(Kind):
    """A real lidar's files. A new reader needs only `read`."""

    def read(self, lidar: "SingleLidar", turbine: Turbine, start: np.datetime64) -> xr.Dataset:
        """`dataset.measurements`, or `dataset.beam_statistics` where the files hold only averages.

        Times that a file gives in seconds are counted from `start`.
        """
        raise NotImplementedError


class Lidar(Kind):
    """A lidar, virtual or real. `preset` names one that is built in; other keys override it."""

    default_kind = "pulsed"

    @classmethod
    def expand(cls, given: Any) -> Any:
        return with_preset(given, lidar_presets(), rivals=({"distances", "ranges"}, {"position", "site_position"}))

    @property
    def recorded(self) -> bool:
        """Whether its data come from files, through `read`, and not from `measure`."""
        return getattr(self, "data", None) is not None

    def read(self, turbine: Turbine, start: np.datetime64) -> xr.Dataset:
        """The data of a `recorded` lidar."""
        raise NotImplementedError

    def check(self, conditions: Conditions) -> None:
        """Raise `InputError` for what cannot be simulated, such as a beam into the ground."""
        raise NotImplementedError

    def extent(self, conditions: Conditions) -> Extent:
        """Where it samples the wind during the period."""
        raise NotImplementedError

    def describe(self, conditions: Conditions) -> dict[str, Any]:
        """The `shots` of a period, and the `memory` of their dataset [bytes]."""
        raise NotImplementedError

    def foresee(self, turbine: Turbine) -> dict[str, Any]:
        """Numbers for ``lidars.NAME`` in the summary that follow from its settings alone, duration or none."""
        return {}

    def measure(self, wind: WindField, conditions: Conditions, seed: int, start: np.datetime64) -> Measured:
        """Fly through the wind for one period that begins at `start`. `seed` is this lidar's own."""
        raise NotImplementedError


class SingleLidar(Lidar, Placed):
    """One instrument with one beam at a time."""

    distances: Positives | None = None
    """Gates or foci, from the lidar along its axis [m]."""
    ranges: Positives | None = None
    """Gates or foci, along the beam [m]."""
    scan: Scan | None = None
    """Where it points. Left out: it stares along its axis, a shot a second; or its files say."""
    probe: Probe
    tilt: Signal = 0.0
    """Positive lifts the beams [degrees]."""
    roll: Signal = 0.0
    """Positive lifts the +y side [degrees]."""
    heading: float = 0.0
    """Turn of the whole instrument, clockwise from above [degrees]. On the nacelle, 180 faces downwind."""
    subsamples: int | None = Field(None, ge=1, le=1000)
    """Instants over which a shot is averaged. Left out: one each 0.2 s and each degree of arc, up to 16."""
    detection: Literal["heterodyne", "homodyne"] = "heterodyne"
    """Heterodyne detection keeps the sign of the speed. Homodyne detection reports its magnitude alone."""
    spectra: SpectraSwitch = None
    """``true`` keeps each shot's Doppler spectrum. A table sets the bins and the noise, and what is kept."""
    estimator: Estimator = Field(default_factory=Centroid)
    """How the speed is taken from the spectrum. Left out: the centroid."""
    disturbances: tuple[Disturbance, ...] = ()
    """Noise, obstacles, motion and errors. Left out: none."""
    data: LidarData | None = None
    """Measured files, which take the place of a simulation."""

    @model_validator(mode="after")
    def _check_gates(self) -> Self:
        self.only_one_of("distances", "ranges")
        own = self.scan is not None and self.scan.own_ranges(self.origin) is not None
        if own and self.gates:
            raise InputError("this scan sets the range of each shot; leave out distances and ranges.")
        if not (own or self.gates or self.recorded):
            raise InputError("it has no gates; give distances (along its axis) or ranges (along the beam), or data.")
        if len(set(self.gates)) < len(self.gates):
            raise InputError(f"the gates {list(self.gates)} name one twice; give each once.")
        return self

    @model_validator(mode="after")
    def _check_simulated(self) -> Self:
        asked = {"spectra": self.spectra, "disturbances": self.disturbances, "estimator": self.estimator.needs_spectrum}
        if self.recorded and (key := next((key for key, given in asked.items() if given), None)):
            raise InputError(f"{key} is for a simulated lidar, and this one reads its data; leave out one of the two.")
        return self

    @property
    def homodyne(self) -> bool:
        """Whether it loses the sign of the speed."""
        return self.detection == "homodyne"

    @property
    def noisy(self) -> bool:
        """Whether its spectra stand on a floor of noise."""
        floor = self.spectra is not None and self.spectra.noise_floor is not None
        return floor or any(disturbance.brings_noise for disturbance in self.disturbances)

    @property
    def receiver(self) -> Receiver | None:
        """What forms its spectra; None where the weighted moments of the wind give the same speeds."""
        if self.spectra is None and not self.estimator.needs_spectrum:
            return None
        spectra = self.spectra or Spectra(keep="none")
        wavelength = getattr(self.probe, "wavelength", DEFAULT_WAVELENGTH)
        return Receiver(spectra, Band.of(spectra, wavelength, self.homodyne), self.estimator)

    def spectra_memory(self, duration: float) -> int:
        """The size of the spectra that it keeps in `duration` seconds [bytes]."""
        if (receiver := self.receiver) is None:
            return 0
        periods = int(np.ceil(duration / receiver.spectra.period))
        sizes = {
            "shots": 4 * self.cycle.count(duration) * self.cycle.ranges.shape[1],
            "averages": 12 * periods * (int(self.cycle.beam.max()) + 1) * max(len(self.gates), 1),
            "none": 0,
        }
        return sizes[receiver.spectra.keep] * receiver.band.size

    @property
    def gates(self) -> tuple[float, ...]:
        """The `distances` or the `ranges`, whichever are given."""
        return self.distances or self.ranges or ()

    @property
    def pattern(self) -> Scan:
        """The scan, or the stare that stands in for none."""
        return self.scan or Beams()

    @property
    def mounting(self) -> Mounting:
        """How the geometry of its datasets is to be read."""
        return Mounting(self.frame, self.heading, self.pattern.axis, self.pattern.kind)

    @property
    def cycle(self) -> Cycle:
        """Its shots until it repeats itself. A `recorded` lidar has them only if the scenario gives its gates."""
        try:
            return _remembered_cycle(self)
        except TypeError:  # a user's scan with a list among its settings has no hash
            return _cycle(self)

    def gate_order(self, dwell: Floats, gates: int) -> tuple[Integers, Integers | None]:
        """For each slot of a cycle, the shot of the scan; and its focus, unless it holds all gates."""
        raise NotImplementedError

    def read(self, turbine: Turbine, start: np.datetime64) -> xr.Dataset:
        if self.data is None:
            raise InputError("the lidar has no data to read.")
        return self.data.read(self, turbine, start)

    def check(self, conditions: Conditions) -> None:
        from simlidar.lidar.reach import check_lidar

        check_lidar(self, conditions)

    def extent(self, conditions: Conditions) -> Extent:
        from simlidar.lidar.reach import lidar_extent

        return lidar_extent(self, conditions)

    def describe(self, conditions: Conditions) -> dict[str, Any]:
        shots = self.cycle.count(conditions.duration)
        memory = shots * (88 + 33 * self.cycle.ranges.shape[1]) + self.spectra_memory(conditions.duration)
        return {"shots": shots, "memory": memory}

    def measure(self, wind: WindField, conditions: Conditions, seed: int, start: np.datetime64) -> Measured:
        from simlidar.lidar.measure import measure

        return measure(self, wind, conditions, seed, start)


class PulsedLidar(SingleLidar):
    """A pulsed lidar: every shot measures all gates at once."""

    kind: Literal["pulsed"] = "pulsed"
    probe: Probe = Field(default_factory=GaussianProbe)
    """Range weighting. Left out: a Gaussian of 30 m FWHM."""

    def gate_order(self, dwell: Floats, gates: int) -> tuple[Integers, None]:
        return np.arange(len(dwell)), None


class CwLidar(SingleLidar):
    """A continuous-wave lidar: it scans at one focus, then moves to the next."""

    kind: Literal["cw"] = "cw"
    probe: Probe = Field(default_factory=LorentzianProbe)
    """Range weighting. Left out: the Lorentzian of its optics."""
    focus_dwell: Positives | None = None
    """Time at each focus [s]: one number, or one for each focus. Left out: one pass of the scan."""

    def gate_order(self, dwell: Floats, gates: int) -> tuple[Integers, Integers]:
        one_pass = float(dwell.sum())
        stays = self.focus_dwell or (one_pass,)
        if len(stays) not in (1, gates):
            raise InputError(f"focus_dwell has {len(stays)} entries for {gates} foci; give one, or as many.")
        if min(stays) < one_pass * (1 - 1e-9):
            raise InputError(
                f"focus_dwell = {min(stays):g} s is less than one pass of the scan, {one_pass:g} s; raise it."
            )
        if max(stays) / one_pass * len(dwell) * gates > 100 * MOST_POINTS:
            raise InputError(f"focus_dwell = {max(stays):g} s makes too long a cycle; shorten it.")
        beams = []
        for stay in np.broadcast_to(stays, gates):
            repeated = np.tile(np.arange(len(dwell)), int(np.ceil(stay / one_pass)))
            beams.append(repeated[np.cumsum(dwell[repeated]) <= stay * (1 + 1e-9)])
        return np.concatenate(beams), np.repeat(np.arange(gates), [len(part) for part in beams])


def _cycle(lidar: SingleLidar) -> Cycle:
    scan, origin = lidar.pattern, lidar.origin
    dwell, ranges = scan.dwells(), scan.own_ranges(origin)
    with np.errstate(invalid="ignore"):
        middle = scan.directions(np.array([0.5]), origin)[:, 0]
    if not (np.isfinite(middle).all() and (dwell > 0).all()):
        raise InputError(f"the {scan.kind} scan has a shot with no direction or no dwell; keep it away from the lidar.")
    ranges = _gate_ranges(lidar, middle) if ranges is None else ranges[:, None]
    count = lidar.subsamples or rays_needed(dwell, scan.directions(np.array([0.25, 0.75]), origin))
    within = (np.arange(count) + 0.5) / count
    beam, focus = lidar.gate_order(dwell, ranges.shape[1])
    slot_ranges = ranges[beam] if focus is None else ranges[beam, focus][:, None]
    return Cycle(dwell[beam], beam, focus, slot_ranges, middle[beam], scan.directions(within, origin)[beam], within)


_remembered_cycle = lru_cache(maxsize=32)(_cycle)


def _gate_ranges(lidar: SingleLidar, directions: Floats) -> Floats:
    if not lidar.gates:
        raise InputError("the lidar's gates are not known; give its scan, and its distances or ranges.")
    if lidar.distances is None:
        return np.tile(lidar.gates, (len(directions), 1))
    along_axis = directions @ lidar.pattern.axis
    if along_axis.min() < 1e-3:
        raise InputError("a beam never gets further along the lidar's axis; give ranges in place of distances.")
    return np.array(lidar.distances) / along_axis[:, None]


@cache
def lidar_presets() -> dict[str, dict[str, Any]]:
    """The built-in lidars by name, each with its `source`."""
    return tomllib.loads(files("simlidar.lidar").joinpath("presets.toml").read_text(encoding="utf-8"))
