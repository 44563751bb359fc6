import contextlib
import gzip

import numpy as np
import pytest
import xarray as xr

from simlidar.core.errors import InputError
from simlidar.io.instruments import rays
from simlidar.io.netcdf import write_netcdf
from simlidar.lidar.dataset import Status, own_direction

HEADER = "Timestamp;LOS index;Distance;RWS;DRWS;CNR;Tilt;Roll;RWS Status;Overrun Status\n"
TEN_MINUTE = (
    "Date and Time;Distance;Tilt;Roll;" + ";".join(f"RWS{n};RWS{n} availability;TI{n}" for n in range(4)) + "\n"
)
TEN_MINUTE += "2024-01-01T00:10:00.000+00:00;80;0;0;8;0.9;0.1;7;0.9;0.1;6;0.2;0.1;5;0.9;0.1\n"


def shots(seconds=range(8), distances=(50, 80), tilt=0.0, roll=0.0):
    return HEADER + "".join(
        f"2024-01-01T00:00:{second:02}.500+00:00;{second % 4};{distance};"
        f"{second + distance / 100};1.1;-15;{tilt};{roll};1;1\n"
        for second in seconds
        for distance in distances
    )


def test_the_public_ten_minute_file(read_lidar, public_data, tmp_path):
    data = read_lidar("wind_iris", public_data / "wind_iris/*average*.csv", {"position": (3.5, 0, 3)})
    assert dict(data["los_mean"].sizes) == {"time": 144, "beam": 4, "gate": 20}
    assert data["time"][0] == np.datetime64("2020-07-28T00:00")  # the file stamps this period 00:10
    assert data["time_bounds"][-1, 1] == np.datetime64("2020-08-08T00:00")
    assert (data.attrs["set_aside_outlier"], data.attrs["set_aside_missing"]) == (187, 176)
    assert ((data["availability"] >= 0.5) & (data["los_mean"] > 2)).all("beam").sum() == 2007
    row = data.isel(time=0, gate=1)
    assert row["los_mean"].values.tolist() == [9.1307, 7.0341, 9.5509, 7.2608]
    assert [row[f"vendor_{name}"] for name in ("wind_speed", "misalignment", "shear_exponent")] == [9.84, 27.29, -0.33]
    heights = 118 + (row["range"] * row["direction"].sel(component="z")).values.reshape(2, 2).mean(axis=1)
    np.testing.assert_allclose(heights, [131.39, 117.44], atol=0.01)
    write_netcdf(data, tmp_path / "out.nc")


@pytest.mark.parametrize(
    ("file", "given", "means", "counts"),
    [
        ("23-40", {"max_speed": 60}, [10.2358, 8.7306, 10.0395, 8.3427], [126, 127, 95, 119]),
        ("23-40", {}, [10.2358, 8.7306, 9.6194, 7.9986], [126, 127, 94, 118]),
        ("23-50", {}, [9.5980, 8.0882, 8.9648, 7.4325], [142, 143, 128, 145]),
    ],
)
def test_the_public_real_time_files(read_lidar, public_data, file, given, means, counts):
    data = read_lidar("wind_iris", public_data / f"wind_iris/*{file}-00.csv", **given)
    at_80_m = data["los_speed"].isel(gate=1).groupby(data["beam"])
    np.testing.assert_allclose(at_80_m.mean(), means, atol=5e-5)
    assert at_80_m.count().values.tolist() == counts
    assert sum(count for name, count in data.attrs.items() if "set_aside" in name) == data["los_speed"].isnull().sum()


def test_beams_lie_where_the_instrument_has_them(read_lidar):
    data = read_lidar("wind_iris", shots(range(4), tilt=3.0, roll=2.0))
    h, v = np.tan(np.radians([15, 5]))
    at_80_m = own_direction(data) * data["range"].values[:, 1:]
    np.testing.assert_allclose(at_80_m / 80, [[-1, -h, v], [-1, h, v], [-1, -h, -v], [-1, h, -v]])
    assert data["direction"][:, 2].mean() > 0.04


