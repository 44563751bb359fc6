import contextlib

import numpy as np
import pytest

from simlidar.core.errors import InputError
from simlidar.lidar.dataset import Status

LIDAR = {"distances": [50, 100], "scan": {"kind": "beams", "angles": [[-30, 0], [30, 0]]}}
LONG = "time,beam,gate,los_speed\n0,1,1,1\n0,1,2,2\n1,2,1,3\n1,2,2,4\n"
LAYOUTS = {
    "long": (LONG, LIDAR, {}),
    "long, positive away": (
        "t;LOS;Plane [km];vr\n1;1;0,1;-4\n0;0;0,05;-1\n0;0;0,1;-2\n1;1;0,05;-3\n",
        {"scan": LIDAR["scan"]},
        {"columns": {"beam": "LOS", "distance": "Plane", "los_speed": "vr"}, "positive": "away"},
    ),
    "wide": ("time,beam,V 10,V 9\n0,0,2,1\n1,1,4,3\n", LIDAR, {"columns": {"los_speed": "v{gate}"}}),
    "wide with its own geometry": (
        "time,horizontal,vertical,rws_50m (km/h),rws_100m (km/h)\n0,-30,0,3.6,7.2\n1,30,0,10.8,14.4\n",
        {},
        {"columns": {"los_speed": "RWS_{distance}m"}},
    ),
    "azimuths from upwind": (
        "time,azimuth,elevation,distance,los_speed\n0,330,0,50,1\n0,330,0,100,2\n1,30,0,50,3\n1,30,0,100,4\n",
        {},
        {},
    ),
    "stamped at the end": (LONG.replace("\n1,", "\n1.5,").replace("\n0,", "\n0.5,"), LIDAR, {"stamp": "end"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_shots(read_lidar, layout):
    content, lidar, given = LAYOUTS[layout]
    data = read_lidar("table", content, lidar, **given)
    np.testing.assert_allclose(data["los_speed"], [[1, 2], [3, 4]])
    np.testing.assert_allclose(data["direction"], [[-(0.75**0.5), -0.5, 0], [-(0.75**0.5), 0.5, 0]], atol=1e-12)
    np.testing.assert_allclose(data["range"], np.array([[50, 100]] * 2) / 0.75**0.5)
    assert data["beam"].values.tolist() == [0, 1]
    assert ((data["time"] - np.datetime64("2000-01-01")) / np.timedelta64(1, "s")).values.tolist() == [0, 1]


def test_averages_with_a_column_for_each_beam_and_distance(read_lidar):
    content = (
        "time,b1 50,b1 100,b2 50,b2 100,ok 1,ok 2\n2024-01-01 00:10,1,2,3,4,OK,OK\n2024-01-01 00:20,5,6,7,8,OK,OK\n"
    )
    content = content.replace("OK,OK\n2", "0,0\n2").replace("OK,OK", "0,7")
    columns = {"los_mean": "b{beam} {distance}", "valid": "ok {beam}"}
    data = read_lidar("table", content, LIDAR, columns=columns, valid_values=[0], stamp="end")
    np.testing.assert_array_equal(data["los_mean"], [[[1, 2], [3, 4]], [[5, 6], [np.nan, np.nan]]])
    assert data["time"][0] == np.datetime64("2024-01-01")
    assert data["distance"].values.tolist() == [50, 100]
    assert data.attrs["set_aside_rejected"] == 2


def test_a_cw_lidar_has_one_focus_a_shot(read_lidar):
    data = read_lidar("table", "time,range,los_speed\n0,30,1\n1,90,2\n2,30,3\n", {"kind": "cw"})
    assert data["range"].values.tolist() == [[30], [90], [30]]
    assert data["focus"].values.tolist() == [0, 1, 0]


def test_a_gate_with_no_row_is_missing_but_keeps_its_range(read_lidar):
    data = read_lidar("table", LONG + "2,1,1,5\n", LIDAR)
    assert data["status"][2].values.tolist() == [0, Status.MISSING]
    np.testing.assert_array_equal(data["range"][2], data["range"][0])


def test_speeds_that_look_reversed_get_a_note(read_lidar):
    assert "check the setting positive" in read_lidar("table", LONG, LIDAR, positive="away").attrs["notes"]


def test_the_summer_games_signals(read_lidar, public_data):
    lidar = {
        "distances": [70, 90, 110, 130, 150, 160, 170, 180, 190, 200],
        "scan": {"kind": "beams", "angles": [[-15, 12.5], [-15, -12.5], [15, -12.5], [15, 12.5]]},
    }
    columns = {"beam": "beamID", "los_speed": "lineOfSightWindSpeed{gate}", "valid": "isValid{gate}"}
    data = read_lidar("table", public_data / "summer_games/*1801*Pulsed.csv", lidar, columns=columns)
    blocked = (data["status"][:, 5] == Status.REJECTED).groupby(data["beam"]).sum()
    assert blocked.values.tolist() == [157, 287, 288, 157]
    assert data["los_speed"][397:401, 5].mean() / np.cos(np.radians(19.176)) == pytest.approx(20.036207, abs=1e-6)


@pytest.mark.parametrize(
    ("content", "lidar", "given", "message"),
    [
        (LONG.replace("los_speed", "rws"), LIDAR, {}, "has no line-of-sight speed"),
        (LONG, {"distances": [50, 100]}, {}, "beams from 1 to 2, and the lidar's scan has 1"),
        (LONG, LIDAR | {"scan": {"kind": "beams", "angles": [[0, 0]] * 3}}, {}, "set first_beam"),
        (LONG.replace("beam", "b"), LIDAR, {}, "does not say which beam"),
        (LONG, LIDAR | {"distances": [50]}, {}, "has 2 gate.* and the lidar 1"),
        (LONG, LIDAR, {"columns": {"los_speed": "v{gate}"}}, "no column that fits"),
        (LONG, LIDAR, {"columns": {"los_speed": "v{height}"}}, "may hold each of"),
        (LONG, LIDAR, {"columns": {"speed": "los_speed"}}, "Did you mean 'los_speed'"),
        (LONG, LIDAR, {"min_cnr": -20}, "needs a CNR"),
        (LONG.replace("los_speed", "los_mean"), LIDAR, {}, "say where they are stamped"),
        ("time,range,los_speed,status\n0,50,1,1\n", {}, {}, 'set columns = { valid = "status" }'),
        ("time,range,azimuth,los_speed\n0,50,1,1\n", {}, {}, "only one of azimuth and elevation"),
        ("time,range,los_speed\n0,0,1\n", {}, {}, "line 2: its range is not above zero"),
        (
            "time,v1,v2,ok1\n0,1,1,1\n",
            LIDAR,
            {"columns": {"los_speed": "v{gate}", "valid": "ok{gate}"}},
            "0 columns of valid for gate 2",
        ),
        ("time,range,los_speed\n" + "".join(f"{n},{n + 1},1\n" for n in range(500)), {}, {}, "gates do not repeat"),
    ],
    ids=range(15),
)
def test_faults_are_named(read_lidar, content, lidar, given, message):
    with pytest.raises(ValueError, match=message):
        read_lidar("table", content, lidar, **given)


@pytest.mark.parametrize("layout", ["long", "wide", "azimuths from upwind"])
def test_damaged_files_give_a_dataset_or_our_error(read_lidar, damaged, layout):
    original, lidar, given = LAYOUTS[layout]
    for content in damaged(original.encode()):
        with contextlib.suppress(InputError):
            read_lidar("table", content, lidar, **given)
