"""From line-of-sight speeds to the wind: beam statistics, closed forms and model fits."""

from simlidar.analysis.reconstruction.fit import ModelFit
from simlidar.analysis.reconstruction.outcome import Outcome
from simlidar.analysis.reconstruction.pairs import BeamPairs
from simlidar.analysis.reconstruction.profiler import DbsProfile, VadProfile
from simlidar.analysis.reconstruction.statistics import BeamStatistics, beam_statistics

__all__ = ["BeamPairs", "BeamStatistics", "DbsProfile", "ModelFit", "Outcome", "VadProfile", "beam_statistics"]