@pytest.mark.parametrize(("side", "higher"), [("left_up", 0), ("right_up", 1)])
def test_the_sign_of_the_roll_is_a_setting(read_lidar, side, higher):
    assert (
        read_lidar("wind_iris", shots(range(2), roll=2.0), positive_roll=side)["direction"].values[:, 2].argmax()
        == higher
    )


def test_files_are_merged_in_time_whatever_their_names_and_gates(read_lidar, tmp_path):
    (tmp_path / "a.csv").write_text(shots(range(3, 8)))
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(shots(range(4)).encode()))
    (tmp_path / "c.csv").write_text(shots([8], distances=(50, 65)))
    data = read_lidar("wind_iris", tmp_path / "*.csv*")
    np.testing.assert_array_equal(data["los_speed"][:, 0], np.arange(9) + 0.5)
    assert data["status"][-2:].values.tolist() == [[0, Status.MISSING, 0], [0, 0, Status.MISSING]]
    assert data.attrs["set_aside_repeated_row"] == 1


def test_the_lidars_distances_pick_gates_that_the_files_have(read_lidar):
    assert read_lidar("wind_iris", shots(), {"distances": [80]})["los_speed"][0].values.tolist() == [0.8]
    other = read_lidar("wind_iris", shots(), {"preset": "wind_iris_4"})
    assert other.sizes["gate"] == 2
    assert "the files' are used" in other.attrs["notes"]


def test_one_period_with_a_weak_beam(read_lidar):
    data = read_lidar("wind_iris", TEN_MINUTE).isel(time=0, gate=0)
    assert data["time"] == np.datetime64("2024-01-01")
    assert data["status"].values.tolist() == [0, 0, Status.LOW_AVAILABILITY, 0]
    np.testing.assert_allclose(data["los_std"], [0.8, 0.7, np.nan, 0.5])
    assert data.attrs["set_aside_low_availability"] == 1


def test_a_spreadsheets_copy_reads_the_same(read_lidar):
    copy = ("Export of 1 January\n\n" + shots().upper().replace(";", "\t").replace(".", ",")).encode("utf-16")
    xr.testing.assert_identical(read_lidar("wind_iris", copy), read_lidar("wind_iris", shots()))


@pytest.mark.parametrize(
    ("content", "lidar", "message"),
    [
        (shots().replace(";3;50", ";4;50"), {}, "line 8: beam 4 is not among the lidar's 4"),
        (shots().replace("RWS Status", "State"), {}, "no column 'RWS Status'"),
        (shots(), {"site_position": (0, 0, 0)}, "stands on the nacelle"),
        (TEN_MINUTE.replace("0.9", "90"), {}, "if it is in percent"),
        (TEN_MINUTE, {"scan": {"kind": "beams", "angles": [[0, 0]]}}, "more beams than the lidar's 1"),
    ],
)
def test_faults_are_named(read_lidar, content, lidar, message):
    with pytest.raises(InputError, match=message):
        read_lidar("wind_iris", content, lidar)


def test_both_kinds_of_file_in_one_pattern_are_refused(read_lidar, tmp_path):
    (tmp_path / "a.csv").write_text(TEN_MINUTE)
    (tmp_path / "b.csv").write_text(shots())
    with pytest.raises(InputError, match="let path match one kind"):
        read_lidar("wind_iris", tmp_path / "*.csv")


def test_too_many_values_are_refused(read_lidar, monkeypatch):
    monkeypatch.setattr(rays, "MOST_SHOTS", 15)
    with pytest.raises(InputError, match="8 shots of 2 gates, more than the limit"):
        read_lidar("wind_iris", shots())


@pytest.mark.parametrize("original", [shots(), TEN_MINUTE], ids=["real time", "ten minute"])
def test_damaged_files_give_a_dataset_or_our_error(read_lidar, damaged, original):
    for content in damaged(original.encode()):
        with contextlib.suppress(InputError):
            read_lidar("wind_iris", content)
