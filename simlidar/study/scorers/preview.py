"""The spectra of a rotor-effective estimate against the truth."""

import xarray as xr

from simlidar.analysis.preview import welch
from simlidar.analysis.preview.rotor import SIGNALS
from simlidar.analysis.preview.rotor_speed import RotorSpeed
from simlidar.study.scoring import Evidence, FurtherScores, score_further


@score_further.register
def score_spectra(analysis: RotorSpeed, result: xr.Dataset, evidence: Evidence) -> FurtherScores:
    """Welch's coherence and transfer function of each estimate, and their figures as ``SIGNAL_spectra``."""
    truth = evidence.truth
    signals = {name: truth[name].values for name in SIGNALS if name in truth}
    compared = analysis.spectra_against(result, truth["time"].values, signals)
    figures = {f"{name}_spectra": found for name in SIGNALS if (found := welch.headline(compared, name))}
    return FurtherScores(figures, compared if figures else None)
