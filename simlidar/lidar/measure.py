"""Fly a lidar through a wind field, in blocks of shots so that memory does not grow with the duration."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from simlidar.core.arrays import Booleans, Floats, Integers
from simlidar.core.clock import stamps
from simlidar.core.threads import in_threads
from simlidar.core.variables import SPEED, described
from simlidar.lidar.dataset import Status, measurements
from simlidar.lidar.disturbances.base import CLEAR_CNR, Light, Readings
from simlidar.lidar.doppler.averages import SpectrumKeeper
from simlidar.lidar.doppler.receiver import Detected, Scatterers, weighted_moments
from simlidar.lidar.draws import Draws
from simlidar.lidar.instrument import Measured, SingleLidar
from simlidar.lidar.pose import Aim, aim, holds_still, lens_speed, reported_pose, rocks
from simlidar.lidar.reach import gate_points
from simlidar.wind.conditions import Conditions
from simlidar.wind.field import Rays, WindField

_BLOCK_SAMPLES = 1 << 18  # 2 MB of speeds: they stay in the cache, and threads seldom wait for the GIL
_BLOCK_BINS = 1 << 18  # of noisy spectra, which fill the band; clean ones fill a small part of it
_FAINTEST = 1e-12  # of clear air's signal, so that every CNR is finite
_WIDE_SWEEP = 6.0  # degrees in one shot, from which a mean over it differs by over 0.1 % from its middle


@dataclass(frozen=True)
class Block:
    """The wind along some consecutive shots."""

    shots: slice
    speeds: Floats  # (shot, ray, gate, node), toward the lidar
    aim: Aim
    pattern: Integers  # (shot,), each shot's row in `aim`

    def air(self) -> Scatterers:
        """The speeds with the weights of their probe volumes."""
        return Scatterers(self.speeds, self.aim.probe.weights[self.pattern])

    def weighted(self) -> Floats:
        """The mean over each shot's rays and probe volumes, (shot, gate)."""
        return np.einsum("srgn,sgn->sg", self.speeds, self.air().weights) / self.speeds.shape[1]


