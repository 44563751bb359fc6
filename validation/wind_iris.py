"""A Wind Iris's own ten-minute results, reproduced from its beams; and its real-time files through the model fit."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import simlidar as sl
from simlidar.site.frames import wrap_angle
from validation._report import Basis, Report, public_data

# The files state neither height; with these the vendor's own heights of its beam pairs come out. No result here depends
# on the diameter.
TURBINE = {"diameter": 120, "hub_height": 115}
POSITION = [0, 0, 3]
VENDOR = {
    "wind_speed": ("HWS hub", "speed at hub height [m/s]", 0.02),
    "misalignment": ("DIRECTION hub", "direction [°]", 0.1),
    "shear_exponent": ("Shear", "shear exponent", 0.01),
    "veer": ("Veer", "veer [°/m]", 0.01),
}
GOOD_ROWS = 2007
DISTANCE = 80.0


def run(path: Path, **analyses: dict[str, Any]) -> sl.Run:
    lidar = {"position": POSITION, "data": {"kind": "wind_iris", "path": str(path)}}
    named = {name: {"lidar": "iris", **table} for name, table in analyses.items()}
    return sl.run({"turbine": TURBINE, "lidars": {"iris": lidar}, "analyses": named}, report=False)


def ten_minute(report: Report, path: Path) -> None:
    result = run(path, pairs={"kind": "beam_pairs"})
    # The vendor's columns are read here by pandas alone, so that a fault of our reader cannot hide on both sides.
    theirs = pd.read_csv(path, sep=";")
    good = np.all([(theirs[f"RWS{n} availability"] >= 0.5) & (theirs[f"RWS{n}"] > 2) for n in range(4)], axis=0)
    theirs = theirs[good]
    starts = pd.to_datetime(theirs["Date and Time"]).dt.tz_localize(None) - pd.Timedelta(minutes=10)
    ours = result.analyses["pairs"][list(VENDOR)].swap_dims(gate="distance").to_dataframe(["time", "distance"])
    ours = ours.loc[list(zip(starts, theirs["Distance"], strict=True))]
    rows = []
    for name, (column, label, limit) in VENDOR.items():
        worst = float(np.abs(wrap_angle(ours[name].to_numpy() - theirs[column].to_numpy())).max())
        means = [float(theirs[column].mean()), float(ours[name].mean())]
        rows.append([label, *means, f"{worst:.4f}", limit, report.check(worst <= limit and good.sum() == GOOD_ROWS)])
    report.table([f"{good.sum()} good rows", "vendor's mean", "ours", "largest difference", "limit", ""], rows)
    attrs = result.lidars["iris"].attrs
    reasons = [
        f"{count} as {name[10:].replace('_', ' ')}" for name, count in attrs.items() if name[:10] == "set_aside_"
    ]
    report.text(f"Of the file's {len(good)} rows, the reader sets aside a beam in {', '.join(reasons)}.")


def real_time(report: Report, pattern: Path) -> None:
    fit = {"kind": "model_fit", "model": "wind", "distances": [DISTANCE]}
    result = run(pattern, statistics={"kind": "beam_statistics"}, pairs={"kind": "beam_pairs"}, fit=fit)
    statistics, pairs = (
        result.analyses[name].swap_dims(gate="distance").sel(distance=DISTANCE, method="nearest")
        for name in ("statistics", "pairs")
    )
    rows = []
    for period, path in enumerate(sorted(pattern.parent.glob(pattern.name))):
        shots = pd.read_csv(path, sep=";").query(f"Distance == {DISTANCE} and `RWS Status` == 1 and RWS < 45")
        theirs, ours = shots.groupby("LOS index")["RWS"].mean().to_numpy(), statistics["los_mean"].values[period]
        fitted = result.analyses["fit"].isel(time=period)
        winds = [
            f"{float(one['wind_speed']):.2f} m/s, {float(one['misalignment']):.1f}°"
            for one in (pairs.isel(time=period), fitted)
        ]
        start = np.datetime_as_string(fitted["time"].values, "m")
        means = [", ".join(f"{mean:.4f}" for mean in one) for one in (theirs, ours)]
        rows.append([start, *means, report.check(np.allclose(ours, theirs, rtol=0, atol=1e-9)), *winds])
    report.text(f"The real-time files at {DISTANCE:g} m. They hold no reconstruction by the vendor to compare with.")
    report.table(["period from", "beam means by pandas [m/s]", "ours", "", "`beam_pairs`", "`model_fit`"], rows)


def main() -> None:
    folder = public_data("wind_iris")
    report = Report(
        __file__,
        "Wind Iris",
        Basis.MEASUREMENTS,
        "Files of a four-beam Wind Iris from July 2020 (nexus-contrib/nexus-sources-leospherewindiris). `beam_pairs` "
        "reconstructs the wind from the ten-minute beam means, and is compared with the instrument's own columns, "
        "which are rounded to 0.01. In a good row every beam has an availability of 0.5 or more and reads above 2 m/s.",
    )
    ten_minute(report, next(folder.glob("*_average_data_*.csv")))
    real_time(report, folder / "*_real_time_data_*.csv")
    report.finish()


if __name__ == "__main__":
    main()
