"""Hits and false alarms of each flag of quality control, and what it leaves of a hard target's bias."""

from typing import Any

import numpy as np

import simlidar as sl
from validation._report import Basis, Report

DURATION = 3600
PULSED = {"preset": "wind_iris_4", "position": [2.5, 0, 2]}
CW = {"preset": "zephir_dm", "position": [2.5, 0, 2], "subsamples": 1}
# Distance from the lidar along beam 3, whose gates include 85 and 107 m [m]; and the echo's strength [dB].
MASTS = {"at a gate": (85, 15), "between two gates": (96, 15), "strong": (85, 30), "as weak as the air": (85, 0)}


def fading(mean: float) -> dict[str, Any]:
    return {"kind": "noise", "cnr": {"kind": "sinusoid", "mean": mean, "amplitude": 5, "period": 1200}}


def mast(distance: float, strength: float) -> dict[str, Any]:
    place = [2.5 - distance, distance * np.tan(np.radians(15))]
    return {"kind": "hard_target", "site_position": place, "height": 80, "strength": strength}


def simulated() -> sl.Run:
    fog = {"kind": "fog", "start": 1010, "end": 1630}
    lidars: dict[str, Any] = {
        "pulsed": PULSED | {"disturbances": [fading(-16), "blades", mast(*MASTS["at a gate"])]},
        "faint": PULSED | {"disturbances": [{"kind": "noise", "cnr": -23}]},
        "cw": CW | {"disturbances": [fading(-16), "blades", fog]},
        "profiler": {"preset": "zp300", "subsamples": 1, "distances": [40, 80], "disturbances": [fading(-21)]},
    }
    for number, target in enumerate(MASTS.values()):
        lidars[f"mast{number}"] = PULSED | {"disturbances": ["noise", "blades", mast(*target)]}
    wind = {"speed": 9, "profile": {"kind": "power_law", "exponent": 0.2}, "induction": "self_similar"}
    grid = {"shape": [8192, 128, 32], "spacing": [4.5, 6, 8]}
    scenario = {
        "name": "flags",
        "seed": 1,
        "duration": DURATION,
        "turbine": {"diameter": 93, "hub_height": 80, "thrust_coefficient": 0.8},
        "wind": wind | {"turbulence": {"kind": "mann", "intensity": 0.1, "grid": grid, "wrap": True}},
        "lidars": lidars,
        "analyses": {f"{name}_checked": {"kind": "quality_control", "lidar": name} for name in lidars},
    }
    return sl.run(scenario, report=False)


def percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.1f} %"


def flag_table(report: Report, run: sl.Run) -> None:
    cases = {
        "faint": ("pulsed, in clean air", ["e"]),
        "pulsed": ("pulsed, with a mast", ["ht1", "ht2", "ht3", "near_target"]),
        "cw": ("CW cone, with fog", ["blade", "glint", "fog"]),
        "profiler": ("CW profiler, in clean air", ["low_signal", "calm"]),
    }
    rows = []
    for name, (words, flags) in cases.items():
        scores = run.summary["scores"][f"{name}_checked"]
        for flag in flags:
            hits = f"{scores['hits'][flag]} ({percent(scores['hit_rates'][flag])})"
            false = f"{scores['false_alarms'][flag]} ({percent(scores['false_alarm_rates'][flag])})"
            found = percent(scores["hit_rates_of_any_flag"][flag])
            rows.append([words, f"`{flag}`", scores["disturbed"][flag], hits, found, false])
    report.table(["lidar", "flag", "values it should find", "hits", "found by any flag", "false alarms"], rows)
    report.text(
        "Each hard-target flag sees one kind of mixture, so they count together. `e` lets an outlier pass if it falls "
        "below 15 m/s. A shot with a glint is often bright enough to be flagged `blade`, and `low_signal` gives up "
        "every faint shot to be rid of the few outliers among them."
    )


def bias_table(report: Report, run: sl.Run) -> None:
    rows = []
    for number, (words, (_, strength)) in enumerate(MASTS.items()):
        name = f"mast{number}"
        clean, on_beam = run.shot_truth[name]["clean_los_speed"], run.lidars[name]["beam"] == 3
        before, after = (
            float((shots["los_speed"] - clean)[on_beam].isel(gate=slice(0, 6)).mean())
            for shots in (run.lidars[name], run.analyses[f"{name}_checked"])
        )
        removed = 1 - abs(after / before)
        rows.append([words, strength, f"{before:.3f}", f"{after:.3f}", percent(removed), report.check(removed >= 0.9)])
    report.text("The bias of the beam that hits a mast, over its gates from 48 to 146 m:")
    report.table(["mast", "echo [dB]", "before [m/s]", "after [m/s]", "removed", "nine tenths or more"], rows)


def main() -> None:
    method = (
        "An hour of Mann turbulence at 9 m/s, with noise, and with blades for the lidars on the nacelle. Every setting "
        "of quality control has its default. A hit is a value that the instrument passed, the flag's cause touched and "
        "the flag took. False alarms are among the values that nothing touched."
    )
    report, run = Report(__file__, "Quality control", Basis.KNOWN_TRUTH, method), simulated()
    flag_table(report, run)
    bias_table(report, run)
    report.finish()


if __name__ == "__main__":
    main()
