"""What users stored with a release opens in every later one. The files of tests/stored are never written again."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simlidar as sl
from simlidar.io.boxes import read_box
from simlidar.io.netcdf import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=range(1, FORMAT_VERSION + 1), ids="format {}".format)
def stored(request, tmp_path):
    """A copy of the files of one format version. All came from its scenario.toml."""
    return Path(shutil.copytree(STORED / str(request.param), tmp_path / "stored"))


def test_a_run_opens_whole(stored, tmp_path):
    run = sl.open_run(stored / "run")
    assert run.summary["scores"] == json.loads((stored / "run/summary.json").read_text("utf-8"))["scores"]
    assert run.lidars["front"]["los_speed"].shape == run.shot_truth["front"]["clean_los_speed"].shape == (20, 2)
    assert run.lidars["front"]["time"].values[0] == np.datetime64("2000-01-01T00:00:00.5")
    assert run.sensors["mast"]["wind_speed"].notnull().all()
    assert run.analyses["fit"]["wind_speed"].item() == pytest.approx(7.445, abs=1e-3)
    assert run.compared["fit"]["wind_speed"].sel(side="truth").item() == pytest.approx(7.298, abs=1e-3)
    assert np.hypot(run.truth["u"].mean(), run.truth["v"].mean()) == pytest.approx(7.298, abs=1e-3)
    assert "7.445" in repr(run)
    run.save(tmp_path / "again", report=False)
    assert sl.open_run(tmp_path / "again").lidars["front"].equals(run.lidars["front"])


@pytest.mark.parametrize("scenario", ["scenario.toml", "run/scenario.toml"])
def test_a_scenario_repeats_its_run(stored, scenario):
    then, now = sl.open_run(stored / "run"), sl.run(stored / scenario, report=False)
    np.testing.assert_allclose(now.lidars["front"]["los_speed"], then.lidars["front"]["los_speed"], atol=1e-4)


def test_a_sweep_opens_whole_and_widens(stored):
    sweep, table = sl.open_sweep(stored / "sweep"), pd.read_csv(stored / "sweep/sweep.csv")
    key = "scores.fit.wind_speed.rmse"
    assert list(sweep.table.reset_index().columns) == list(table.columns)
    np.testing.assert_allclose(sweep.dataset[key].sel({"lidars.front.tilt": [0, 2]}).squeeze(), table[key])
    assert sweep.scenario(1).lidars["front"].tilt == sl.load(stored / "sweep/cases/0001.toml").lidars["front"].tilt == 2
    wider = sl.sweep(
        sl.load(stored / "sweep/scenario.toml", {"sweep.seeds": 2}), stored / "sweep", jobs=1, report=False
    )
    np.testing.assert_allclose(wider.dataset[key].isel(seed=0), table[key], atol=1e-4)


def test_a_box_opens_and_gives_the_wind_of_its_run(stored):
    box = read_box(stored / "box.nc")
    np.testing.assert_allclose(box.to_dataarray(), sl.box(stored / "scenario.toml").to_dataarray(), atol=1e-4)
    from_file = {"wind.turbulence": {"kind": "file", "path": str(stored / "box.nc"), "use_mean": False}}
    now = sl.run(sl.load(stored / "scenario.toml", from_file), report=False)
    np.testing.assert_allclose(now.truth["u"], sl.open_run(stored / "run").truth["u"], atol=1e-4)


def test_a_baseline_still_judges(stored):
    assert [finding.verdict for finding in sl.regress(stored / "suite.toml", jobs=1).findings] == ["same"]
    with (stored / "suite.toml").open("a") as suite:
        suite.write("gates = [0]\n")  # deeper in the induction
    assert [finding.verdict for finding in sl.regress(stored / "suite.toml", jobs=1).findings] == ["worse"]


def test_every_name_key_and_flag_of_a_release_is_still_offered():
    """In a process of its own, where no other test's plug-in is registered."""
    code = (
        "import json, runpy; tool = runpy.run_path('tools/offered.py');"
        "print(json.dumps([tool['recorded'](), tool['offered']()], default=sorted))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=STORED.parents[1], capture_output=True, check=True)
    then, now = ({(place, name) for place in side for name in ("", *side[place])} for side in json.loads(done.stdout))
    assert then - now == set(), "these were offered, and must keep working"
    assert now - then == set(), "run tools/offered.py to record the new promises"
