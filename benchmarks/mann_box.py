"""A Mann box beside Hipersim and Mann.rs, its floor, and its time on disk.

The first seed includes all that a program prepares for a grid; a further seed may reuse it. Imports are not timed.
"""

import importlib
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from benchmarks._harness import QUICK, beside_peer, finish, gigabytes, named, on_its_own, timed
from simlidar.core.arrays import Floats
from simlidar.core.threads import in_threads, thread_count
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.turbulence import Grid, Mann
from simlidar.wind.turbulence.box import Shape
from simlidar.wind.turbulence.mann_planes import near_cells
from simlidar.wind.turbulence.storage import Storage
from simlidar.wind.turbulence.synthesis import aligned_zeros, complex_noise, inverse_transform, lines_at_once

SHAPE = (512, 64, 64) if QUICK else (8192, 64, 64)
SPACING, LENGTH_SCALE, GAMMA = (2.0, 4.0, 4.0), 33.6, 3.9
CONDITIONS = Conditions(Turbine(diameter=93, hub_height=80), speed=10.0, duration=0.0)
Work = Callable[[], Any]


def ours(reuse: bool, shape: Shape = SHAPE, storage: Storage = "memory") -> Work:
    for module in ("numba", "pyfftw", "scipy.interpolate"):
        importlib.import_module(module)
    grid, seeds = Grid(shape=shape, spacing=SPACING), count(1)
    model = Mann(alpha_epsilon=1.0, length_scale=LENGTH_SCALE, gamma=GAMMA, grid=grid, storage=storage)

    def work() -> Any:
        if not reuse:
            near_cells.cache_clear()
        return np.moveaxis(model.generate(CONDITIONS, next(seeds)).layers[0], -1, 0)

    return work


def hipersim(processes: int) -> Work:
    from hipersim import MannSpectralTensor

    seeds = count(1)
    prepared: list[Any] = []

    def work() -> Any:
        if not prepared:
            doubled = (False, True, True)
            prepared.append(MannSpectralTensor(1.0, LENGTH_SCALE, GAMMA, SHAPE, SPACING, 0, doubled, processes))
        return prepared[0].generate(seed=next(seeds)).uvw

    return work


def mannrs() -> Work:
    from mannrs import Stencil

    seeds = count(1)
    prepared: list[Any] = []
    sizes = {f"N{axis}": nodes for axis, nodes in zip("xyz", SHAPE, strict=True)}
    lengths = {f"L{axis}": nodes * step for axis, nodes, step in zip("xyz", SHAPE, SPACING, strict=True)}

    def work() -> Any:
        if not prepared:
            doubled = {"aperiodic_x": False, "aperiodic_y": True, "aperiodic_z": True}
            prepared.append(Stencil(L=LENGTH_SCALE, gamma=GAMMA, **sizes, **lengths, **doubled).build(parallel=True))
        field = prepared[0].turbulence(1.0, next(seeds), parallel=True)
        return field.U, field.V, field.W

    return work


def floor() -> Work:
    """The generator's random numbers and FFTs alone, on buffers that stay in the cache."""
    nx, ny, nz = SHAPE
    lines = lines_at_once(nx, 3 * ny * nz)

    def share(start: int, stop: int) -> None:
        modes, planes = aligned_zeros(3, 2 * ny, 2 * nz), aligned_zeros(3, 2 * ny, 2 * nz)
        spectra = aligned_zeros(nx, lines)
        along_z, along_y = inverse_transform(modes, planes, 2), inverse_transform(planes[..., :nz], planes[..., :nz], 1)
        along_x = inverse_transform(spectra, spectra, 0)
        for plane in range(start, stop):
            complex_noise(np.uint64(1), plane, (2, 2 * ny, 2 * nz))
            along_z()
            along_y()
        for _ in range(3 * ny * nz * (stop - start) // (nx * lines)):
            along_x()

    return lambda: in_threads(share, nx // 2)


def band_variances(components: Any) -> Floats:
    """Variance of u, v and w from k1·L = 3 to 12: above the range in which each program has its own correction."""
    lines = np.array([np.asarray(components[index])[:, ::4, ::4] for index in range(3)])
    scaled = 2 * np.pi * LENGTH_SCALE * np.fft.rfftfreq(lines.shape[1], SPACING[0])
    power = np.abs(np.fft.rfft(lines, axis=1, norm="forward")[:, (scaled >= 3) & (scaled < 12)]) ** 2
    return 2 * power.sum(axis=1).mean(axis=(1, 2))


def main() -> None:
    work = "×".join(map(str, SHAPE))
    first = timed(ours, False, digest=band_variances, cold=True)
    timed(ours, True, (8, 4, 4), repeats=0, digest=len)  # leaves the kernels in numba's usual cache
    further = timed(ours, True, repeats=3, digest=band_variances)
    pools = {thread_count()} if QUICK else {1, thread_count()}  # Hipersim's processes do not always pay
    peers = {
        "hipersim": [timed(hipersim, processes, repeats=1, digest=band_variances) for processes in pools],
        "mannrs": [timed(mannrs, repeats=1, digest=band_variances)],
    }
    for name, trials in peers.items():
        quickest, peer = min(trials, key=lambda trial: trial.first), min(trials, key=lambda trial: trial.warm)
        from_nothing = replace(quickest, warm=quickest.first)
        for seed, mine, theirs, target in (("first", first, from_nothing, 12), ("further", further, peer, 5)):
            gap = np.abs(mine.result / theirs.result - 1).max()
            how = f"variances from k1·L = 3 to 12 within {100 * gap:.1f} %"
            agree = gap < (0.25 if QUICK else 0.1)
            beside_peer("Mann box", f"{work}, {seed} seed", mine, named(name), theirs, target, agree, how)

    on_its_own("Mann box", f"peak memory, {work}", gigabytes(further.memory), "under 1 GB", further.memory < 1e9)
    on_its_own("Mann box", "first seed of a new process, loading its cached kernels", f"{further.first:.2f} s")
    least = timed(floor).warm
    on_its_own(
        "Mann box",
        "floor: FFTs and random numbers alone",
        f"{least:.2f} s; a further seed takes {further.warm / least:.1f}× that",
    )
    on_disk = timed(ours, True, SHAPE, "disk", repeats=1, digest=len)
    on_its_own("Mann box", "the same box made on disk", f"{on_disk.warm:.2f} s")
    finish()


if __name__ == "__main__":
    main()
