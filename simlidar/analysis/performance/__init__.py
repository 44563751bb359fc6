"""Power performance: filters on periods, clocks, site calibration, comparison with a reference, the power curve."""

from simlidar.analysis.performance import lidar_rules  # noqa: F401  (importing registers them)
from simlidar.analysis.performance.calibration import SiteCalibration
from simlidar.analysis.performance.clocks import OffsetSearch, TimeShift
from simlidar.analysis.performance.comparison import Comparison
from simlidar.analysis.performance.filters import Filter
from simlidar.analysis.performance.power_curve import PowerCurve
from simlidar.analysis.performance.rules import Rule

__all__ = ["Comparison", "Filter", "OffsetSearch", "PowerCurve", "Rule", "SiteCalibration", "TimeShift"]
