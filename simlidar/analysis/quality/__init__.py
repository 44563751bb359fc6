"""What is done with raw shots: quality control, and averaging their Doppler spectra."""

from simlidar.analysis.quality.control import QualityControl
from simlidar.analysis.quality.spectra import AveragedSpectra

__all__ = ["AveragedSpectra", "QualityControl"]
