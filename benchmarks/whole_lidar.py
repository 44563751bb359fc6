"""A 50 Hz CW cone with probe volume, induction and spectra, beside the same sums in NumPy and scipy."""

import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from benchmarks._harness import QUICK, beside_peer, finish, named, on_its_own, timed
from simlidar.core.arrays import Floats, Singles
from simlidar.core.threads import in_threads, thread_limit
from simlidar.lidar import CwLidar
from simlidar.lidar.doppler.store import MOST_IN_MEMORY
from simlidar.lidar.instrument import Lidar
from simlidar.site.turbine import Turbine
from simlidar.wind import Wind
from simlidar.wind.conditions import Conditions
from simlidar.wind.field import WindField
from simlidar.wind.turbulence import Grid
from simlidar.wind.turbulence.box import Box
from simlidar.wind.turbulence.carried import CarriedBox

DURATION = 60 if QUICK else 600
SPEED, EXPONENT, FACTOR = 9.0, 0.2, 0.3
TURBINE = Turbine(diameter=93, hub_height=80)
CONE = {"kind": "cw", "position": [2.5, 0, 2], "distances": [95], "scan": {"kind": "cone", "half_angle": 15}}
LATTICE = Grid(shape=(512 if QUICK else 4096, 40, 40), spacing=(2, 4, 4)).lattice(TURBINE.hub_height)
START = np.datetime64("2000-01-01", "ns")
STEP, BINS = 1.565e-6 * 100e6 / (2 * 512), 512
PEER_BLOCK = 500  # shots; the fastest of those tried


def box_values() -> Singles:
    return np.random.default_rng(1).random((*LATTICE.shape, 3), np.float32) - np.float32(0.5)


def ours(duration: float, **settings: Any) -> Callable[[], xr.Dataset]:
    lidar, conditions = Lidar.model_validate(CONE | settings), Conditions(TURBINE, SPEED, duration)
    profile, induction = {"kind": "power_law", "exponent": EXPONENT}, {"kind": "self_similar", "factor": FACTOR}
    wind = Wind.model_validate({"speed": SPEED, "profile": profile, "induction": induction})
    box = CarriedBox(Box(box_values(), LATTICE.spacing, LATTICE.origin, LATTICE.periodic), conditions)
    field = WindField((*wind.field(conditions, lidar.extent(conditions), 1, None).terms, box))
    return lambda: lidar.measure(field, conditions, 1, START).dataset


def with_settings(duration: float, settings: dict[str, Any]) -> Callable[[], xr.Dataset]:
    return ours(duration, **settings)


def steady_speed(points: Floats) -> Floats:
    """u of the power law and the self-similar induction at hub-frame points."""
    x, r = points[..., 0] / TURBINE.radius, np.hypot(points[..., 1], points[..., 2]) / TURBINE.radius
    bell = np.cosh(np.sqrt(2) * r / np.sqrt(0.587 * (1.32 + x**2))) ** (-8 / 9)
    return SPEED * (
        (1 + points[..., 2] / TURBINE.hub_height) ** EXPONENT - FACTOR * (1 - np.abs(x) / np.hypot(1, x)) * bell
    )


def numpy_spectra(speeds: Floats, weights: Floats) -> tuple[int, Floats]:
    """The sums of our kernel for (shot, ray, node), on just the bins that are needed; and the first of those."""
    place, power = speeds / STEP, np.broadcast_to(weights[:, None] / speeds.shape[1], speeds.shape)
    half = np.zeros(place.shape)
    for axis in (1, 2):
        gaps = np.moveaxis(np.abs(np.diff(place, axis=axis)), axis, 0)
        gaps = np.concatenate([gaps[:1], gaps, gaps[-1:]])
        half = np.maximum(half, np.moveaxis(gaps[1:] + gaps[:-1], 0, axis) / 4)

    def mean_of(values: Floats) -> Floats:
        return np.einsum("srn,srn->s", power, values)[:, None, None]

    mean = mean_of(place)
    variance = mean_of((place - mean) ** 2)
    drawn = np.sqrt(np.maximum(variance - 1 / 6, 0) / (variance + mean_of(half**2) / 3))
    centre, reach = mean + drawn * (place - mean), np.maximum(drawn * half, 1e-3)
    first = int(np.floor((centre - reach).min()))
    width, density = int((centre + reach).max()) - first + 4, power / (2 * reach)
    slopes, rows = np.zeros(len(speeds) * width), width * np.arange(len(speeds))[:, None, None] - first
    for edge, rise in ((centre - reach, density), (centre + reach, -density)):
        column = np.floor(edge)
        past, index = edge - column, (column.astype(np.int64) + rows).ravel()
        before, after = 0.5 * rise * (1 - past) ** 2, 0.5 * rise * past**2
        for shift, part in enumerate((before, rise - before - after, after)):
            slopes += np.bincount(index + shift, part.ravel(), len(slopes))
    return first, np.cumsum(slopes.reshape(-1, width), axis=1)


