"""Box files in whole runs and on the command line."""

import numpy as np
import pytest

import simlidar as sl
from simlidar.io.boxes import read_box, write_box


@pytest.mark.parametrize(
    ("name", "side", "height", "first", "known"),
    [
        ("Periodic_Winds.bts", 70, 20.6, 0, 4.0681),
        ("Periodic_Winds.wnd", -70, 160.6, 0, 6.0574),
        ("TurbSim_WithTwr.bts", 25, 65, 0, 7.1504),
        ("GPLLJ.bts", -40, 130, 40, 13.7579),
    ],
)
def test_a_lidar_sees_the_known_values_of_a_public_file(public_data, name, side, height, first, known):
    # Shot 12 is centred on 0.5 s, which is the file's step 10.
    lidar = {
        "kind": "pulsed",
        "position": [first + 20, side, height - 90],
        "distances": [20],
        "probe": {"kind": "point"},
        "scan": {"kind": "beams", "angles": [[0, 0]], "dwell": 0.04},
    }
    turbulence = {"kind": "file", "path": str(public_data / "turbsim" / name), "interpolation": "nearest"}
    scenario = {"turbine": {"diameter": 40, "hub_height": 90}, "wind": {"turbulence": turbulence}}
    run = sl.run(scenario | {"duration": 2, "lidars": {"probe": lidar}})
    assert run.lidars["probe"]["los_speed"][12, 0] == pytest.approx(known, abs=7e-4)


@pytest.mark.parametrize("name", ["a.bts", "a.wnd", "a.nc", "a_u.bin"])
def test_a_written_box_gives_the_lidar_the_same_wind_at_the_same_times(steady, tmp_path, name):
    grid = {"shape": [128, 12, 10], "spacing": [4, 10, 10]}
    wind = steady["wind"] | {"induction": "centreline", "veer": 0.02}
    scenario = steady | {"wind": wind | {"turbulence": {"kind": "mann", "intensity": 0.1, "grid": grid}}}
    if name.endswith(".bin"):
        write_box(sl.box(scenario), tmp_path / name, convention="openfast")
    else:
        write_box(sl.box(scenario), tmp_path / name)
        wind = {"misalignment": wind["misalignment"], "induction": "centreline"}
    again = scenario | {"wind": wind | {"turbulence": {"kind": "file", "path": str(tmp_path / name)}}}
    first, second = (sl.run(case).lidars["front"]["los_speed"] for case in (scenario, again))
    # A file holds the profile at its rows only: straight lines miss it by dz²·|U''|/8 = 0.007 m/s at the lowest gate.
    np.testing.assert_allclose(second, first, atol=1e-6 if name.endswith(".bin") else 0.01)


def test_convert_command(command, make_box, tmp_path):
    write_box(make_box(), tmp_path / "a.nc")
    status, _, errors = command("convert", "a.nc", "b.bin")
    assert (status, "give a convention" in errors) == (2, True)
    assert "Wrote b_u.bin, b_v.bin" in command("convert", "a.nc", "b.bin", "--convention", "openfast")[1]
    (tmp_path / "b_grid.toml").unlink()
    options = "--convention openfast --shape 12 5 4 --spacing 2 3 5 --speed 9 --hub-height 80"
    assert command("convert", "b_u.bin", "c.wnd", *options.split())[0] == 0
    box = read_box(tmp_path / "c.wnd")
    np.testing.assert_allclose(box["v"] + box["mean_v"], make_box()["v"], atol=1e-3)
