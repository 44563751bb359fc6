import json
import subprocess
import sys

import pytest
import tomli_w


@pytest.fixture
def scenario(steady, tmp_path):
    (tmp_path / "small.toml").write_text(tomli_w.dumps(steady))
    return "small.toml"


def test_run_prints_the_answer_and_writes_the_folder(command, scenario, tmp_path):
    status, output, _ = command("run", scenario, "--set", "wind.speed=11", "--figures", "svg")
    assert status == 0
    assert any(line.split()[:5] == ["fit", "wind_speed", "m/s", "11", "11"] for line in output.splitlines())
    folder = tmp_path / "results/small"
    listed = "summary.json report.html scenario.toml truth.nc lidars/front.nc analyses/fit.nc analyses/fit.csv"
    assert [name for name in listed.split() if not (folder / name).is_file()] == []
    assert list((folder / "figures").glob("*.svg"))
    assert json.loads((folder / "summary.json").read_text())["scores"]["fit"]["wind_speed"]["gain"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("wind.sped=9", "Did you mean 'speed'"),
        ("turbine.diameter=-5", "greater than 0"),
        ("lidars.front.tilt=-40", "meets the ground"),
        ('lidars.front.data={kind="wind_iris", path="none/*.csv"}', "no file matches"),
        ('wind.turbulence={kind="mann", intensity=0.1, grid={shape=[1000000,2048,2048], spacing=[1,1,1]}}', "grid"),
        ("lidars.front.scan.angles=[[0,0]]", "analyses.fit"),
    ],
)
def test_bad_input_ends_with_one_line_and_no_output(command, scenario, tmp_path, setting, words):
    status, output, errors = command("run", scenario, "--set", setting)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert "small.toml" in errors
    assert words in errors
    assert not (tmp_path / "results").exists()


def test_new_copies_an_example_that_checks_and_never_overwrites(command, tmp_path):
    assert "nacelle_lidar" in command("examples")[1]
    assert command("new", "nacelle_lidar")[0] == 0
    status, output, _ = command("check", "nacelle_lidar.toml")
    assert (status, "memory" in output, "points" in output) == (0, True, True)
    (tmp_path / "nacelle_lidar.toml").write_text("mine")
    assert command("new", "nacelle_lidar")[0] == 2
    assert (tmp_path / "nacelle_lidar.toml").read_text() == "mine"


def test_box_writes_a_file(command, scenario, tmp_path):
    assert command("box", scenario, "--out", "box.nc", "--set", 'wind.turbulence={kind="mann", intensity=0.1}')[0] == 0
    assert (tmp_path / "box.nc").stat().st_size > 10_000


def test_help_and_check_import_neither_numba_nor_matplotlib():
    code = """
import sys
from simlidar.cli import app
from simlidar.study.examples import shipped_folder
app(["--help"], standalone_mode=False)
for path in shipped_folder().glob("*.toml"):
    app(["check", str(path)], standalone_mode=False)
    assert not {"numba", "matplotlib"} & set(sys.modules), path
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
