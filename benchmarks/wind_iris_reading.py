"""Reading Wind Iris real-time files: three days, then a month, which is ten times as much.

Time and memory should grow no faster than the files. The peer is pandas alone, which reads the same files into one
frame with parsed times and checks nothing. The files are made up in a temporary folder and take 3.7 GB.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks._harness import QUICK, SCALING_HEADER, finish, gigabytes, on_its_own, timed
from simlidar.io.instruments.wind_iris import WindIris
from simlidar.lidar.instrument import PulsedLidar
from simlidar.site.turbine import Turbine

FILES = 3 if QUICK else 3 * 144
DISTANCES = (50, 80, *range(120, 401, 20), 500, 600, 700)
START = np.datetime64("2024-01-01", "ns")
PATH = "Wind Iris files"


def write_files(folder: Path, count: int) -> None:
    """Ten-minute files of one shot a second. The first tenth get names that start with ``first``."""
    random = np.random.default_rng(1)
    rows = [
        f"@{second // 60}:{second % 60:02}.503+00:00;{second % 4};{distance:.2f};{random.normal(9, 1):.2f};1.18;"
        f"{random.normal(-18, 3):.2f};4.69;1.26;{int(random.random() > 0.15)};1\n"
        for second in range(600)
        for distance in DISTANCES
    ]
    text = "Timestamp;LOS index;Distance;RWS;DRWS;CNR;Tilt;Roll;RWS Status;Overrun Status\n" + "".join(rows)
    for number in range(count):
        ten_minutes = np.datetime_as_string(START + number * np.timedelta64(10, "m"), "m")[:-1]
        name = f"{'first' if number < count // 10 else 'later'}_{number:05}.csv"
        (folder / name).write_text(text.replace("@", ten_minutes))


def ours(pattern: Path) -> Callable[[], xr.Dataset]:
    lidar = PulsedLidar(data=WindIris(path=pattern))
    return lambda: lidar.read(Turbine(diameter=100, hub_height=100), START)


def our_mean(shots: xr.Dataset) -> float:
    return float(shots["los_speed"].mean())


def plain_pandas(pattern: Path) -> Callable[[], pd.DataFrame]:
    paths = sorted(pattern.parent.glob(pattern.name))
    return lambda: pd.concat(
        pd.read_csv(path, sep=";", parse_dates=["Timestamp"], date_format="ISO8601") for path in paths
    )


def their_mean(frame: pd.DataFrame) -> float:
    return float(frame["RWS"][frame["RWS Status"] == 1].mean())


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder, 10 * FILES)
        idle = timed(ours, folder / "first_00000.csv", repeats=0, digest=our_mean)
        small = timed(ours, folder / "first_*.csv", repeats=0, digest=our_mean)
        large = timed(ours, folder / "*.csv", repeats=0, digest=our_mean)
        peer = timed(plain_pandas, folder / "first_*.csv", repeats=0, digest=their_mean)
    print(SCALING_HEADER)
    for files, timing in ((FILES, small), (10 * FILES, large)):
        work = f"{files} files, {files * 600 * len(DISTANCES) / 1e6:.3g} million rows"
        on_its_own(PATH, work, f"{timing.first:.3g} s, {gigabytes(timing.memory)}")
    growth = large.first / small.first
    on_its_own(PATH, "time for ten times the files", f"{growth:.1f}×", "at most 12×", growth <= 12)
    growth = (large.memory - idle.memory) / max(small.memory - idle.memory, 1)
    on_its_own(
        PATH, "memory, above that for one file, for ten times the files", f"{growth:.1f}×", "at most 12×", growth <= 12
    )
    agree = abs(peer.result - small.result) < 1e-9
    result = f"{peer.first:.3g} s, {gigabytes(peer.memory)}"
    on_its_own(PATH, f"{FILES} files with pandas {pd.__version__} alone", result, "the same mean speed", agree)
    finish()


if __name__ == "__main__":
    main()