def sample_shots(lidar: SingleLidar, wind: WindField, conditions: Conditions, take: Callable[[Block], object]) -> None:
    """Hand each block of the period's shots to `take`, from several threads, whose number changes no block."""
    cycle = lidar.cycle
    slots, times = cycle.schedule(conditions.duration)
    uncut = lidar.probe.quadrature(cycle.ranges)
    shape = (len(cycle.within), *uncut.offsets.shape[1:])
    size = max(_BLOCK_SAMPLES // int(np.prod(shape)), 1)
    if (receiver := lidar.receiver) is not None:
        bins = _BLOCK_BINS if receiver.averages(lidar.noisy) else 8 * _BLOCK_BINS
        size = min(size, max(bins // (shape[1] * receiver.band.size), 1))
    blocks = -(-len(slots) // size)  # of equal length, so that no thread waits for one with more shots
    fixed, steady = None, None
    if holds_still(lidar, conditions):
        every = np.arange(min(len(cycle.dwell), len(slots)))
        fixed = aim(lidar, conditions, every, cycle.middle[every], uncut)
        steady = wind.steady_line_of_sight(_rays(fixed, every, cycle.ray_times(every, cycle.middle[every])))

    def work(first: int, last: int) -> None:
        for index in range(first, last):
            shots = slice(index * len(slots) // blocks, (index + 1) * len(slots) // blocks)
            aimed = fixed or aim(lidar, conditions, slots[shots], times[shots], uncut)
            pattern = slots[shots] if fixed else np.arange(len(aimed.origin))
            speeds = wind.line_of_sight(_rays(aimed, pattern, cycle.ray_times(slots[shots], times[shots])), steady)
            take(Block(shots, speeds.reshape(-1, *shape), aimed, pattern))

    in_threads(work, blocks)


def measure(lidar: SingleLidar, wind: WindField, conditions: Conditions, seed: int, start: np.datetime64) -> Measured:
    """The measurements of one period."""
    recorder = _Recorder(lidar, conditions, seed, start)
    sample_shots(lidar, wind, conditions, recorder.take)
    remarking = [term.gate_notes for term in wind.terms if hasattr(term, "gate_notes")]
    return recorder.finish([note for remark in remarking for note in remark(gate_points(lidar, conditions))])


class _Recorder:
    """Turns blocks of sampled wind into what the instrument reports, and keeps the truth about its disturbances."""

    def __init__(self, lidar: SingleLidar, conditions: Conditions, seed: int, start: np.datetime64) -> None:
        self.lidar, self.conditions, self.seed, self.start = lidar, conditions, seed, start
        self.cycle, self.receiver = lidar.cycle, lidar.receiver
        self.slots, self.times = self.cycle.schedule(conditions.duration)
        reported = self.times
        for disturbance in lidar.disturbances:
            reported = disturbance.stamp(reported)
        self.stamps = stamps(start, reported)
        shape = (len(self.slots), self.cycle.ranges.shape[1])
        self.all = Readings(np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape, np.int8))
        self.clean = np.empty(shape if lidar.disturbances else 0)
        self.touched: dict[str, Booleans] = {}
        self.lost, self.signs_lost = [0.0], [0]
        floor = lidar.spectra and lidar.spectra.noise_floor
        self.clear_cnr = CLEAR_CNR if any(disturbance.changes_power for disturbance in lidar.disturbances) else np.nan
        self.keeper = None
        if self.receiver is not None:
            self.clear_cnr = -10 * np.log10(floor * self.receiver.band.span) if floor else self.clear_cnr
            focus = self.cycle.focus
            gate = np.broadcast_to(np.arange(shape[1]) if focus is None else focus[self.slots, None], shape)
            self.keeper = SpectrumKeeper(self.receiver, self.stamps, start, self.cycle.beam[self.slots], gate)

    def take(self, block: Block) -> None:
        draws = Draws(self.seed, block.shots)
        self.lost.append(float(block.aim.probe.lost.max()))
        if self.lidar.homodyne and block.speeds.min() < 0:
            self.signs_lost.append(int(np.count_nonzero(block.weighted() < 0)))
        if self.lidar.disturbances:
            readings, detected = self._disturbed(block, draws)
        else:
            air = block.air()
            readings, detected = self._read([air], np.full(air.weights.shape[:2], self.clear_cnr), draws)
        for name, values in vars(readings).items():
            getattr(self.all, name)[block.shots] = values
        if self.keeper is not None and detected is not None:
            self.keeper.add(block.shots, detected, (readings.status == Status.OK) & np.isfinite(readings.speed))

    def finish(self, wind_notes: list[str]) -> Measured:
        lidar, cycle, slots = self.lidar, self.cycle, self.slots
        pose = reported_pose(lidar, self.times if rocks(lidar) else np.zeros(1))
        direction = pose.point(cycle.direction[slots]) if rocks(lidar) else pose.point(cycle.direction)[slots]
        attrs: dict[str, Any] = {"start": str(self.start), "shot_arc": cycle.arc(lidar.pattern.axis)}
        if notes := self._notes() + wind_notes:
            attrs["notes"] = "\n".join(notes)
        dataset = measurements(
            time=self.stamps,
            los_speed=self.all.speed,
            los_width=self.all.width,
            cnr=self.all.cnr,
            status=self.all.status,
            ranges=cycle.ranges[slots],
            beam=cycle.beam[slots],
            focus=None if cycle.focus is None else cycle.focus[slots],
            position=pose.position,
            direction=direction,
            tilt=pose.tilt,
            roll=pose.roll,
            yaw=self.conditions.yaw_at(self.times) % 360,
            mounting=lidar.mounting,
            attrs=attrs,
        )
        if self.keeper is not None:
            dataset = self.keeper.attach(dataset, lidar.noisy)
        summary: dict[str, Any] = {"weight_lost": max(self.lost)}
        if not lidar.disturbances:
            return Measured(dataset, summary)
        summary |= {f"touched_by_{cause}": float(self.touched[cause].mean()) for cause in sorted(self.touched)}
        return Measured(dataset, summary, self._truth(dataset))

    def _read(self, sources: list[Scatterers], cnr: Floats, draws: Draws) -> tuple[Readings, Detected | None]:
        status = np.zeros(cnr.shape, np.int8)
        if self.receiver is None:
            return Readings(*weighted_moments(sources, self.lidar.homodyne), cnr, status), None
        detected = self.receiver.detect(sources, cnr if self.lidar.noisy else None, draws)
        status[detected.drowned] = Status.LOW_SIGNAL
        status[detected.outside] = Status.OUT_OF_BAND
        return Readings(detected.speed, detected.width, cnr, status), detected

    def _disturbed(self, block: Block, draws: Draws) -> tuple[Readings, Detected | None]:
        self.clean[block.shots] = block.weighted()
        light, disturbances = self._light(block), self.lidar.disturbances
        # Numbered within their kind, so that adding another kind changes no one's stream.
        kinds = [disturbance.kind for disturbance in disturbances]
        streams = [draws.of(kind, kinds[:place].count(kind)) for place, kind in enumerate(kinds)]
        for disturbance, own in zip(disturbances, streams, strict=True):
            disturbance.scatter(light, own)
        sources = [light.air, *light.echoes]
        if (light.gain, light.offset) != (1.0, 0.0):
            sources = [Scatterers(light.gain * source.speeds + light.offset, source.weights) for source in sources]
        power = np.maximum(sum(source.power() for source in sources), _FAINTEST)
        readings, detected = self._read(sources, light.clear_cnr + 10 * np.log10(power), draws)
        readings.status[power <= _FAINTEST] = Status.LOW_SIGNAL
        for disturbance, own in zip(disturbances, streams, strict=True):
            disturbance.distort(readings, light, own)
        readings.status = np.where(light.rejected != Status.OK, light.rejected, readings.status)
        for cause, where in light.touched.items():
            if cause not in self.touched:
                self.touched.setdefault(cause, np.zeros(self.clean.shape, bool))  # atomic, should two threads meet
            self.touched[cause][block.shots] = where
        return readings, detected

    def _light(self, block: Block) -> Light:
        slots, air, aimed = self.slots[block.shots], block.air(), block.aim
        times, shape = self.cycle.ray_times(slots, self.times[block.shots]), air.weights.shape[:2]
        moving = lens_speed(self.lidar, slots, times)
        if moving.any():
            air.speeds += moving[..., None, None]
        geometry = (aimed.origin[block.pattern], aimed.direction[block.pattern], aimed.ranges[block.pattern])
        cnr, rejected = np.full(shape, self.clear_cnr), np.zeros(shape, np.int8)
        return Light(self.lidar, self.conditions, slots, times, *geometry, moving, air, cnr, rejected)

    def _notes(self) -> list[str]:
        notes, values = [], self.all.status.size
        if self.receiver is not None and (outside := np.count_nonzero(self.all.status == Status.OUT_OF_BAND)):
            notes.append(
                f"{outside} of {values} speeds are missing, as their spectra reach beyond the band's end at "
                f"{self.receiver.band.velocity[-1]:.1f} m/s; raise spectra.sampling_rate."
            )
        if self.lidar.mounting.scan != "cone" and (sweep := self.cycle.widest_sweep) > _WIDE_SWEEP:
            notes.append(
                f"A shot sweeps up to {sweep:.0f}°, and beam_pairs and model_fit take it as one direction, which "
                "biases them; give the scan more points, or set stepped = true."
            )
        if signs_lost := sum(self.signs_lost):
            notes.append(
                f"In {signs_lost} of {values} values the wind blew away from the lidar, and homodyne detection reports "
                'it as blowing toward it; set detection = "heterodyne" to keep the sign.'
            )
        return notes

    def _truth(self, dataset: xr.Dataset) -> xr.Dataset:
        dims = ("time", "gate")
        variables = {"clean_los_speed": described(dims, self.clean, SPEED, "weighted wind along the real beam")}
        for cause in sorted(self.touched):
            variables[cause] = described(dims, self.touched[cause], "1", f"touched by {cause.replace('_', ' ')}")
        return xr.Dataset(variables, {name: dataset[name].variable for name in dims})


def _rays(aimed: Aim, pattern: Integers, times: Floats) -> Rays:
    return Rays(aimed.origin, aimed.direction, aimed.ranges.reshape(len(aimed.ranges), -1), pattern, times)
