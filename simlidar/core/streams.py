"""Random streams named by what they are for, so that adding one never changes another."""

import hashlib

import numpy as np


def derive_seed(seed: int, *labels: str | int) -> int:
    """A 63-bit seed that depends on `seed` and the labels alone."""
    digest = hashlib.blake2b(repr([str(part) for part in (seed, *labels)]).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def random_stream(seed: int, *labels: str | int) -> np.random.Generator:
    """The generator of one purpose, such as ``random_stream(seed, "lidar", name, "speckle")``."""
    return np.random.default_rng(derive_seed(seed, *labels))
