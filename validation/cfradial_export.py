"""CfRadial files that we write, opened by xradar: the wind that it finds there must be the one that was simulated."""

import importlib.util
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import simlidar as sl
from simlidar.io.instruments import write_lidar
from validation._report import SKIPPED, Basis, Report

SPEED, DIRECTION = 9.0, 200.0
LIDARS: dict[str, dict[str, Any]] = {
    "PPI on the ground": {
        "site_position": [-300, 0, 2],
        "scan": {"kind": "ppi", "elevation": 30, "points": 36, "stepped": True},
    },
    "DBS on the ground": {"site_position": [-300, 0, 2], "scan": {"kind": "dbs"}},
    "four beams on the nacelle": {"scan": {"kind": "beams", "angles": [[-15, 5], [15, 5], [-15, -5], [15, -5]]}},
}


def wind_by_xradar(path: Path) -> tuple[float, float]:
    """Speed and compass direction that fit the first sweep, by CfRadial's own conventions."""
    import xradar  # type: ignore[import-not-found]

    sweep = xradar.io.open_cfradial1_datatree(path)["sweep_0"]
    azimuth, elevation = np.radians(sweep["azimuth"].values), np.radians(sweep["elevation"].values)
    beams = np.cos(elevation)[:, None] * np.stack([np.sin(azimuth), np.cos(azimuth)], axis=1)
    east, north = np.linalg.lstsq(beams, sweep["VRADH"].mean("range").values)[0]
    return float(np.hypot(east, north)), float(np.degrees(np.arctan2(-east, -north)) % 360)


def main() -> None:
    if importlib.util.find_spec("xradar") is None:
        print("Skipped: install xradar.", file=sys.stderr)
        raise SystemExit(SKIPPED)
    method = (
        f"Lidars measure a uniform wind of {SPEED:g} m/s from {DIRECTION:g}°. xradar opens what `write_lidar` wrote."
    )
    report, rows = Report(__file__, "CfRadial export", Basis.PEER, method), []
    for name, lidar in LIDARS.items():
        scenario: dict[str, Any] = {
            "duration": 10,
            "turbine": {"diameter": 100, "hub_height": 100, "yaw": DIRECTION + 10},
            "wind": {"speed": SPEED, "direction": DIRECTION},
            "lidars": {"one": {**lidar, "distances": [60, 120]}},
        }
        with tempfile.TemporaryDirectory() as folder:
            write_lidar(sl.run(scenario, report=False).lidars["one"], Path(folder) / "scan.nc")
            speed, direction = wind_by_xradar(Path(folder) / "scan.nc")
        right = np.allclose([speed, direction], [SPEED, DIRECTION], rtol=0, atol=1e-3)
        rows.append([name, f"{speed:.4f}", f"{direction:.4f}", report.check(right)])
    report.table(["lidar", "speed in the file [m/s]", "direction [°]", "within 0.001"], rows)
    report.finish()


if __name__ == "__main__":
    main()
