import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w
import xarray as xr

import simlidar as sl
from simlidar.core.settings import FAMILIES
from simlidar.study.examples import copy_example

CUTOFF = "analyses.preview.cutoff_wavenumber"
DISTANCE, RADIUS = "lidars.three.scan.distance", "lidars.three.scan.radius"
X, Y, HEIGHT = "analyses.hill.x", "analyses.hill.y", "analyses.hill.height"


@pytest.fixture
def hill(steady, monkeypatch):
    """A goal whose top is known: 10 at x = a third of the wind speed and y = 1."""
    for root, members in FAMILIES.items():
        monkeypatch.setitem(FAMILIES, root, dict(members))

    @sl.register
    def paraboloid(data, x=0.0, y=0.0):
        speed = float(data["los_speed"][0, 0])
        return xr.Dataset({"height": 10 - (x - speed / 3) ** 2 - (y - 1) ** 2, "reach": x + y, "speed": speed})

    steady |= {"duration": 5, "wind": {"speed": 9}, "analyses": {"hill": {"kind": "paraboloid", "lidar": "front"}}}
    return lambda **table: sl.optimise(steady | {"optimise": {"maximise": HEIGHT} | table}, jobs=1)


@pytest.fixture
def three_beam(tmp_path):
    return copy_example("three_beam", tmp_path)


def test_a_limit_holds_at_every_speed_and_moves_the_optimum(hill):
    found = hill(vary={X: [1, 2, 3, 4], Y: [0, 1]}, limits={"analyses.hill.reach": {"max": 3}})
    assert found.summary["best"]["settings"] == {X: 2, Y: 1}
    assert (found.summary["best"]["goal"], found.summary["outside_limits"]) == (pytest.approx(9), 3)
    with pytest.raises(sl.InputError, match=r"speed must be at least 8, and the nearest is 6\b"):
        hill(vary={X: [1]}, speeds=[6, 12], limits={"analyses.hill.speed": {"min": 8}})


@pytest.mark.parametrize(
    ("table", "x", "goal"),
    [
        ({}, 3, 9),
        ({"weights": [1, 3]}, 3.5, 9.25),
        ({"combine": "worst"}, 3, 9),
        ({"speeds": [3, 6, 15], "combine": "worst"}, 3, 6),
    ],
)
def test_several_speeds_are_combined(hill, table, x, goal):
    best = hill(**{"vary": {X: [2.5, 3, 3.5], Y: [1]}, "speeds": [6, 12]} | table).summary["best"]
    assert (best["settings"][X], best["goal"]) == (x, pytest.approx(goal))


@pytest.mark.parametrize(("points", "warned"), [(3, True), (21, False)])
def test_a_grid_too_coarse_for_the_peak_is_noted(hill, points, warned):
    found = hill(vary={X: {"min": 0, "max": 8}, Y: [0, 1]}, search={"kind": "grid", "points": points})
    assert any(f"No other value of {X} comes" in note for note in found.summary["notes"]) == warned


def test_minimise_can_drop_the_sign(hill):
    table = {"maximise": None, "minimise": "analyses.hill.reach", "vary": {X: [-2, -0.5, 1]}}
    assert [hill(**table, absolute=flag).summary["best"]["settings"][X] for flag in (False, True)] == [-2, -0.5]


def test_the_global_search_finds_the_optimum_of_the_map(three_beam):
    """The map is that of the shipped scenario around its peak; benchmarks/optimise.py draws all of it."""
    near = {DISTANCE: {"start": 12, "stop": 20, "step": 2}, RADIUS: {"start": 11, "stop": 15, "step": 1}}
    drawn = sl.optimise(sl.load(three_beam, {"optimise.vary": near}), jobs=1)
    assert [
        drawn.summary["best"]["settings"][key] not in (ends["start"], ends["stop"]) for key, ends in near.items()
    ] == [True] * 2
    found = sl.optimise(sl.load(three_beam, {"optimise.search": {"kind": "global", "population": 5}}), jobs=1)
    assert found.summary["best"]["goal"] == pytest.approx(drawn.summary["best"]["goal"], rel=0.01)


