"""Moments of the Doppler spectrum against closed forms, and the variance of its mean against a point sensor."""

from typing import Any

import numpy as np

import simlidar as sl
from simlidar.lidar.doppler import averaged_spectra, spectral_moments
from simlidar.site.frames import beam_direction
from validation._made_up_flows import Gradient
from validation._report import Basis, Report

TURBINE = {"diameter": 100, "hub_height": 100}
SLOPE, RANGE, SEEDS, DURATION = 0.03, 100.0, 4, 1800
FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))
LIDARS: dict[str, dict[str, Any]] = {
    "CW": {"kind": "cw"},
    "pulsed": {"kind": "pulsed"},
    "pulsed, with broadening and noise": {"spectra": {"pulse_broadening": 1.0}, "disturbances": ["noise"]},
}


def in_a_gradient(report: Report) -> None:
    # The second moments of a Gaussian, of a Gaussian seen through a gate, and of a Lorentzian cut at 20 half widths.
    probes = {
        "Gaussian, 30 m": ("gaussian", 30 / FWHM_PER_SIGMA),
        "pulse and gate, 30 m each": ("pulse_gate", np.hypot(30 / FWHM_PER_SIGMA, 30 / np.sqrt(12))),
        "Lorentzian, 4 m": ({"kind": "lorentzian", "rayleigh_length": 4}, 4 * np.sqrt(20 / np.arctan(20) - 1)),
    }
    rows = []
    for name, (probe, spread) in probes.items():
        lidars = {"a": {"ranges": [RANGE], "probe": probe, "spectra": True}}
        wind = {"speed": 12, "terms": [Gradient(slope=SLOPE)]}
        scenario = {"name": "gradient", "duration": 1, "turbine": TURBINE, "wind": wind, "lidars": lidars}
        shots = sl.run(scenario, report=False).lidars["a"]
        mean, width = (
            float(part[0, 0]) for part in spectral_moments(shots["spectrum"].values, shots["velocity"].values)
        )
        off = abs(mean - (12 - SLOPE * RANGE)) / float(shots["velocity"].diff("velocity")[0])
        holds = off < 0.1 and abs(width / (SLOPE * spread) - 1) < 0.01
        rows.append([name, f"{off:.0e}", float(SLOPE * spread), width, report.check(holds)])
    header = ["probe", "first moment's error [bins]", "closed-form width [m/s]", "ours [m/s]", "within 0.1 bin and 1 %"]
    report.table(header, rows)


def in_turbulence(report: Report) -> None:
    cases = {f"l{number}_{angle}": (name, angle) for angle in (0, 30) for number, name in enumerate(LIDARS)}
    lidars = {
        key: {"ranges": [RANGE], "spectra": True, "scan": {"kind": "beams", "angles": [[angle, 0]]}} | LIDARS[name]
        for key, (name, angle) in cases.items()
    }
    sensors = {f"at_{a}": {"kind": "sonic", "position": (RANGE * beam_direction(a, 0)).tolist()} for a in (0, 30)}
    wind = {"speed": 9, "turbulence": {"kind": "mann", "intensity": 0.1, "length_scale": 33.6, "gamma": 3.9}}
    scenario = {"name": "variance", "duration": DURATION, "turbine": TURBINE, "wind": wind}
    ratios: dict[str, list[list[float]]] = {key: [] for key in cases}
    for seed in range(1, SEEDS + 1):
        run = sl.run(scenario | {"seed": seed, "lidars": lidars, "sensors": sensors}, report=False)
        for key, (_, angle) in cases.items():
            sonic = run.sensors[f"at_{angle}"]
            point = np.var(beam_direction(angle, 0) @ np.array([sonic[part].values for part in "uvw"]))
            mean = averaged_spectra(run.lidars[key], DURATION)
            ratios[key].append([mean[name].item() ** 2 / point for name in ("los_std", "los_std_unfiltered")])
    rows = []
    for key, (name, angle) in cases.items():
        filtered, unfiltered = np.transpose(ratios[key])
        spread = f"{unfiltered.mean():.3f} ({unfiltered.min():.3f} to {unfiltered.max():.3f})"
        rows.append([name, angle, f"{filtered.mean():.3f}", spread, report.check(abs(unfiltered.mean() - 1) < 0.05)])
    report.text(
        f"In Mann turbulence, as shares of the variance along the beam that a sonic anemometer finds at the gate, "
        f"{RANGE:g} m away. Means of {SEEDS} runs of {DURATION} s, with their range:"
    )
    header = ["lidar", "beam from the wind [°]", "variance of `los_speed`", "of the mean spectrum", "within 5 %"]
    report.table(header, rows)


def main() -> None:
    method = (
        f"The moments of stored spectra (Held and Mann 2019, eqs. 3 to 5), on bins of 0.153 m/s. First in wind that "
        f"changes by {SLOPE:g} m/s for each metre along the beam."
    )
    report = Report(__file__, "Doppler spectra", Basis.THEORY, method)
    in_a_gradient(report)
    in_turbulence(report)
    report.finish()


if __name__ == "__main__":
    main()
