"""Validation of steady flow models against a triple lidar."""

from simlidar.analysis.cfd.validation import CfdValidation

__all__ = ["CfdValidation"]
