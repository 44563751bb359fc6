"""The Power Curve Working Group's published bins, from its ten-minute data through `simlidar run`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from validation._report import Basis, Report, public_data

# The limits are half of the last digit that is published.
SPEED_LIMIT, POWER_LIMIT = 5e-6, 5e-7  # m/s and kW

SCENARIO = """\
[turbine]
diameter = 90
hub_height = 96

[scada]
kind = "file"
path = '{path}'
units = {{ power = "kW" }}

[scada.columns]
wind_speed = "Turbine Wind Speed Mean"
power = "Turbine Power"
air_density = "Turbine Density"
turbulence_intensity = "Mast - 96.0m Turbulence Intensity"
high = "Mast - 89.1m Wind Speed Mean"
low = "Mast - 40.0m Wind Speed Mean"

[analyses.inner]
kind = "filter"
join = ["scada.wind_speed"]
rules = [
    {{ kind = "range", series = "scada.power", min = 0 }},
    {{ kind = "range", series = "scada.turbulence_intensity", min = 0.10, max = 0.14 }},
    {{ kind = "shear", speeds = [["scada.low", 40], ["scada.high", 89.1]], min = 0.15, max = 0.25 }},
]

[analyses.curve]
kind = "power_curve"
speed = "scada"
filter = "inner"
bin_width = 1
min_count = 10
"""


def write_scenario(data: Path, folder: Path) -> Path:
    """The scenario for the files in `data`."""
    (path := folder / "pcwg.toml").write_text(SCENARIO.format(path=data / "dataset1_with_power.dat"), "utf-8")
    return path


def main() -> None:
    data = public_data("pcwg")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = ["run", str(write_scenario(data, folder)), "--out", str(folder / "out"), "--no-report"]
        subprocess.run([sys.executable, "-m", "simlidar", *command], check=True, stdout=subprocess.DEVNULL)
        bins = pd.read_csv(folder / "out" / "analyses" / "curve.csv")
    ours, theirs = bins[bins["bin_complete"]], pd.read_csv(data / "benchmark_bins.csv").to_numpy()
    report = Report(
        __file__,
        "Power curve of the Power Curve Working Group",
        Basis.PUBLIC_FILES,
        "Dataset 1 of PCWG/PCWG: 10,652 ten-minute rows from a 2 MW turbine. It is filtered to a turbulence intensity "
        "of 0.10 to 0.14 and a shear exponent of 0.15 to 0.25, normalised to 1.225 kg/m³, and binned by 1 m/s, as for "
        f"the 14 points in that tool's benchmark. {bins['count'].sum()} periods pass the filter.",
    )
    speed, power = ours["wind_speed"].to_numpy(), ours["power"].to_numpy() / 1e3
    rows = zip(ours["count"], theirs[:, 0], speed, theirs[:, 1], power, strict=True)
    report.table(
        ["periods", "their speed [m/s]", "ours", "their power [kW]", "ours"],
        ([count, f"{a:.5f}", f"{b:.5f}", f"{c:.6f}", f"{d:.6f}"] for count, a, b, c, d in rows),
    )
    worst = np.abs(np.column_stack([speed, power]) - theirs).max(axis=0)
    limits = zip(("speed [m/s]", "power [kW]"), worst, (SPEED_LIMIT, POWER_LIMIT), strict=True)
    report.table(
        ["largest difference in", "ours", "rounding of the published values", "verdict"],
        ([what, f"{gap:.2e}", f"{limit:.0e}", report.check(gap <= limit)] for what, gap, limit in limits),
    )
    report.finish()


if __name__ == "__main__":
    main()
