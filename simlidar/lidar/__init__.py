"""Lidars and reference sensors: scans, probe volumes, and the datasets that they give."""

from simlidar.lidar.dataset import Mounting, Status, beam_statistics, measurements
from simlidar.lidar.instrument import CwLidar, LidarData, PulsedLidar
from simlidar.lidar.probes import GaussianProbe, LorentzianProbe, PointProbe, Probe, PulseGateProbe, TableProbe
from simlidar.lidar.scans import Beams, Circle, Cone, Dbs, PathScan, Ppi, Rhi, Scan, Vad
from simlidar.lidar.sensors import Cup, Sonic, Vane
from simlidar.lidar.triple import TripleLidar

__all__ = [
    "Beams",
    "Circle",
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
    "TripleLidar",
    "Vad",
    "Vane",
    "beam_statistics",
    "measurements",
]
