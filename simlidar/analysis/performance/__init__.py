"""Power performance: filters on periods, clocks, site calibration, comparison with a reference, the power curve."""

from simlidar.analysis.performance.calibration import SiteCalibration
from simlidar.analysis.performance.clocks import OffsetSearch, TimeShift
from simlidar.analysis.performance.comparison import Comparison
from simlidar.analysis.performance.filters import Filter
from simlidar.analysis.performance.lidar_rules import (
    AvailabilityRule,
    CnrRule,
    CountRule,
    HardTargetRule,
    InclinometerRule,
)
from simlidar.analysis.performance.power_curve import PowerCurve
from simlidar.analysis.performance.rules import (
    FreeSectorRule,
    MisalignmentRule,
    RangeRule,
    Rule,
    SectorRule,
    ShearRule,
    TimeRule,
    TurbineStatusRule,
)

__all__ = [
    "AvailabilityRule",
    "CnrRule",
    "Comparison",
    "CountRule",
    "Filter",
    "FreeSectorRule",
    "HardTargetRule",
    "InclinometerRule",
    "MisalignmentRule",
    "OffsetSearch",
    "PowerCurve",
    "RangeRule",
    "Rule",
    "SectorRule",
    "ShearRule",
    "SiteCalibration",
    "TimeRule",
    "TimeShift",
    "TurbineStatusRule",
]
