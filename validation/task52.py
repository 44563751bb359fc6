"""The analytic spectra that IEA Wind Task 52 publishes for a four-beam lidar on the IEA 15 MW turbine."""

import numpy as np
from scipy.io import loadmat

import simlidar
from validation._report import SCENARIOS, Basis, Report, public_data

SPECTRA = {"rotor_spectrum": "S_RR", "lidar_spectrum": "S_LL", "cross_spectrum_magnitude": "S_RL"}


def main() -> None:
    theirs = loadmat(public_data("task52") / "LidarRotorSpectra_IEA15MW_4BeamPulsed.mat", squeeze_me=True)
    report = Report(
        __file__,
        "Spectra of a four-beam lidar and the IEA 15 MW rotor",
        Basis.PUBLIC_FILES,
        "`correlation` beside the analytic model in IEA Wind Task 52's LidarAssistedControl (Flensburg University of "
        "Applied Sciences), at its 1024 frequencies: `iea_15mw.toml` with their 11 points along each beam, "
        "`rotor_spacing = 8` and `scan_timing = false`.",
    )
    offsets = 7.5 * np.arange(-5, 6)
    probe = {"kind": "table", "offsets": offsets, "weights": np.exp(-4 * np.log(2) * (offsets / 30) ** 2)}
    analysis = {"kind": "correlation", "lidar": "four", "rotor_spacing": 8, "scan_timing": False}
    changes = {"duration": None, "lidars.four.probe": probe}
    changes["analyses"] = {"preview": analysis | {"frequencies": theirs["f"]}}
    ours = simlidar.run(simlidar.load(SCENARIOS / "iea_15mw.toml").changed(changes), report=False).analyses["preview"]

    gaps = {name: np.abs(ours[name].values / np.abs(theirs[key]) - 1).max() for name, key in SPECTRA.items()}
    rows: list[list[object]]
    rows = [[f"`{name}`", f"{gap:.0e}", report.check(gap < 1e-3)] for name, gap in gaps.items()]
    report.table(["spectrum", "largest relative difference", "within 0.1 %"], rows)

    gain = np.abs(theirs["S_RL"]) / theirs["S_LL"]
    curves = {
        "absolute_cutoff_wavenumber": (gain, 10 ** (-3 / 20)),
        "half_coherence_wavenumber": (gain * np.abs(theirs["S_RL"]) / theirs["S_RR"], 0.5),
    }
    rows = []
    for name, (curve, level) in curves.items():
        around = np.argmax(curve < level) - np.array([0, 1])
        found = float(np.interp(level, curve[around], theirs["k"][around]))
        rows.append([f"`{name}`", found, ours[name].item(), report.check(abs(ours[name].item() / found - 1) < 1e-3)])
    report.table(["result", "from their spectra [rad/m]", "ours [rad/m]", "within 0.1 %"], rows)
    report.finish()


if __name__ == "__main__":
    main()
