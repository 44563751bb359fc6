"""A homodyne two-beam lidar with a deficit on one beam, against eqs. 6 to 11 of Held and Mann (2019)."""

import numpy as np

import simlidar as sl
from simlidar.core.arrays import Floats
from validation._made_up_flows import HalfDeficit
from validation._report import Basis, Report

SPEED, OPENING, DURATION = 10.0, np.radians(30), 600
RATE = 1.2 * SPEED / DURATION


def predicted(deficit: Floats, misalignment: float) -> tuple[Floats, Floats]:
    """Speed and misalignment in our signs; theirs are V = −v and φ = −θ."""
    along, across = SPEED * np.cos(np.radians(misalignment)), -SPEED * np.sin(np.radians(misalignment))
    first = np.abs((along - deficit) * np.cos(OPENING) - across * np.sin(OPENING))  # eq. 6, and homodyne
    second = along * np.cos(OPENING) + across * np.sin(OPENING)  # eq. 7
    u, v = (second + first) / (2 * np.cos(OPENING)), (second - first) / (2 * np.sin(OPENING))  # eqs. 8 and 9
    return np.hypot(u, v), -np.degrees(np.arctan2(v, u))  # eqs. 10 and 11


def main() -> None:
    method = (
        "Held and Mann 2019, eqs. 6 to 11 and figure 2. The `windar_2` preset with spectra, in 10 m/s, while a deficit "
        "on its beam at −y grows from 0 to 12 m/s; `beam_pairs` gives the speed and misalignment each second. The kink "
        "is where that beam's speed passes through zero, and the misalignment turns back from −60°."
    )
    report, rows = Report(__file__, "Homodyne detection in a half wake", Basis.THEORY, method), []
    for misalignment in (-20, -10, 0, 10):
        scenario = {
            "name": "kinks",
            "duration": DURATION,
            "turbine": {"diameter": 52, "hub_height": 44},
            "wind": {"speed": SPEED, "misalignment": misalignment, "terms": [HalfDeficit(rate=RATE)]},
            "lidars": {"two": {"preset": "windar_2", "spectra": True}},
            "analyses": {"pairs": {"kind": "beam_pairs", "lidar": "two", "period": 1}},
        }
        pairs = sl.run(scenario, report=False).analyses["pairs"].isel(gate=0)
        deficit = RATE * (np.arange(DURATION) + 0.25)  # at the middle of the first beam's shots
        speed, angle = predicted(deficit, misalignment)
        ours = pairs["misalignment"].values
        theta = np.radians(misalignment)
        kink, found = SPEED * (np.cos(theta) + np.sin(theta) * np.tan(OPENING)), deficit[ours.argmin()]
        gaps = np.abs(ours - angle).max(), np.abs(pairs["wind_speed"].values - speed).max()
        at_three = [float(np.interp(3.0, deficit, values)) - misalignment for values in (angle, ours)]
        holds = abs(found - kink) <= RATE and gaps[0] < 0.1 and gaps[1] < 0.01
        rows.append([misalignment, *at_three, kink, found, f"{gaps[0]:.0e}°, {gaps[1]:.0e} m/s", report.check(holds)])
    header = ["misalignment [°]", "bias at a deficit of 3 m/s: theirs [°]", "ours [°]"]
    header += ["deficit at the kink: theirs [m/s]", "ours [m/s]", "largest difference", "within 0.1° and 0.01 m/s"]
    report.table(header, rows)
    report.finish()


if __name__ == "__main__":
    main()
