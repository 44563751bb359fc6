"""Wakes of neighbouring turbines and of the one that carries the lidars."""

from simlidar.wind.wakes.eddies import Eddies
from simlidar.wind.wakes.gaussian import GaussianWakes
from simlidar.wind.wakes.neighbours import Neighbour

__all__ = ["Eddies", "GaussianWakes", "Neighbour"]
