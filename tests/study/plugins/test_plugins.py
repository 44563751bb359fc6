import re
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli_w
import xarray as xr

import simlidar as sl
from simlidar.study.plugins.files import load_entry_points
from simlidar.study.plugins.shipping import loaded_plugins, plugin_fingerprint, restore_plugins

DOCS = Path(__file__).resolve().parents[3] / "docs" / "plugins.md"
IMPORTS = "import pathlib, numpy as np, xarray as xr\nfrom simlidar.lidar import *\nfrom simlidar.wind import Flow\n"


@pytest.fixture
def scenario(steady):
    del steady["wind"]["profile"]
    return steady | {"analyses": {"mine": {"kind": "my_fit", "lidar": "front"}}}


def test_a_function_is_run_scored_reported_and_swept(plugin, scenario, command):
    Path("s.toml").write_text(tomli_w.dumps(scenario | {"sweep": {"vary": {"analyses.mine.period": [5, 10]}}}))
    assert command("run", "s.toml", "--plugin", plugin())[0] == 0
    run = sl.open_run("results/s")
    assert run.summary["scores"]["mine"]["misalignment"]["estimate"] == pytest.approx(4)
    assert run.analyses["mine"]["wind_speed"].attrs["units"] == "m s-1"
    assert "mine" in Path("results/s/report.html").read_text(encoding="utf-8")
    for edit, gain in (((), 1), (("np.hypot", "1.01 * np.hypot"), 1.01)):  # never from the old results
        assert command("sweep", "s.toml", "--plugin", plugin(*edit), "--jobs", 1, "--no-report")[0] == 0
        table = sl.open_sweep("results/s-sweep").table
        assert table["scores.mine.wind_speed.count"].tolist() == [4, 2]
        assert table["scores.mine.wind_speed.gain"].tolist() == pytest.approx([gain] * 2)


def test_every_family_of_the_docs_and_a_script_s_function_work_in_workers(plugin):
    for name, text in re.findall(r"^# (\w+\.\w+)\n(.*?)^```", DOCS.read_text(encoding="utf-8"), re.M | re.S):
        Path(name).write_text(text, encoding="utf-8")
    sl.load_plugins("centre.py", "parts.py")
    names = {"__name__": "script", "xr": xr, "sl": sl}
    exec("@sl.register\ndef rotor(shots, context): return xr.Dataset({'size': context.turbine.diameter})", names)
    changes = {"sweep.vary": {"wind.terms.0.amplitude": [0, 2], "lidars.front.scan.width": [10, 20]}}
    scenario = sl.load("study.toml", changes | {"analyses.rotor": {"kind": "rotor", "lidar": "front"}})
    table = sl.sweep(scenario, jobs=2).table
    assert table.equals(sl.sweep(scenario, jobs=1).table)
    swell = 2 * (1 - np.cos(1.2)) / 1.2  # the mean of 2 sin(t / 100) over 120 s
    assert table["analyses.virtual.wind_speed"].tolist() == pytest.approx([9, 9, 9 + swell, 9 + swell], abs=0.02)
    assert (set(table["analyses.measured.wind_speed"]), set(table["analyses.rotor.size"])) == ({8}, {93})


@pytest.mark.parametrize("target", ["installed", "installed:my_fit"])
def test_an_entry_point_needs_no_flag_and_a_broken_one_only_warns(plugin, scenario, tmp_path, monkeypatch, target):
    plugin().rename("installed.py")
    Path("a-1.dist-info").mkdir()
    Path("a-1.dist-info/METADATA").write_text("Name: a\nVersion: 1\n")
    Path("a-1.dist-info/entry_points.txt").write_text(f"[simlidar.plugins]\nbroken = absent\nmine = {target}\n")
    monkeypatch.syspath_prepend(tmp_path)
    load_entry_points.cache_clear()
    with pytest.warns(sl.SimlidarWarning, match="broken .* failed to import"):
        assert sl.run(scenario, report=False).summary["analyses"]["mine"]["wind_speed"] == pytest.approx(9)
    before, shipped = plugin_fingerprint(), loaded_plugins()
    Path("installed.py").write_text("# another version")
    assert plugin_fingerprint() == before  # this process still runs the old code
    load_entry_points.cache_clear()  # as in a new one
    with pytest.warns(sl.SimlidarWarning):
        assert plugin_fingerprint() != before
    with pytest.raises(sl.InputError, match="another version of the installed plug-in"):
        restore_plugins(shipped)
    del sys.modules["installed"]


def test_a_function_imported_from_a_neighbour_follows_its_edits(plugin, scenario):
    for factor in (1, 2):
        plugin("np.hypot", f"{factor} * np.hypot").replace("neighbour.py")
        sl.load_plugins(plugin(code="from neighbour import my_fit\n__all__ = ['my_fit']"))
        assert sl.run(scenario, report=False).summary["analyses"]["mine"]["wind_speed"] == pytest.approx(9 * factor)


@pytest.mark.parametrize(
    ("rows", "count"),
    [
        ("speed", 40),
        ("speed.resample(time='10s').mean()", 4),
        ("speed.resample(time='10s', label='right').mean()", 4),
        ("speed.coarsen(time=10).mean()", 4),
        ("speed.mean()", 1),
        ("shots.los_speed.mean('time')", 1),
    ],
)
def test_rows_meet_the_truth_of_their_own_time(plugin, scenario, rows, count):
    """The wind rises by 0.1 m/s each second, so half a period's shift would be an error of 0.5 m/s."""
    code = f"def my_fit(shots):\n speed = shots.los_speed[:, 0]\n return ({rows}).rename('wind_speed')"
    sl.load_plugins(plugin(code=code))
    changes = {"duration": 40, "wind": {"speed": {"times": [0, 40], "values": [6, 10]}}}
    run = sl.run(sl.load(scenario, changes | {"lidars.front.scan.angles": [[0, 0]]}), report=False)
    score = run.summary["scores"]["mine"]["wind_speed"]
    assert (score["count"], score["rmse"]) == (count, pytest.approx(0, abs=1e-3))


