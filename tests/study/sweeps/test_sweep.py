import errno
from pathlib import Path

import numpy as np
import pytest
import tomli_w
import xarray as xr

import simlidar as sl
from simlidar.study.sweeps import runner
from simlidar.study.sweeps.design import design
from simlidar.study.sweeps.journal import Journal

SPEED = "scores.fit.wind_speed.estimate"


def sweep(scenario, folder=None):
    return sl.sweep(scenario, folder, jobs=1, report=False)


def cases(scenario, **table):
    layout = design(sl.load(scenario | {"sweep": table}))
    return [layout[case] for case in range(len(layout))]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != runner.JOURNAL}


def test_each_result_stands_at_its_own_settings(steady, tmp_path):
    """In steady wind the fit gives back the speed and the misalignment that were set."""
    vary = {"wind.speed": [12, 6], "wind.misalignment": {"start": -5, "stop": 5, "step": 5}}
    found = sweep(steady | {"sweep": {"vary": vary, "seeds": [7, 3]}}, tmp_path)
    stored = sl.open_sweep(tmp_path)
    assert dict(stored.dataset.sizes) == {"wind.speed": 2, "wind.misalignment": 3, "seed": 2}
    for key, estimate in zip(vary, (SPEED, "scores.fit.misalignment.estimate"), strict=True):
        assert abs(stored.dataset[estimate] - stored.dataset[key]).max() < 1e-3
        np.testing.assert_allclose(found.table[estimate], found.table[key], atol=1e-3)
    assert stored.dataset[SPEED].attrs["units"] == "m s-1"
    assert stored.table.equals(found.table)
    assert "12 cases" in repr(stored)
    assert "<table" in stored._repr_html_()


def test_layouts_meet_the_same_wind_and_a_case_repeats_alone(gusty, tmp_path):
    found = sweep(gusty, tmp_path / "out")
    truth = found.dataset["scores.fit.wind_speed.truth"]
    assert (truth.std("lidars.front.distances.2") == 0).all()
    assert (truth.std("seed") > 0).all()
    for alone in (tmp_path / "out/cases/0001.toml", sl.open_sweep(tmp_path / "out").scenario(1)):
        assert sl.run(alone).summary["scores"]["fit"]["wind_speed"]["estimate"] == found.table[SPEED][1]


def test_the_layouts_of_a_campaign_meet_the_same_wind(gusty):
    del gusty["duration"]
    gusty |= {"campaign": {"periods": 2, "period": 10, "boxes": 1}}
    gusty["analyses"].pop("mine")
    found = sweep(gusty | {"sweep": {"vary": {"lidars.front.distances.2": [90, 220]}}})
    assert (found.failures, found.summary["boxes_made"]) == ({}, 1)
    assert found.table["scores.fit.wind_speed.truth"].nunique() == 1


def test_a_widened_sweep_runs_only_what_is_new_or_says_why_not(gusty, plugin, tmp_path):
    sweep(gusty, tmp_path / "out")
    gusty["sweep"]["vary"]["lidars.front.distances.2"] = [90, 100, 120]
    assert len(plugin.calls()) == 8
    assert (sweep(gusty, tmp_path / "out").summary["reused"], len(plugin.calls())) == (8, 4)
    gusty["sweep"]["vary"]["lidars.front.distances.2"] = [90, 220]
    with pytest.warns(sl.SimlidarWarning, match="larger or a different box"):
        assert sweep(gusty, tmp_path / "out").summary["reused"] == 0


def test_a_changed_scenario_is_run_again(steady, tmp_path):
    steady["sweep"] = {"seeds": 2}
    assert [sweep(steady, tmp_path).summary["reused"] for _ in range(2)] == [0, 2]
    steady["wind"]["speed"] = 11
    assert list(sweep(steady, tmp_path).table[SPEED]) == pytest.approx([11, 11], abs=1e-3)


@pytest.mark.parametrize("in_period", [False, True])
def test_a_changed_input_file_is_run_again(steady, tmp_path, in_period):
    steady["wind"]["turbulence"] = {"kind": "mann", "intensity": 0.1, "grid": {"spacing": [8, 16, 16]}}
    box = sl.box(steady)
    stored = {"turbulence": {"kind": "file", "path": str(tmp_path / "box.nc"), "wrap": True}}
    del steady["wind"]["turbulence"], steady["wind"]["profile"]
    steady |= {"periods": [{"wind": stored}]} if in_period else {"wind": steady["wind"] | stored}
    gusts = []
    for factor in (1, 2):
        sl.io.boxes.write_box(
            box.assign({name: box[name].copy(data=factor * box[name].values) for name in "uvw"}), tmp_path / "box.nc"
        )
        gusts.append(sweep(steady | {"sweep": {}}, tmp_path / "out").table["scores.fit.wind_speed.truth"][0] - 9)
    assert gusts[1] == pytest.approx(2 * gusts[0], rel=0.2)


