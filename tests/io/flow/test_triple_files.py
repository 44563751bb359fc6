import numpy as np
import pandas as pd
import pytest

import simlidar as sl
from simlidar.core.errors import InputError
from simlidar.site.frames import from_site

LIDAR = {
    "kind": "triple",
    "scan": {"kind": "path", "waypoints": [[-10, -15, 36], [-60, -15, 36], [-60, 15, 36]], "points": 24, "period": 6},
    "heads": [{"site_position": place} for place in ([5, 35, 1], [-5, -45, 2], [-80, 10, 0])],
}
TURBINE = {"preset": "nordtank_500"}


@pytest.fixture(scope="module")
def run():
    wind = {"speed": 8, "direction": 260, "induction": "vortex_cylinder"}
    return sl.run({"duration": 12, "turbine": TURBINE, "wind": wind, "lidars": {"scanner": LIDAR}}, report=False)


@pytest.fixture
def frame(run):
    dataset = run.lidars["scanner"]
    columns = dict(zip("xyz", dataset["cell_position"].values[dataset["beam"].values].T, strict=True))
    columns |= {f"los_{head}": dataset["los_speed"].values[:, head, 0] for head in range(3)}
    return pd.DataFrame({name: dataset[name].values for name in ("time", "yaw", *"uvw")} | columns)


def read(path, **data):
    lidars = {"scanner": LIDAR | {"data": {"path": path} | data}}
    return sl.run({"turbine": TURBINE, "lidars": lidars}, report=False).lidars["scanner"]


def assert_same(dataset, run):
    for name in ("u", "v", "w", "yaw", "beam", "los_speed"):
        np.testing.assert_allclose(dataset[name], run.lidars["scanner"][name], atol=1e-9)
    assert (dataset["time"] == run.lidars["scanner"]["time"]).all()


def test_vectors_in_the_files_own_frame(run, frame, tmp_path):
    for names in (list("xyz"), list("uvw")):
        frame[names] = from_site(frame[names].values, 103)
    frame.drop(columns=["los_0", "los_1", "los_2"]).to_csv(tmp_path / "data.csv", index=False)
    assert_same(read(tmp_path / "data.csv", x_from=103), run)


def test_line_of_sight_speeds_of_the_other_sign(run, frame, tmp_path):
    frame[["los_0", "los_1", "los_2"]] *= -1
    frame.drop(columns=list("uvw")).to_csv(tmp_path / "data.csv", index=False)
    assert_same(read(tmp_path / "data.csv", los_positive="away"), run)


def test_netcdf_of_another_program_and_of_a_run(run, frame, tmp_path):
    frame[::-1].set_index("time").to_xarray().rename(yaw="nacelle").to_netcdf(tmp_path / "data.nc")
    assert_same(read(tmp_path / "data.nc", kind="netcdf", names={"yaw": "nacelle"}), run)
    run.save(tmp_path / "out", report=False)
    assert_same(read(tmp_path / "out/lidars/scanner.nc", kind="netcdf"), run)


def test_gaps_and_stray_points_are_set_aside(frame, tmp_path):
    frame.loc[3, "z"], frame.loc[5, "los_1"] = 80, np.nan
    frame.to_csv(tmp_path / "data.csv", index=False)
    dataset = read(tmp_path / "data.csv")
    assert dataset.attrs["set_aside_off_the_path"] == 1
    assert np.flatnonzero(dataset["vector_status"]).tolist() == np.flatnonzero(dataset["u"].isnull()).tolist() == [4]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.assign(x=-frame["x"]), "lie off the lidar's path"),
        (lambda frame: frame.drop(columns=["u", "los_2"]), "holds no wind"),
    ],
)
def test_a_bad_file_is_named(frame, tmp_path, change, message):
    change(frame).to_csv(tmp_path / "data.csv", index=False)
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read(tmp_path / "data.csv")


@pytest.mark.parametrize("kind", ["table", "netcdf"])
def test_codes_become_nan_and_repeated_rows_count_once(frame, tmp_path, kind):
    frame.loc[5, "los_1"], frame.loc[7, "yaw"] = -9999, -999
    frame = pd.concat([frame, frame[10:12]])
    if kind == "table":
        frame.to_csv(tmp_path / "data", index=False)
    else:
        frame.set_index("time").to_xarray().to_netcdf(tmp_path / "data")
    dataset = read(tmp_path / "data", kind=kind)
    assert dataset.attrs["set_aside_repeated_row"] == 2
    assert [np.flatnonzero(dataset[name].isnull()).tolist() for name in ("u", "yaw")] == [[5], [7]]


def test_a_local_time_and_a_spreadsheets_dialect(run, frame, tmp_path):
    frame["time"] += pd.Timedelta(hours=2)
    frame.to_csv(tmp_path / "data.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    assert_same(read(tmp_path / "data.csv", time_zone="+02:00"), run)
