"""A shortened form of every shipped scenario runs, and gives what it is there to show."""

import math
import tomllib

import pytest

import simlidar as sl
from simlidar.study.examples import shipped_folder

COARSE = {"wind.turbulence.grid.spacing": [8, 8, 8]}
FEW_PERIODS = {"campaign.periods": 40, "campaign.boxes": 1, "campaign.climate.speeds": [7, 9]}
# The settings that shorten each, and a number of its summary with the range in which it must lie.
SHORTENED = {
    "cart2": ({}, "analyses.preview.cutoff_wavenumber", (0.03, 0.1)),
    "cone_sweep": ({"duration": 600, **COARSE}, "scores.fit.wind_speed.gain", (0.95, 1.05)),
    "faults": ({"duration": 600, **COARSE}, "scores.pulsed_fit.wind_speed.gain", (0.95, 1.05)),
    "hill_of_towie": (FEW_PERIODS, "scores.pulsed.wind_speed.gain", (0.98, 1.02)),
    "iea_15mw": ({"duration": 600}, "analyses.preview.cutoff_wavenumber", (0.005, 0.02)),
    "nacelle_lidar": ({"duration": 600, **COARSE}, "scores.fit.wind_speed.gain", (0.95, 1.05)),
    "norrekaer_enge": (FEW_PERIODS, "scores.cw.wind_speed.gain", (0.98, 1.02)),
    "three_beam": ({}, "analyses.preview.cutoff_wavenumber", (0.02, 0.06)),
    "triple_lidar": ({"duration": 120}, "lidars.scanner.error_amplification", (1, 20)),
    "wake_detection": ({"duration": 25200, "truth.rate": 0.2}, "scores.wakes.hit_rate", (0.8, 1)),
}


def test_every_shipped_scenario_has_a_short_form():
    assert {path.stem for path in shipped_folder().glob("*.toml")} == SHORTENED.keys()


@pytest.mark.parametrize("name", SHORTENED)
def test_short_form(name, tmp_path):
    settings, key, (low, high) = SHORTENED[name]
    sl.run(sl.load(shipped_folder() / f"{name}.toml", settings), tmp_path, jobs=1, report=False)
    number = sl.open_run(tmp_path).summary
    for part in key.split("."):
        number = number[part]
    assert low <= number <= high


def test_the_shipped_sweep_and_search():
    short = {"duration": 60, "analyses.fit.period": 60, "sweep.seeds": 1, **COARSE}
    table = tomllib.loads((shipped_folder() / "cone_sweep.toml").read_text(encoding="utf-8"))
    found = sl.sweep(sl.load(table, short), jobs=1, report=False)
    assert all(math.isfinite(found.table[key].sum(skipna=False)) for key in table["sweep"]["show"])
    coarse = {"optimise.search": {"kind": "grid", "points": 3}}
    best = sl.optimise(sl.load(shipped_folder() / "three_beam.toml", coarse), jobs=1).best
    assert best.lidars["three"].scan.radius == 15.5  # the middle one of 1, 15.5 and 30 m, on a rotor of 20 m radius
