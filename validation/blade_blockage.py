"""The share of shots that blades block, against the files of the IEA Task 52 Summer Games."""

import json
import re

import numpy as np
import pandas as pd

import simlidar as sl
from simlidar.lidar import Status
from validation._report import Basis, Report, public_data

RPM = 7.56  # rated, for the IEA 15 MW turbine


def main() -> None:
    stem = public_data("summer_games") / "URef_18_Seed_1801_lidar_data_4BeamPulsed"
    text, shots = stem.with_suffix(".yaml").read_text(encoding="utf-8"), pd.read_csv(stem.with_suffix(".csv"))
    lists = {name: json.loads(values) for name, values in re.findall(r"(\w+): (\[[^\]]*\])", text)}
    blades = {"kind": "blades", "radii": lists["bladeChordRadialCoordinate"], "chords": lists["bladeChordValue"]}
    angles = list(zip(lists["horizontalAngle"], lists["verticalAngle"], strict=True))
    lidar = {
        "position": np.subtract(lists["position"], lists["hubPosition"]).tolist(),
        "distances": [160],
        "scan": {"kind": "beams", "angles": angles, "dwell": 0.25},
        "disturbances": [blades | {"rpm": RPM}],
    }
    scenario = {"name": "blades", "duration": 660, "turbine": {"preset": "iea_15mw"}, "wind": {"speed": 18}}
    ours = sl.run(scenario | {"lidars": {"four": lidar}}, report=False).lidars["four"].isel(gate=0)
    method = (
        "Four beams behind the IEA 15 MW rotor for 660 s, with the positions, angles and chords of the IEA Wind "
        f"Task 52 Summer Games files, at {RPM} rpm."
    )
    report, rows = Report(__file__, "Blockage by blades", Basis.PUBLIC_FILES, method), []
    for beam, (_, vertical) in enumerate(angles):
        theirs = 1 - float(shots["isValid1"][shots["beamID"] == beam + 1].mean())
        blocked = float((ours["status"][ours["beam"] == beam] == Status.BLADE).mean())
        place = "upper" if vertical > 0 else "lower"
        rows.append([f"{beam}, {place}", f"{theirs:.3f}", f"{blocked:.3f}", report.check(abs(blocked - theirs) < 0.05)])
    report.table(["beam", "share blocked in the files", "ours", "within 0.05"], rows)
    report.finish()


if __name__ == "__main__":
    main()