def test_a_filter_feeds_a_built_in_analysis_and_leaves_the_lidar_alone(plugin, steady):
    sl.load_plugins(plugin(code="def doubled(shots):\n shots['los_speed'] *= 2\n return shots"))
    fit = steady["analyses"]["fit"]
    analyses = {"twice": {"kind": "doubled", "lidar": "front"}, "a": fit | {"lidar": "twice"}, "b": fit}
    found = sl.run(steady | {"analyses": analyses}, report=False).summary["analyses"]
    assert (found["a"]["wind_speed"], found["b"]["wind_speed"]) == pytest.approx((18, 9))


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("def my_fit(shots:", r"failed to import: SyntaxError.*mine\.py, line 4"),
        ("import absent", r"failed to import: .*'absent'.*mine\.py, line 4"),
        ("x = 1", "defines no public function"),
        ("def model_fit(shots): pass", "which is built in"),
        ("class A(Scan):\n kind = 'a'", "kind needs a type"),
        ("def my_fit(shots, gate): pass", r"analyses\.mine\.gate is missing"),
        ("def my_fit(shots): return 1 / 0", r"analyses\.mine: .*ZeroDivisionError.*line 4"),
        ("def my_fit(shots): raise SystemExit(0)", "SystemExit"),
        ("def my_fit(shots): pass", "returned None; return an xarray.Dataset"),
        ("def my_fit(shots): return xr.Dataset({'wind_speed': ('n', [1, 2])})", r"shape \{'n': 2\}"),
        ("def my_fit(shots): return xr.Dataset({'wind_speed': ('time', [1, 2])})", "no stamps"),
        ("def my_fit(shots): return shots.assign(time_bounds=shots.beam)", "time_bounds must be stamps"),
        ("def my_fit(shots): return xr.Dataset({'misalignment': ((), 1, {'units': 'rad'})})", "return degrees"),
        ("def my_fit(shots): return xr.Dataset({'a': 1j})", "real numbers"),
        ("def my_fit(shots): return xr.Dataset({'a/b': 1})", "NetCDF cannot hold"),
        ("def my_fit(shots): return xr.Dataset({'a': 1}, attrs={'b': {}})", "attribute b"),
    ],
)
def test_a_faulty_function_gets_one_line(plugin, scenario, command, code, words):
    Path("s.toml").write_text(tomli_w.dumps(scenario))
    status, _, errors = command("run", "s.toml", "--plugin", plugin(code=IMPORTS + code))
    assert (status, errors.count("\n")) == (2, 1)
    assert re.search(words, errors)
    assert not Path("results").exists()


SHOT = "measurements(los_speed=[[1]], ranges=9, beam=0, position=[0, 0, 0], time={}, direction=[{}, 0, 0])"


@pytest.mark.parametrize(
    ("base", "body", "words"),
    [
        ("Scan", "pass", "no method beams"),
        ("Scan", "def beams(self): return np.ones((4, 3))", "return a pair"),
        ("Scan", "def beams(self): return np.ones((4, 2)), 1", r"shape \(shots, 3\)"),
        ("Probe", "def reach(self, centre): return [1, 2, 3]", "one distance"),
        ("Probe", "def reach(self, centre): return 5", "no method weight"),
        ("Flow", "pass", "no method velocity"),
        ("Flow", "def velocity(self, points, times): return points.T", r"shape \(3, 2\)"),
        ("Flow", "def velocity(self, points, times): return points * np.nan", "finite"),
        ("Flow", "def velocity(self, points, times):\n  points *= 0\n  return points", "changed its arguments"),
        ("LidarData", "path: pathlib.Path = pathlib.Path('a')", "InputPath"),
        ("LidarData", "def read(self, *known): pass", "reader returned None"),
        ("LidarData", f"def read(self, *known): return {SHOT.format('np.ones(1)', -1)}", "datetime64"),
        ("LidarData", f"def read(self, *known): return {SHOT.format('np.array([known[2]])', -2)}", "length 1"),
    ],
)
def test_a_faulty_class_is_told_its_contract(plugin, steady, base, body, words):
    sl.load_plugins(plugin(code=f"{IMPORTS}class Own({base}):\n kind: str = 'own'\n {body}"))
    key = {"Scan": "scan", "Probe": "probe", "LidarData": "data"}.get(base)
    changes = {f"lidars.front.{key}": "own"} if key else {"wind.terms": ["own"]}
    with pytest.raises(sl.InputError, match=words):
        sl.run(sl.load(steady, changes | {"analyses": {}}), report=False)


def test_a_typo_in_a_lazy_annotation_is_named(plugin):
    code = f"{IMPORTS}class Own(Scan):\n kind: str = 'own'\n angle: 'flaot' = 3"
    with pytest.raises(sl.InputError, match=r"failed to import.*'flaot' is not defined"):
        sl.load_plugins(plugin(code=code))


def test_two_files_cannot_define_one_kind(plugin):
    other = plugin().rename("other.py")
    with pytest.raises(sl.InputError, match="both define 'my_fit'"):
        sl.load_plugins(other, plugin())
