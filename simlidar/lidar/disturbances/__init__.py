"""What keeps a real lidar from reporting the weighted wind: noise, obstacles, motion and its own errors."""

from simlidar.lidar.disturbances.atmosphere import Fog, Noise
from simlidar.lidar.disturbances.base import Disturbance
from simlidar.lidar.disturbances.errors import Calibration, ClockOffset, Pointing
from simlidar.lidar.disturbances.motion import Motion
from simlidar.lidar.disturbances.obstacles import Blades, HardTarget

__all__ = ["Blades", "Calibration", "ClockOffset", "Disturbance", "Fog", "HardTarget", "Motion", "Noise", "Pointing"]
