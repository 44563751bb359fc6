"""The slowing of the wind in front of the rotor."""

from simlidar.core.settings import Kind
from simlidar.wind.source import Source


class Induction(Kind, Source):
    """A model of the induction zone."""


__all__ = ["Induction"]
