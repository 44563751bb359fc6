"""How closely a lidar's clock offset of 45 s is found, against several kinds of reference."""

from typing import Any

import numpy as np

import simlidar as sl
from validation._report import Basis, Report

OFFSET, LIMIT, SEEDS = 45.0, 2.0, 6
LENS, GATE = [2.5, 0.0, 2.0], 50.0
CASES: dict[str, dict[str, Any]] = {
    "a CW lidar's cone at the same distance": {"reference": "cone"},
    "a cup on the nacelle": {"reference": "cup", "upwind_by": GATE},
    "a cup 100 m upwind of the gate": {"reference": "mast", "upwind_by": -100.0},
    "the nacelle's cup, for one level beam": {"series": "staring", "reference": "cup", "upwind_by": GATE},
}


def scenario(seed: int) -> dict[str, Any]:
    """Half an hour in which the pulsed lidar's clock is ahead."""
    beams = {"kind": "beams", "angles": [[-15, 5], [15, 5], [-15, -5], [15, -5]], "dwell": 1.0}
    cone = {"kind": "cone", "half_angle": 15, "points": 8, "period": 1.0}
    grid = {"shape": [2560, 16, 16], "spacing": [8, 8, 8]}
    placed = {"position": LENS, "distances": [GATE]}
    pulsed = placed | {"kind": "pulsed", "disturbances": [{"kind": "clock", "offset": OFFSET}]}
    return {
        "seed": seed,
        "duration": 1800,
        "turbine": {"diameter": 93, "hub_height": 80},
        "wind": {
            "speed": 9,
            "profile": {"kind": "power_law", "exponent": 0.2},
            "turbulence": {"kind": "mann", "intensity": 0.1, "grid": grid},
        },
        "truth": {"rate": 0.1},
        "lidars": {
            "pulsed": pulsed | {"scan": beams},
            "staring": pulsed | {"scan": beams | {"angles": [[0, 0]]}},
            "cone": placed | {"kind": "cw", "scan": cone},
        },
        "sensors": {
            "cup": {"kind": "cup", "position": LENS},
            "mast": {"kind": "cup", "position": [LENS[0] - GATE - 100, 0, LENS[2]]},
        },
        "analyses": {name: {"kind": "clock_offset", "series": "pulsed", **case} for name, case in CASES.items()},
    }


def main() -> None:
    report = Report(
        __file__,
        "Clock offset",
        Basis.KNOWN_TRUTH,
        f"A four-beam lidar's clock is {OFFSET:g} s ahead. Its gate {GATE:g} m upwind is correlated with a reference "
        f"over half an hour of frozen Mann turbulence at 9 m/s, with no induction, for {SEEDS} seeds.",
    )
    runs = [sl.run(scenario(seed), report=False).summary["analyses"] for seed in range(1, SEEDS + 1)]
    rows = []
    for name in CASES:
        found = np.array([run[name]["offset"] for run in runs], float)
        worst = np.abs(found - OFFSET).max()
        rows.append([name, f"{found.mean():.2f}", f"{worst:.2f}", report.check(worst < LIMIT)])
    report.table(["reference", "mean offset found [s]", "largest error [s]", f"within {LIMIT:g} s"], rows)
    report.text(
        "Beams that point to the sides also see the cross-wind, whose spreading is tied to the change of speed along "
        "the wind; their mean so lags the speed. The last row, with one beam along the wind, is free of that."
    )
    report.finish()


if __name__ == "__main__":
    main()
