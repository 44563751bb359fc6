"""The flags of quality control against the truth's record of disturbed shots."""

import numpy as np
import xarray as xr

from simlidar.analysis.quality.control import QualityControl, raised_flags
from simlidar.core.arrays import Booleans, Floats
from simlidar.lidar.dataset import Status
from simlidar.study.scoring import Evidence, FurtherScores, score_further

_CAUSES = {
    "e": "outlier",
    "ht1": "hard_target",
    "ht2": "hard_target",
    "ht3": "hard_target",
    "near_target": "hard_target",
    "fog": "fog",
    "blade": "blade",
    "glint": "glint",
    "low_signal": "outlier",
    "calm": "calm",
}
"""What each flag is meant to find."""


@score_further.register
def _score_flags(analysis: QualityControl, result: xr.Dataset, evidence: Evidence) -> FurtherScores:
    """Among the values that came in as valid: a hit is disturbed and flagged, a false alarm flagged and undisturbed."""
    shots, truth = _before(analysis, evidence)
    valid, speed, raised = shots["status"].values == Status.OK, shots["los_speed"].values, raised_flags(result)
    clean = truth["clean_los_speed"].values if "clean_los_speed" in truth else speed
    if getattr(evidence.scenario.lidars[_lidar_name(analysis, evidence)], "homodyne", False):
        clean = np.abs(clean)
    touched = {
        cause: valid & (truth[cause].values.astype(bool) if cause in truth else False) for cause in _CAUSES.values()
    }
    touched["calm"] = valid & (np.abs(clean) < analysis.calm_speed) & ("calm" in raised)
    disturbed = np.any(list(touched.values()), axis=0)
    sound, flagged = valid & ~disturbed, result["quality_flags"].values != 0
    scores = {"hit_rate": _share(flagged, disturbed), "false_alarm_rate": _share(flagged, sound)}
    for when, kept in (("before", valid), ("after", valid & ~flagged)):
        scores |= _errors((speed - clean)[kept], when)
    targets = {name: touched[_CAUSES[name]] for name in raised}
    by_flag = {
        "hit_rates": {name: _share(where, targets[name]) for name, where in raised.items()},
        "false_alarm_rates": {name: _share(where, sound) for name, where in raised.items()},
        "hit_rates_of_any_flag": {name: _share(flagged, target) for name, target in targets.items()},
        "disturbed": {name: int(target.sum()) for name, target in targets.items()},
        "hits": {name: int((where & targets[name]).sum()) for name, where in raised.items()},
        "false_alarms": {name: int((where & sound).sum()) for name, where in raised.items()},
    }
    return FurtherScores(scores | by_flag)


def _lidar_name(analysis: QualityControl, evidence: Evidence) -> str:
    """The lidar at the start of a chain of analyses."""
    name, scenario = analysis.lidar, evidence.scenario
    while name.removeprefix("lidars.") not in scenario.lidars:
        name = scenario.analyses[name.removeprefix("analyses.")].lidar  # type: ignore[attr-defined]
    return name.removeprefix("lidars.")


def _before(analysis: QualityControl, evidence: Evidence) -> tuple[xr.Dataset, xr.Dataset]:
    """The shots that went into the analysis, and the truth about them; a lidar with no disturbances has none."""
    keys = (f"lidars.{analysis.lidar}", f"analyses.{analysis.lidar}", analysis.lidar)
    shots = next(evidence.datasets[key] for key in keys if key in evidence.datasets)
    truth = evidence.shot_truth.get(_lidar_name(analysis, evidence))
    if truth is None:
        return shots, xr.Dataset()
    return shots, truth if truth.sizes["time"] == shots.sizes["time"] else truth.sel(time=shots["time"])


def _share(flagged: Booleans, among: Booleans) -> float | None:
    return float(flagged[among].mean()) if among.any() else None


def _errors(error: Floats, when: str) -> dict[str, float | None]:
    """Of the reported speed against the weighted wind along the beam [m/s]."""
    if not error.size:
        return {f"bias_{when}": None, f"rmse_{when}": None}
    return {f"bias_{when}": float(error.mean()), f"rmse_{when}": float(np.sqrt(np.mean(error**2)))}
