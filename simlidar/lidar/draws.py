"""Random numbers that belong to shots, so that no result depends on how shots are shared among blocks."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod

import numpy as np

from simlidar.core.arrays import Floats
from simlidar.core.streams import derive_seed, random_stream

_STREAM_VALUES = 1 << 13  # enough to pay for starting a stream, and few to waste at the ends of a block


@dataclass(frozen=True)
class Draws:
    """The random numbers of consecutive `shots`. Each method gives (shot, *shape), from the streams of its `label`."""

    seed: int
    shots: slice

    def of(self, *labels: str | int) -> "Draws":
        """The same shots, with the streams of one user of random numbers."""
        return Draws(derive_seed(self.seed, *labels), self.shots)

    def uniform(self, label: str, shape: tuple[int, ...] = ()) -> Floats:
        """Even on [0, 1)."""
        return self._drawn(label, shape, lambda stream, size: stream.random(size))

    def normal(self, label: str, shape: tuple[int, ...] = ()) -> Floats:
        """Standard normal."""
        return self._drawn(label, shape, lambda stream, size: stream.standard_normal(size))

    def gamma(self, label: str, count: int, shape: tuple[int, ...]) -> Floats:
        """The mean of `count` exponential variables of mean one."""
        return self._drawn(label, shape, lambda stream, size: stream.gamma(count, 1 / count, size))

    def _drawn(
        self, label: str, shape: tuple[int, ...], draw: Callable[[np.random.Generator, tuple[int, ...]], Floats]
    ) -> Floats:
        length = max(_STREAM_VALUES // prod(shape), 1)
        first, skipped = divmod(self.shots.start, length)
        runs = range(first, -(-self.shots.stop // length))
        values = np.concatenate([draw(random_stream(self.seed, label, run), (length, *shape)) for run in runs])
        return values[skipped : skipped + self.shots.stop - self.shots.start]
