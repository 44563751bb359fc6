"""Doppler spectra: how they are formed, the speeds taken from them, and their averages."""

from simlidar.lidar.doppler.averages import averaged_spectra, has_spectra, signal_spectra
from simlidar.lidar.doppler.estimators import Centroid, Estimator, Maximum, Median
from simlidar.lidar.doppler.receiver import spectral_moments
from simlidar.lidar.doppler.spectra import Spectra

__all__ = [
    "Centroid",
    "Estimator",
    "Maximum",
    "Median",
    "Spectra",
    "averaged_spectra",
    "has_spectra",
    "signal_spectra",
    "spectral_moments",
]
