"""`rotor_speed` beside the baseline of IEA Wind Task 52's LAC Summer Games 2025, on that contest's signals."""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import simlidar
from simlidar.analysis import Context
from simlidar.analysis.preview import RotorSpeed
from simlidar.core.clock import seconds_since
from validation._report import Basis, Report, public_data

PLUGIN = Path(__file__).with_name("_summer_games_baseline.py")
PUBLISHED = {1801: 0.579770, 1802: 0.383358, 1803: 0.551344}
LEAD_TIME, SETTLING, REPEATS_AFTER = 2.0, 60.0, 600.0  # s
TURBINE = {"preset": "iea_15mw"}
DISTANCES = [70, 90, 110, 130, 150, 160, 170, 180, 190, 200]
LIDAR = {
    "position": [0, 0, 7.4],
    "distances": DISTANCES,
    "scan": {"kind": "beams", "angles": [[-15, 12.5], [-15, -12.5], [15, -12.5], [15, 12.5]], "dwell": 0.25},
}
COLUMNS = {"beam": "beamID", "los_speed": "lineOfSightWindSpeed{gate}", "valid": "isValid{gate}"}
NEAREST_GATES, FILTER_FREQUENCIES = (0, 1, 2, 3, 4, 5), (0.02, 0.03, 0.045, 0.07, 0.1, 0.15, None)


def cost(estimate: xr.Dataset, truth: xr.Dataset, duration: float, period: float | None = None) -> float:
    """The contest's cost [m/s]: the mean absolute error `LEAD_TIME` ahead, less its mean, at 100 Hz."""
    start = truth["time"].values[0]
    ahead = LEAD_TIME + np.arange(round(100 * SETTLING), round(100 * duration) + 1) / 100
    newest = np.searchsorted(seconds_since(start, estimate["time"].values), ahead + 1e-6) - 1
    true = np.interp(ahead, seconds_since(start, truth["time"].values), truth["rotor_speed"].values, period=period)
    error = true - estimate["rotor_speed"].values[newest]
    return float(np.abs(error - error.mean()).mean())


def chosen_on_simulated_data() -> tuple[dict[str, Any], float]:
    """The nearest gate and the filter with the least cost in an hour of our own wind, and that cost."""
    duration, evolution = 3600, {"kind": "simley_pao", "planes": [-230, -170, -110, -50, 0]}
    turbulence = {"kind": "kaimal", "turbulence_class": "B", "interpolation": "nearest", "evolution": evolution}
    wind = {"speed": 18, "profile": {"kind": "power_law", "exponent": 0.2}}
    wind["turbulence"] = turbulence | {"grid": {"spacing": [9, 10, 10]}}
    lidar = LIDAR | {"subsamples": 1}
    run = simlidar.run(
        {"seed": 1, "duration": duration, "turbine": TURBINE, "wind": wind, "lidars": {"four": lidar}}, report=False
    )
    context = Context(run.scenario.turbine, None, run.scenario.lidars, datasets={"lidars.four": run.lidars["four"]})
    assert run.truth is not None
    trials = []
    for nearest, corner in product(NEAREST_GATES, FILTER_FREQUENCIES):
        settings = {
            "distances": DISTANCES[nearest:],
            "filter_frequency": corner,
            "lead_time": LEAD_TIME,
            "shears": False,
        }
        trials.append((settings, cost(RotorSpeed(lidar="four", **settings).run(context), run.truth, duration - 5)))
    return min(trials, key=lambda trial: trial[1])


def costs(folder: Path, seed: int, settings: dict[str, Any]) -> list[float]:
    """Of the baseline and of ours, on one seed's files."""
    data = {
        "kind": "table",
        "path": str(folder / f"URef_18_Seed_{seed}_lidar_data_4BeamPulsed.csv"),
        "columns": COLUMNS,
    }
    scenario = {
        "turbine": TURBINE,
        "lidars": {"four": LIDAR | {"data": data}},
        "sensors": {"rotor": {"kind": "file", "path": str(folder / f"URef_18_Seed_{seed}.csv")}},
        "analyses": {
            "baseline": {"kind": "summer_games_baseline", "lidar": "four"},
            "ours": {"kind": "rotor_speed", "lidar": "four", **settings},
        },
    }
    run = simlidar.run(scenario, report=False)
    return [cost(run.analyses[name], run.sensors["rotor"], 660, REPEATS_AFTER) for name in ("baseline", "ours")]


def main() -> None:
    folder = public_data("summer_games")
    report = Report(
        __file__,
        "Rotor-effective wind speed in the LAC Summer Games",
        Basis.PUBLIC_FILES,
        "Three 660 s records of a four-beam lidar on the IEA 15 MW turbine at 18 m/s, simulated by IEA Wind Task 52 "
        "with evolving turbulence and blades that block a third of the shots. The cost is the mean absolute error of "
        "the rotor's speed 2 s ahead, after its mean is removed. The contest's baseline runs as a plug-in beside "
        "`rotor_speed`, whose nearest gate and filter are chosen on an hour of our own simulation and not on these "
        "files.",
    )
    simlidar.load_plugins(PLUGIN)
    settings, simulated = chosen_on_simulated_data()
    found = {seed: costs(folder, seed, settings) for seed in PUBLISHED}
    rows = [
        [
            seed,
            f"{PUBLISHED[seed]:.6f}",
            f"{theirs:.6f}",
            report.check(abs(theirs - PUBLISHED[seed]) < 1e-3),
            f"{ours:.3f}",
        ]
        for seed, (theirs, ours) in found.items()
    ]
    baseline, ours = np.mean(list(found.values()), axis=0)
    rows.append(["mean", f"{np.mean(list(PUBLISHED.values())):.6f}", f"{baseline:.6f}", "", f"{ours:.3f}"])
    report.table(["seed", "baseline, published [m/s]", "as a plug-in", "within 1e-3", "`rotor_speed` [m/s]"], rows)
    low_pass = f"`filter_frequency = {settings['filter_frequency']}`" if settings["filter_frequency"] else "no filter"
    report.text(
        f"The simulation chose the gates from {settings['distances'][0]} m outward and {low_pass}, at a cost of "
        f"{simulated:.3f} m/s there. On the contest's files the cost is {abs(1 - ours / baseline):.0%} "
        f"{'below' if ours < baseline else 'above'} the baseline's, which uses the gate at 160 m alone."
    )
    report.finish()


if __name__ == "__main__":
    main()
