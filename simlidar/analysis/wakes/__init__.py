"""Wake detection from the width of Doppler spectra."""

from simlidar.analysis.wakes.detection import WakeDetection

__all__ = ["WakeDetection"]
