"""Turbulence: spectral models, their boxes and their evolution."""

from simlidar.wind.turbulence.base import Turbulence

__all__ = ["Turbulence"]