def test_a_file_that_changes_under_way_fails_its_cases(steady, plugin, tmp_path):
    @sl.register
    def scribble(data, notes: Path):
        notes.write_text("other words")
        return xr.Dataset({"number": 1})

    (tmp_path / "notes.txt").write_text("words")
    steady["analyses"] = {"it": {"kind": "scribble", "lidar": "front", "notes": str(tmp_path / "notes.txt")}}
    assert "notes.txt changed while" in sweep(steady | {"sweep": {}}).failures[0]


def test_the_stored_scenario_repeats_a_sweep_of_presets_and_files(steady, tmp_path):
    (tmp_path / "curve.csv").write_text("wind_speed,thrust_coefficient\n3,0.6\n25,0.6\n")
    steady["turbine"] = {"preset": "nrel_5mw", "curve": "curve.csv"}
    steady["sweep"] = {"vary": {"turbine.preset": ["nrel_5mw", "iea_15mw"]}}
    (tmp_path / "s.toml").write_text(tomli_w.dumps(steady))
    sweep(tmp_path / "s.toml", tmp_path / "out")
    assert [sl.open_sweep(tmp_path / "out").scenario(case).turbine.diameter for case in (0, 1)] == [126, 240]
    assert sweep(tmp_path / "out/scenario.toml", tmp_path / "out").summary["reused"] == 2


def test_failed_cases_are_recorded_and_set_the_exit_status(steady, plugin, command, tmp_path):
    steady["analyses"]["mine"] = {"kind": "mean_speed", "lidar": "front"}
    steady["sweep"] = {"vary": {"analyses.mine.trap": ["", "raise", "shape"], "lidars.front.tilt": [0, -50]}}
    (tmp_path / "s.toml").write_text(tomli_w.dumps(steady))
    status, output, _ = command("sweep", "s.toml", "--plugin", "mine.py", "--jobs", 1, "--no-report")
    found = sl.open_sweep(tmp_path / "results/s-sweep")
    assert (status, list(found.failures), "5 failed" in output) == (1, [1, 2, 3, 4, 5], True)
    assert "meets the ground" in found.failures[1]
    assert "no luck" in found.failures[2]
    assert "list" in found.failures[4]
    assert list(found.table[SPEED].notnull()) == [True, *[False] * 5]


def test_a_sweep_of_predictions_has_a_report_with_figures_for_a_paper(command, tmp_path):
    command("new", "three_beam")
    table = 'sweep.vary={"lidars.three.scan.radius"=[6, 12], "wind.turbulence.evolution.decay"=[0.1, 0.4]}'
    show = 'sweep.show=["*.cutoff_wavenumber"]'
    options = ("--set", table, "--set", show, "--set", "name=<b>", "--jobs", 1, "--out", "out", "--figures", "pdf")
    assert command("sweep", "three_beam.toml", *options)[0] == 0
    cutoff = sl.open_sweep("out").dataset["analyses.preview.cutoff_wavenumber"].isel(seed=0)
    assert cutoff[1, 1] == sl.run("three_beam.toml").summary["analyses"]["preview"]["cutoff_wavenumber"]
    assert cutoff[1, 0] > cutoff[1, 1]  # eddies that last are previewed better
    assert [path.read_bytes()[:4] for path in (tmp_path / "out/figures").iterdir()] == [b"%PDF"] * 2
    assert "<b>" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_ctrl_c_leaves_earlier_results_whole_and_keeps_finished_cases(gusty, plugin, tmp_path):
    sweep(gusty | {"sweep": gusty["sweep"] | {"seeds": [9]}}, folder := tmp_path / "out")
    earlier, _ = contents(folder), plugin.calls()
    (tmp_path / "order").write_text("interrupt")
    with pytest.raises(KeyboardInterrupt):
        sweep(gusty, folder)
    assert contents(folder) == earlier
    assert sweep(gusty, folder).summary["reused"] == 3


