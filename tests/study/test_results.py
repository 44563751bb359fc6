import errno
import json
import os
import signal

import netCDF4
import pandas as pd
import pytest
import xarray as xr

import simlidar as sl
from simlidar.io import folder as folders
from simlidar.study import results


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_comes_back_whole(steady, tmp_path):
    steady["sensors"] = {"mast": {"kind": "cup", "rate": 3}}
    steady["start"] = "2024-03-01T12:00:00+01:00"
    run = sl.run(steady, tmp_path, report=False)
    opened = sl.open_run(tmp_path)
    assert opened.summary == run.summary
    assert opened.scenario == run.scenario
    for group in ("lidars", "analyses", "compared"):
        for name, dataset in getattr(run, group).items():
            xr.testing.assert_equal(getattr(opened, group)[name], dataset)
    xr.testing.assert_equal(opened.truth, run.truth)
    assert (abs(opened.sensors["mast"]["time"].values - run.sensors["mast"]["time"].values).astype(int) < 1000).all()
    table = pd.read_csv(tmp_path / "analyses/fit.csv")
    assert table["time"][0].startswith("2024-03-01T11:00:00")
    assert table["wind_speed"].tolist() == pytest.approx([9, 9])


def test_files_follow_cf_for_another_reader(steady, tmp_path):
    sl.run(steady, tmp_path, report=False)
    for path in tmp_path.rglob("*.nc"):
        with netCDF4.Dataset(path) as file:
            assert file.format_version == 1
            assert netCDF4.num2date(file["time"][0], file["time"].units).year == 2000
            numeric = [item for name, item in file.variables.items() if item.dtype is not str and name != "time_bounds"]
            assert [item.name for item in numeric if not {"units", "long_name"} <= set(item.ncattrs())] == []


def test_a_run_replaces_only_what_a_run_wrote(steady, tmp_path):
    sl.run(steady, tmp_path, report=False)
    (tmp_path / "analyses/mine.csv").write_text("mine")
    sl.run(steady | {"analyses": {}}, tmp_path, report=False)
    assert [path.name for path in (tmp_path / "analyses").iterdir()] == ["mine.csv"]
    before = contents(tmp_path)
    with pytest.raises(sl.InputError, match=r"mine\.csv is not from an earlier run"):
        sl.run(steady | {"analyses": {"mine": steady["analyses"]["fit"]}}, tmp_path, report=False)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("failure", "seen"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), sl.InputError),
        (PermissionError(errno.EROFS, "Read-only file system"), sl.InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_save_leaves_the_earlier_run_whole(steady, tmp_path, monkeypatch, failure, seen):
    sl.run(steady, tmp_path, report=False)
    before = contents(tmp_path)

    def fail(*arguments):
        raise failure

    monkeypatch.setattr(results, "write_json", fail)
    with pytest.raises(seen):
        sl.run(sl.load(steady, {"wind.speed": 5}), tmp_path, report=False)
    assert contents(tmp_path) == before


def test_ctrl_c_waits_until_all_files_have_arrived(steady, tmp_path, monkeypatch):
    sl.run(steady, tmp_path, report=False)
    move_in = folders._move_in

    def interrupted(*arguments):
        os.kill(os.getpid(), signal.SIGINT)
        move_in(*arguments)

    monkeypatch.setattr(folders, "_move_in", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sl.run(sl.load(steady, {"wind.speed": 5}), tmp_path, report=False)
    opened = sl.open_run(tmp_path)
    assert opened.summary["wind"]["speed"] == 5 == pytest.approx(float(opened.truth["wind_speed"][0]))


@pytest.mark.parametrize("name", ["../../out", "/root", "a\\b", "CON", "a.b", "=1+1", "Nørre kær"])
def test_no_name_leaves_the_folder(steady, tmp_path, name):
    steady["lidars"] = {name: steady["lidars"]["front"]}
    steady["analyses"] = {name: steady["analyses"]["fit"] | {"lidar": name}}
    sl.run(steady, tmp_path / "a/b/run", report=False)
    assert all(path.startswith("a/b/run/") for path in contents(tmp_path))
    assert [path.stem.upper() != "CON" for path in (tmp_path / "a/b/run/lidars").iterdir()] == [True]
    assert list(sl.open_run(tmp_path / "a/b/run").analyses) == [name]


def test_a_later_format_and_a_lost_file_are_refused(steady, tmp_path):
    sl.run(steady, tmp_path, report=False)
    (tmp_path / "lidars/front.nc").unlink()
    with pytest.raises(sl.InputError, match=r"front\.nc"):
        sl.open_run(tmp_path)
    (tmp_path / "summary.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(sl.InputError, match="upgrade"):
        sl.open_run(tmp_path)