def test_the_command_goes_past_invalid_layouts_and_writes_a_best_that_runs(three_beam, command, tmp_path):
    vary = f'optimise.vary={{"{DISTANCE}"=[20, 40], "{RADIUS}"=[6, 12, 90]}}'
    status, output, _ = command("optimise", three_beam, "--set", vary, "--jobs", 1, "--out", "out", "--figures", "svg")
    trials = pd.read_csv(tmp_path / "out/trials.csv")
    assert (status, "2 invalid" in output) == (0, True)
    assert list(trials["status"]) == ["ok", "ok", "invalid"] * 2
    assert "ground" in trials["reason"][2]
    assert output.count("meets the ground") == 1  # the two reasons differ only in their numbers
    best = sl.run(tmp_path / "out/best.toml").summary["analyses"]["preview"]["cutoff_wavenumber"]
    assert best == pytest.approx(trials["goal"].max(), rel=1e-6)
    assert len(list((tmp_path / "out/figures").glob("*.svg"))) == 2


def test_simulated_trials_share_a_wind_in_which_the_best_repeats(steady):
    steady["wind"]["turbulence"] = {"kind": "mann", "intensity": 0.1, "grid": {"spacing": [8, 16, 16]}}
    table = {"minimise": "scores.fit.wind_speed.rmse", "vary": {"lidars.front.distances.2": [80, 140, 200]}}
    found = sl.optimise(steady | {"optimise": table | {"limits": {"scores.fit.wind_speed.truth": {"min": 0}}}}, jobs=1)
    assert found.trials["scores.fit.wind_speed.truth"].nunique() == 1
    assert sl.run(found.best).summary["scores"]["fit"]["wind_speed"]["rmse"] == found.summary["best"]["goal"]
    assert "<table" in found._repr_html_()


def test_a_triple_lidar_is_best_with_its_beams_at_right_angles():
    """Three heads on a circle of radius r below a point at height h are orthogonal at r = h√2."""
    heads = [{"site_position": [10 * np.cos(a) - 200, 10 * np.sin(a), 0]} for a in np.radians([0, 120, 240])]
    scan = {"kind": "path", "waypoints": [[-200, 0, 50], [-200, 0.01, 50]], "points": 2, "period": 1}
    key = "lidars.triple.heads.{}.site_position.{}".format
    tied = {key(head, 0): {"to": key(0, 0), "factor": -0.5, "offset": -300} for head in (1, 2)}
    for head, factor in ((1, 0.75**0.5), (2, -(0.75**0.5))):
        tied[key(head, 1)] = {"to": key(0, 0), "factor": factor, "offset": 200 * factor}
    table = {"minimise": "lidars.triple.error_amplification", "tied": tied}
    table["vary"] = {key(0, 0): {"start": -170, "stop": -90, "step": 10}}
    scenario = {"turbine": {"preset": "nordtank_500"}, "optimise": table}
    found = sl.optimise(scenario | {"lidars": {"triple": {"kind": "triple", "heads": heads, "scan": scan}}}, jobs=1)
    assert found.summary["best"]["settings"][key(0, 0)] == -130
    assert found.summary["best"]["goal"] == pytest.approx(3**0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"maximise": "analyses.preview.cutof_wavenumber"}, f"is not a number in the summary. Did you mean '{CUTOFF}'"),
        ({"vary": {RADIUS: {"min": 30, "max": 1}}}, "min = 30 is above max = 1; swap them"),
        ({"limits": {CUTOFF: {"min": 5}}}, f"meets the limits: {CUTOFF} must be at least 5, and the nearest is 0.0"),
        ({"vary": {RADIUS: [90, 95]}}, "No trial is valid"),
        ({"vary": {RADIUS: {"min": 1, "max": 9}}, "search": {"kind": "grid", "points": 10**9}}, "over the limit"),
    ],
)
def test_bad_input_gets_one_line(three_beam, command, table, words):
    given = tomllib.loads(three_beam.read_text(encoding="utf-8"))
    given["optimise"] |= {"vary": {RADIUS: [6, 12]}} | table
    three_beam.write_text(tomli_w.dumps(given))
    status, output, errors = command("optimise", three_beam, "--jobs", 1, "--no-report")
    assert (status, output, errors.count("\n"), "three_beam.toml" in errors) == (2, "", 1, True)
    assert words in errors
