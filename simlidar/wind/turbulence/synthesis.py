"""From the Fourier planes of any spectral model to boxes: one wavenumber along x at a time, then one transform.

Nothing as large as a box is ever held besides the box. Work is cut into pieces that depend on the grid alone, so
that the result is the same for any number of threads.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from threading import Lock
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from simlidar.core.arrays import Floats, Singles, Vector
from simlidar.core.streams import derive_seed
from simlidar.core.threads import in_threads, thread_count

Planes = NDArray[np.complex64]
Mixing = Callable[[range, Singles], float]


class PlaneMaker(Protocol):
    """The Fourier coefficients along x of one model, on the (y, z) nodes. Each thread has a maker of its own."""

    def __call__(self, numbers: range, keys: Sequence[np.uint64]) -> Iterator[Planes]:
        """For each random key, (wavenumber, component, y, z) at the wavenumbers 2π·number/length.

        The arrays are C-contiguous, may be larger than the box along every axis, and last until the next one.
        """
        ...


@dataclass(frozen=True)
class Realisation:
    """One random draw of a model, before it is scaled to an intensity."""

    layers: Singles  # (layer, x, y, z, component): one layer for frozen turbulence
    deviation: Vector  # of u, v and w in the layer at the rotor
    coherence_error: float = 0.0  # largest change in γ that made an evolution model realisable


def synthesise(
    layers: Singles,
    new_maker: Callable[[], PlaneMaker],
    batch: int,
    seed: int,
    streams: Sequence[int] = (0,),
    mixing: Mixing | None = None,
) -> Realisation:
    """Fill `layers` with ``Σ c(k, y, z)·exp(ikx)``, taking `batch` wavenumbers at a time.

    Each layer is drawn from its own of the `streams`. `mixing` then combines the layers' coefficients.
    """
    from simlidar.wind.turbulence._synthesis_kernel import store_planes

    count, nx, ny, nz, _ = layers.shape
    numbers = range(1, (nx + 1) // 2)
    keys = [np.uint64(derive_seed(seed, "turbulence", stream)) for stream in streams]
    energy = np.zeros((count, len(numbers), 3))
    errors = np.zeros(-(-len(numbers) // batch))

    def fill(pieces: Iterator[int]) -> None:
        make = new_maker()
        for index in pieces:
            span = slice(index * batch, (index + 1) * batch)
            part = numbers[span]
            for layer, planes in enumerate(make(part, keys)):
                store_planes(planes.view(np.float32), part[0], layers[layer].reshape(nx, ny, -1), energy[layer, span])
            if mixing is not None:
                rows = layers[:, 2 * part[0] - 1 : 2 * part[-1] + 1].reshape(count, len(part), -1)
                errors[index] = mixing(part, rows)

    _share_out(fill, len(errors))
    _transform_along_x(layers.reshape(count, nx, -1))
    u, v, w = np.sqrt(2 * energy[streams.index(0)].sum(axis=0) / (ny * nz)).tolist()
    return Realisation(layers, (u, v, w), float(errors.max(initial=0.0)))


def inverse_transform(source: Planes, target: Planes, axis: int) -> Callable[[], None]:
    """A planned ``Σ c·exp(+i…)`` along one axis. The plan is estimated, as a timed one would vary from run to run."""
    import pyfftw

    flags = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")
    return pyfftw.FFTW(source, target, axes=(axis,), direction="FFTW_BACKWARD", flags=flags).execute


def aligned_zeros(*shape: int) -> Any:
    """Complex zeros that start on a cache line, so that FFTW always picks the same vector code."""
    import pyfftw

    return pyfftw.zeros_aligned(shape, np.complex64, n=64)


def lines_at_once(nx: int, columns: int) -> int:
    """How many complex lines go through the transform along x together."""
    return min(-(-columns // 2), 16 if nx <= 2**17 else 4)


def _transform_along_x(layers: Singles) -> None:
    from simlidar.wind.turbulence._synthesis_kernel import gather_spectra

    count, nx, columns = layers.shape
    lines = lines_at_once(nx, columns)
    starts = range(0, columns, 2 * lines)

    def transform(pieces: Iterator[int]) -> None:
        spectra = aligned_zeros(nx, lines)
        execute, pairs = inverse_transform(spectra, spectra, axis=0), spectra.view(np.float32)
        for block in pieces:
            rows, start = layers[block // len(starts)], starts[block % len(starts)]
            gather_spectra(rows, start, pairs)
            execute()
            rows[:, start : start + 2 * lines] = pairs[:, : columns - start]

    _share_out(transform, count * len(starts))


def _share_out(work: Callable[[Iterator[int]], None], count: int) -> None:
    """Let every thread take the next of `count` pieces as it comes free. An error or Ctrl-C in one stops them all."""
    waiting, lock = iter(range(count)), Lock()

    def take() -> int | None:
        with lock:
            return next(waiting, None)

    def run(start: int, stop: int) -> None:
        nonlocal waiting
        try:
            work(iter(take, None))
        finally:
            waiting = iter(range(0))

    in_threads(run, min(thread_count(), count))


def complex_noise(key: np.uint64, first: int, shape: tuple[int, ...]) -> Planes:
    """Complex Gaussian numbers with E|n|² = 1, from place `first` on in the stream of `key`; two take one place."""
    from simlidar.wind.turbulence._elementary_kernel import fill_noise

    noise = np.empty(shape, np.complex64)
    fill_noise(key, first, noise.reshape(-1).view(np.float32), np.empty((noise.size + 1) // 2, np.uint64))
    return noise


def wavenumbers(numbers: range, length: float) -> Floats:
    """The wavenumbers [rad/m] of these harmonics of a box `length` metres long."""
    return 2 * np.pi / length * np.arange(numbers.start, numbers.stop, dtype=float)