def test_a_full_disk_leaves_earlier_results_whole_and_keeps_finished_cases(steady, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    sweep(steady | {"sweep": {"seeds": 1}}, tmp_path)
    earlier = contents(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(sl.InputError, match="No space left"):  # noqa: PT012
        patch.setattr(runner, "write_json", full)
        sweep(steady | {"sweep": {"seeds": 3}}, tmp_path)
    assert contents(tmp_path) == earlier
    assert sweep(steady | {"sweep": {"seeds": 3}}, tmp_path).summary["reused"] == 3


def test_a_journal_that_is_cut_anywhere_holds_only_whole_entries(tmp_path):
    with Journal(path := tmp_path / "journal") as journal:
        journal["a"], journal["b"] = [1.5], [2.5]
    whole = path.read_bytes()
    for length in range(len(whole) // 2, len(whole)):
        path.write_bytes(whole[:length])
        with Journal(path) as journal:
            journal["c"] = [3.5]
        with Journal(path) as journal:
            assert (journal["a"], journal["c"], "b" in journal) == ([1.5], [3.5], length == len(whole) - 1)


def test_keys_vary_together_or_follow_another(steady):
    vary = {"wind.speed": [6, 12], "wind.misalignment": [1, 2]}
    tied = {"lidars.front.tilt": {"to": "wind.misalignment", "factor": -1}}
    found = cases(steady, vary=vary, together=[list(vary)], tied=tied)
    assert [[case[key] for key in (*vary, *tied)] for case in found] == [[6, 1, -1], [12, 2, -2]]


@pytest.mark.parametrize(
    ("steps", "values"),
    [
        ({"start": 0.1, "stop": 0.3, "step": 0.1}, [0.1, 0.2, 0.3]),
        ({"start": 9, "stop": 4, "step": -2}, [9, 7, 5]),
        ({"start": 1, "stop": 16, "count": 3, "log": True}, [1, 4, 16]),
    ],
)
def test_ranges(steady, steps, values):
    assert [case["wind.speed"] for case in cases(steady, vary={"wind": {"speed": steps}})] == values


@pytest.mark.parametrize("kind", ["latin_hypercube", "sobol"])
def test_a_sample_is_seeded_and_has_one_point_in_each_part(steady, kind):
    vary = {"wind.speed": {"min": 4, "max": 12}, "wind.misalignment": {"min": 0, "max": 8}}
    first, again, other = (cases(steady, vary=vary, sample={"kind": kind, "count": 8, "seed": s}) for s in (1, 1, 2))
    assert first == again != other
    assert sorted(int(case["wind.speed"]) for case in first) == list(range(4, 12))
    assert sorted(int(case["wind.misalignment"]) for case in first) == list(range(8))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"vary": {"wind.sped": [6, 9]}}, "'wind.sped' is not a setting of the scenario. Did you mean 'wind.speed'"),
        ({"vary": {"lidars.frnt.tilt": [1]}}, "no lidars.frnt. Did you mean 'front'"),
        ({"vary": {"wind.speed": []}}, "the list is empty"),
        ({"vary": {"wind.speed": {"start": 9, "stop": 6, "step": 1}}}, "is empty; give a step"),
        ({"vary": {"wind.speed": {"min": 6, "max": 9}}}, "need a sample"),
        ({"vary": {"wind.speed": [6, 6]}}, "holds a value twice"),
        ({"vary": {"wind.speed": {"start": 1, "stop": 9, "step": 1e-12}}}, "over the limit of 1,000,000"),
        ({"vary": {"wind.speed": [6, 9]}, "seeds": 1_000_000}, "2,000,000 cases are over the limit"),
        (None, "there is no [sweep] table"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(steady, command, tmp_path, table, words):
    (tmp_path / "s.toml").write_text(tomli_w.dumps(steady | ({"sweep": table} if table else {})))
    status, output, errors = command("sweep", "s.toml")
    assert (status, output, errors.count("\n"), "s.toml" in errors) == (2, "", 1, True)
    assert words in errors
    assert not (tmp_path / "results").exists()


def test_check_counts_the_cases_and_tries_the_keys(command):
    command("new", "cone_sweep")
    assert "108 cases" in command("check", "cone_sweep.toml")[1]
    assert "'wind.sped' is not a setting" in command("check", "cone_sweep.toml", "--set", "sweep.vary.wind.sped=[6]")[2]
