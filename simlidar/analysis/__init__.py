"""Analyses: from measurements, virtual or real, to results. They never see the truth."""

from simlidar.analysis import cfd, performance, preview, quality, reconstruction, wakes
from simlidar.analysis.base import Analysis, Context

__all__ = ["Analysis", "Context", "cfd", "performance", "preview", "quality", "reconstruction", "wakes"]
