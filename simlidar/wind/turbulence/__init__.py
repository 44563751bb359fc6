"""Turbulence: spectral models, their boxes and their evolution."""

from simlidar.wind.turbulence.base import Turbulence
from simlidar.wind.turbulence.box import Grid
from simlidar.wind.turbulence.evolution import Evolution, ExponentialEvolution, KristensenEvolution, SimleyPaoEvolution
from simlidar.wind.turbulence.kaimal import Kaimal
from simlidar.wind.turbulence.mann import Mann

__all__ = [
    "Evolution",
    "ExponentialEvolution",
    "Grid",
    "Kaimal",
    "KristensenEvolution",
    "Mann",
    "SimleyPaoEvolution",
    "Turbulence",
]
