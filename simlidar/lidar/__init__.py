"""Lidars and reference sensors: scans, probe volumes, and the datasets that they give."""

from simlidar.lidar.dataset import Mounting, Status, beam_statistics, measurements
from simlidar.lidar.instrument import CwLidar, LidarData, PulsedLidar
from simlidar.lidar.probes import GaussianProbe, LorentzianProbe, PointProbe, Probe, PulseGateProbe, TableProbe
from simlidar.lidar.scans import Beams, Cone, Dbs, PathScan, Ppi, Rhi, Scan, Vad
from simlidar.lidar.sensors import Cup, Sonic, Vane

__all__ = [
    "Beams",
    "Cone",
    "Cup",
    "CwLidar",
    "Dbs",
    "GaussianProbe",
    "LidarData",
    "LorentzianProbe",
    "Mounting",
    "PathScan",
    "PointProbe",
    "Ppi",
    "Probe",
    "PulseGateProbe",
    "PulsedLidar",
    "Rhi",
    "Scan",
    "Sonic",
    "Status",
    "TableProbe",
    "Vad",
    "Vane",
    "beam_statistics",
    "measurements",
]