def numpy_and_scipy(threads: int | None = 1) -> Callable[[], xr.Dataset]:
    """It is given the geometry of one turn, and works out the steady wind once for it, as we do."""
    from scipy.ndimage import map_coordinates

    lidar = CwLidar.model_validate(CONE)
    cycle, probe = lidar.cycle, lidar.probe.quadrature(lidar.cycle.ranges[:, 0])
    components = np.ascontiguousarray(np.moveaxis(box_values(), -1, 0))
    components = np.concatenate([components, components[:, :1]], axis=1)  # so that it need not wrap

    def work() -> xr.Dataset:
        points = lidar.origin + (cycle.ranges + probe.offsets)[:, None, :, None] * cycle.rays[:, :, None]
        steady = -steady_speed(points) * cycle.rays[..., :1]
        cells = np.moveaxis((points + np.array([0, 0, TURBINE.hub_height]) - LATTICE.origin) / LATTICE.spacing, -1, 0)
        slots, times = cycle.schedule(DURATION)
        spectrum, moments = np.zeros((len(slots), BINS), np.float32), np.empty((2, len(slots)))

        def blocks(start: int, stop: int) -> None:
            for block in range(start, stop):
                shots = slice(block * PEER_BLOCK, (block + 1) * PEER_BLOCK)
                own = slots[shots]
                at, speeds = cells[:, own], steady[own]
                at[0] = (
                    at[0] - SPEED * cycle.ray_times(own, times[shots])[..., None] / LATTICE.spacing[0]
                ) % LATTICE.shape[0]
                for axis, values in enumerate(components):
                    speeds -= map_coordinates(values, at, order=1, prefilter=False) * cycle.rays[own, :, axis, None]
                first, shares = numpy_spectra(speeds, probe.weights[own])
                spectrum[shots, first + BINS // 2 : first + BINS // 2 + shares.shape[1]] = shares / STEP
                velocity = STEP * (first + np.arange(shares.shape[1]))
                mean = shares @ velocity
                moments[:, shots] = mean, np.sqrt(shares @ velocity**2 - mean**2)

        with thread_limit(threads):
            in_threads(blocks, len(slots) // PEER_BLOCK)
        series = {"los_speed": ("time", moments[0]), "los_width": ("time", moments[1])}
        return xr.Dataset(series | {"spectrum": (("time", "velocity"), spectrum)})

    return work


def some(shots: xr.Dataset) -> list[Floats]:
    return [shots[name].values[::97].squeeze() for name in ("los_speed", "los_width", "spectrum")]


def traced(duration: float, settings: dict[str, Any]) -> Callable[[], tuple[int, int]]:
    """Work that gives the most memory that measuring takes, its result included, and the size of its file."""
    ours(1, **settings)()  # loading the kernels is no part of it
    work = ours(duration, **settings)

    def peak_and_file() -> tuple[int, int]:
        tracemalloc.start()
        shots = work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        spectra = shots["spectrum"].nbytes if "spectrum" in shots else 0
        return peak, spectra if spectra > MOST_IN_MEMORY else 0

    return peak_and_file


def seconds(duration: float, settings: dict[str, Any]) -> float:
    return timed(with_settings, duration, settings, repeats=3, digest=len).warm


def beside_numpy() -> None:
    mine = timed(with_settings, DURATION, {"spectra": True}, repeats=7, digest=some, cold=True)
    theirs = timed(numpy_and_scipy, repeats=2, digest=some)
    speed, width, spectrum = (np.abs(a - b).max() for a, b in zip(mine.result, theirs.result, strict=True))
    work, peer = f"{DURATION} s of a 50 Hz CW cone with spectra", f"{named('numpy')} and {named('scipy')}"
    how = f"speeds and widths within {max(speed, width):.0e} m/s, spectra within {spectrum:.0e} s/m"
    beside_peer("Whole lidar", work, mine, peer, theirs, 20, max(speed, width) < 1e-5 and spectrum < 1e-3, how)
    shared = timed(numpy_and_scipy, None, repeats=2, digest=len).warm
    on_its_own("Whole lidar", "NumPy and scipy split by hand over all cores", f"{shared / mine.warm:.1f}× our time")
    on_its_own("Whole lidar", work, f"{mine.warm:.3f} s", "5 s", mine.warm < 5)
    noisy = seconds(DURATION, {"spectra": True, "disturbances": ["noise", "blades"]})
    on_its_own(
        "Whole lidar", "the same with noise and speckle in every bin, and blades", f"{noisy:.2f} s", "5 s", noisy < 5
    )
    on_its_own("Whole lidar", "the same with no spectra", f"{seconds(DURATION, {}):.3f} s")


def scaling() -> None:
    averaged = {"spectra": {"keep": "averages", "period": 600}}
    once = seconds(DURATION, averaged)
    more_beams = averaged | {"subsamples": 2, "scan": {"kind": "cone", "half_angle": 15, "points": 500}}
    for what, longer in (("duration", seconds(10 * DURATION, averaged)), ("beams", seconds(DURATION, more_beams))):
        on_its_own("Whole lidar", f"time at ten times the {what}", f"{longer / once:.1f}×", "12×", longer < 12 * once)
    for keep in ("averages", "none", "shots"):
        settings = {"spectra": {"keep": keep, "period": 600}}
        runs = [timed(traced, times * DURATION, settings, repeats=0) for times in (1, 10)]
        short, long = (np.array([run.memory, *run.result]) / 1e6 for run in runs)
        what = f'peak memory from {DURATION} s to {10 * DURATION} s, with keep = "{keep}"'
        result = f"{short[0]:.0f} to {long[0]:.0f} MB; measuring takes {short[1]:.0f} to {long[1]:.0f} MB of it"
        result += f", and writes {long[2]:.0f} MB to a file" if long[2] else ""
        on_its_own("Whole lidar", what, result, "1.25×", long[0] < 1.25 * short[0])


def main() -> None:
    beside_numpy()
    scaling()
    finish()


if __name__ == "__main__":
    main()
