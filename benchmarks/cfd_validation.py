"""The validation of the paper's 197,000 points against 14 speeds and 99 angles, and how its cost grows.

No other public program does this. The points are one simulated pass in steady wind, repeated with random gusts, so
that the analysis alone is timed.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks._harness import QUICK, finish, gigabytes, on_its_own, timed

SCENARIO = Path(__file__).resolve().parents[1] / "scenarios" / "triple_lidar.toml"
POINTS = 10_000 if QUICK else 197_000
ANGLES = [-10, 10] if QUICK else [-54, 44]


def prepare(points: int) -> Callable[[], xr.Dataset]:
    """The analysis of the shipped campaign, on so many points."""
    import simlidar
    from simlidar.analysis import Context

    steady = {"periods": None, "duration": 15, "wind.speed": 8, "wind.direction": 283, "wind.turbulence": None}
    scenario = simlidar.load(SCENARIO, steady | {"analyses.cfd.angle_range": ANGLES})
    one_pass = simlidar.run(scenario.changed({"analyses": None}), report=False).lidars["scanner"]
    passes, cell = np.divmod(np.arange(points), one_pass.sizes["time"])
    measured, random = one_pass.isel(time=cell), np.random.default_rng(1)
    gust = random.normal(1.0, 0.12, passes[-1] + 1)[passes]
    measured = measured.assign({name: measured[name] * gust + random.normal(0, 0.3, points) for name in "uvw"})
    measured["yaw"] = measured["yaw"] + 20 * np.sin(passes / 10)
    measured["time"] = measured["time"].values + passes * np.timedelta64(15, "s")
    context = Context(scenario.turbine, instruments=scenario.lidars, datasets={"lidars.scanner": measured})
    return lambda: scenario.analyses["cfd"].run(context)


def sizes(result: xr.Dataset) -> tuple[int, int, int]:
    """The points, speeds and angles that were used."""
    return result.attrs["points"], result.sizes["speed"], result.sizes["angle"]


def main() -> None:
    """Print the rows."""
    single = timed(prepare, POINTS, repeats=1, digest=sizes, cold=True)
    work = "{:,} points, {} speeds, {} angles".format(*single.result)
    times = f"{single.warm:.3g} s; {single.first:.3g} s with compilation"
    on_its_own("CFD validation", f"time for {work}", times, "under 60 s", single.first < 60)
    on_its_own("CFD validation", "its peak memory", gigabytes(single.memory), "under 2 GB", single.memory < 2e9)
    double, fourfold = (timed(prepare, factor * POINTS, repeats=1, digest=sizes) for factor in (2, 4))
    # The numerical lidar costs the same for any number of points, so growth shows in the increments.
    first, second = double.warm - single.warm, (fourfold.warm - double.warm) / 2
    growth = f"{double.warm:.3g} s and {fourfold.warm:.3g} s: "
    growth += f"{first:.2g} s, then {second:.2g} s, for each further {POINTS:,}"
    on_its_own("CFD validation", "twice and four times the points", growth, "linear", fourfold.warm < 4.4 * single.warm)
    finish()


if __name__ == "__main__":
    main()
