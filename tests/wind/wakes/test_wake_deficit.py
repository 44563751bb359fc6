import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import simlidar as sl
from simlidar.core.errors import InputError
from simlidar.site.frames import from_site, to_site
from simlidar.wind.field import Rays
from simlidar.wind.wakes import Neighbour

SINGLE = 1e-5  # the exponential is worked out in single precision


def wake_of(field):
    return field.only("wake").terms[0]


def test_deficit_is_the_published_gaussian(field_of, neighbour, gaussian):
    points = np.random.default_rng(0).uniform([-450, -90, 10], [900, 90, 170], (1000, 3))
    field = field_of(wakes={"turbines": [neighbour]})
    expected = 8 * (1 - gaussian(points[:, 0] + 500, np.hypot(points[:, 1], points[:, 2] - 80)))
    np.testing.assert_allclose(field.velocity(points, 3.0), np.outer(expected, [1, 0, 0]), atol=8 * SINGLE)
    assert field.steady
    assert field.velocity([[-501, 0, 80], [-500, 0, 80]], 0)[:, 0].tolist() == [8, 8]


def test_far_wake_carries_the_rotors_thrust(field_of, neighbour):
    y, z = np.meshgrid(*[np.arange(-400.0, 400, 5)] * 2)
    u = field_of(wakes={"turbines": [neighbour]}).velocity(np.stack([0 * y + 300, y, z + 80], -1), 0)[..., 0]
    assert np.sum(u * (8 - u)) * 25 == pytest.approx(0.75 * 8**2 / 2 * np.pi * 50**2, rel=SINGLE)


@given(bearing=st.floats(0, 360))
def test_wind_from_the_bearing_brings_the_wake(bearing):
    neighbour = Neighbour(diameter=100, hub_height=80, thrust_coefficient=0.75, distance=500, bearing=bearing)
    np.testing.assert_allclose(from_site(neighbour.hub(None), bearing), [-500, 0, 80], atol=1e-9)


def test_wake_crosses_the_rotor_from_right_to_left_as_the_wind_veers(field_of, neighbour, gaussian):
    """Wind from below the neighbour's bearing wakes the +y side."""
    direction = {"times": [0, 400], "values": [250, 290]}
    field = field_of(400, direction=direction, wakes={"turbines": [neighbour]})
    times = np.array([0.0, 110, 200, 290, 400])
    truth, angle = wake_of(field).truth(times), np.radians(20 - times / 10)
    assert truth["wake_state"].values.tolist() == [0, 2, 3, 1, 0]
    np.testing.assert_allclose(truth["wake_centre_y"], 500 * np.sin(angle), atol=1e-9)
    lost = from_site(field.only("wake").velocity([0, 0, 80], times), 250 + times / 10)
    np.testing.assert_allclose(lost[:, 0], -8 * gaussian(500 * np.cos(angle), 500 * np.sin(angle)), atol=8 * SINGLE)
    np.testing.assert_allclose(lost[:, 1:], 0, atol=1e-12)
    over_the_rotor = quad(lambda r: gaussian(500, r) * 2 * r / 50**2, 0, 50)[0]
    assert truth["wake_deficit"].values[2] == pytest.approx(over_the_rotor, rel=1e-4)


def test_wake_turns_the_short_way_across_north(field_of, neighbour):
    wakes = {"turbines": [neighbour | {"site_position": [0, 500]}]}
    field = field_of(20, direction={"times": [0, 20], "values": [350, 10]}, wakes=wakes)
    np.testing.assert_allclose(wake_of(field).centres(0, [10.0])[0, 0], [0, 80], atol=1e-9)


def test_thrust_follows_a_changing_speed(field_of, neighbour, gaussian):
    curve = {"wind_speed": [4, 14], "thrust_coefficient": [0.8, 0.3]}
    wakes = {"turbines": [neighbour | {"thrust_coefficient": None, "curve": curve}]}
    field = field_of(100, speed={"times": [0, 100], "values": [6, 16]}, wakes=wakes)
    expected = [gaussian(500, 0, 0.7), gaussian(500, 0, 0.4), 0.0]  # the last is past cut-out
    np.testing.assert_allclose(wake_of(field).deficit([0, 0, 80], [0, 60, 100]), expected, rtol=SINGLE)


def test_deficit_is_a_share_of_the_wind_at_the_neighbours_hub(field_of, neighbour, gaussian):
    wakes = {"turbines": [neighbour | {"site_position": [-500, 0, 40]}]}
    field = field_of(profile={"kind": "power_law", "exponent": 0.2}, wakes=wakes)
    assert wake_of(field).deficit([0, 0, 120], 0) == pytest.approx(1.5**0.2 * gaussian(500, 0), rel=SINGLE)


@pytest.mark.parametrize("turned", [{"misalignment": 20}, {"yaw": 290}])
def test_positive_misalignment_deflects_toward_plus_y(field_of, neighbour, gaussian, turned):
    skew = 0.75 / 2 * np.cos(np.radians(20)) ** 2 * np.sin(np.radians(20))
    offset = quad(lambda x: np.tan(skew / (1 + 0.1 * x / 100) ** 2), 0, 500)[0]
    wake = wake_of(field_of(wakes={"turbines": [neighbour | turned]}))
    assert wake.centres(0, [0])[0, 0, 0] == pytest.approx(offset, rel=1e-5)
    np.testing.assert_allclose(wake.deficit([[0, offset - 30, 80], [0, offset + 30, 80]], 0), gaussian(500, 30), 1e-4)


def test_yaw_exponent_lowers_the_thrust(field_of, neighbour, gaussian):
    wake = wake_of(field_of(wakes={"turbines": [neighbour | {"misalignment": 30}], "yaw_exponent": 2}))
    assert wake.deficit([0, *wake.centres(0, [0])[0, 0]], 0) == pytest.approx(gaussian(500, 0, 0.75**2), rel=SINGLE)


def test_superposition_in_a_row(field_of, neighbour, gaussian):
    row = [neighbour, neighbour | {"site_position": [-1500, 0]}, neighbour | {"site_position": [-1000, 0]}]
    near, middle, far = (gaussian(x, 0) for x in (500, 1000, 1500))
    second = 1 - near
    third = 1 - middle - second * near
    cases = [
        ({}, far + second * middle + third * near),
        ({"reference": "free_stream"}, near + middle + far),
        ({"reference": "free_stream", "superposition": "squared"}, np.sqrt(near**2 + middle**2 + far**2)),
    ]
    for settings, expected in cases:
        wake = wake_of(field_of(wakes={"turbines": row, **settings}))
        assert wake.deficit([0, 0, 80], 0) == pytest.approx(expected, rel=SINGLE)


def test_own_wake_starts_behind_the_yawed_rotor_and_stops_with_it(field_of):
    field = field_of(misalignment=20, wakes={"own": True, "cap_near_wake": True})
    ahead, behind = (np.array([[x, -30, 80], [x, 30, 80]]) for x in (-0.1, 0.1))
    assert not wake_of(field).deficit(ahead, 0).any()
    assert wake_of(field).deficit(behind, 0)[1] > 0.1
    assert wake_of(field).truth(np.zeros(1))["wake_deficit"].values[0] == 0
    centre = to_site([50, *wake_of(field).centres(50, [0])[0, 0]], 250)
    assert wake_of(field).deficit(centre, 0) == pytest.approx(0.5, rel=SINGLE)  # 2a at CT = 0.75
    assert not wake_of(field_of(operating=False, wakes={"own": True})).deficit([300, 0, 80], 0)


def test_a_lidar_facing_downwind_sees_its_own_wake(gaussian):
    lidar = {"heading": 180, "distances": [300, 600], "probe": {"kind": "point"}}
    turbine = {"diameter": 100, "hub_height": 80, "thrust_coefficient": 0.75}
    scenario = {"duration": 2, "turbine": turbine, "wind": {"speed": 8, "wakes": {"own": True}}}
    speeds = sl.run(scenario | {"lidars": {"rear": lidar}}).lidars["rear"]["los_speed"].values[0]
    np.testing.assert_allclose(speeds, -8 * (1 - gaussian(np.array([300, 600]), 0)), rtol=SINGLE)


def test_rays_agree_with_points(field_of, neighbour):
    wakes = {"turbines": [neighbour | {"misalignment": 10}], "own": True, "eddies": {"length_scale": 4}}
    turbulence = {"kind": "mann", "intensity": 0.1, "grid": {"spacing": [16, 16, 16]}}
    direction = {"times": [0, 10], "values": [268, 273]}
    wake = field_of(direction=direction, turbulence=turbulence, wakes=wakes).only("wake")
    random = np.random.default_rng(2)
    aims = random.normal(size=(3, 2, 3))
    aims /= np.linalg.norm(aims, axis=-1, keepdims=True)
    ranges, patterns = np.tile(np.linspace(1, 60, 300), (3, 1)), np.array([0, 2, 1, 2])
    rays = Rays(np.tile([0.0, 0, 80], (3, 2, 1)), aims, ranges, patterns, random.uniform(0, 10, (4, 2)))
    wind = wake.velocity(rays.pattern_points()[patterns], rays.times[..., None])
    np.testing.assert_allclose(wake.line_of_sight(rays), -np.einsum("srnc,src->srn", wind, aims[patterns]), atol=1e-4)


@pytest.mark.parametrize(
    ("change", "wakes", "message"),
    [
        ({"site_position": None}, {}, "has no place"),
        ({"site_position": None, "distance": 300}, {}, "has no place"),
        ({"bearing": 10}, {}, "site_position and bearing are both given"),
        ({"thrust_coefficient": None}, {}, "thrust is not known"),
        ({"misalignment": 95}, {}, "between -90 and 90"),
        ({"misalignment": 5, "yaw": 270}, {}, "misalignment and yaw are both given"),
        ({"site_position": [5, 0]}, {}, "turbines.0 stands 5 m from the turbine at the origin"),
        ({}, {"turbines": []}, "no turbine sheds a wake"),
        ({}, {"own": True}, "give turbine.thrust_coefficient"),
        ({}, {"expansion": 0.04, "expansion_from_intensity": True}, "keep one of them"),
        ({}, {"expansion_from_intensity": True}, "needs .wind.turbulence."),
        ({}, {"eddies": {"spacing": 0.01}}, "eddies.spacing = 0.01 m does not suit"),
    ],
)
def test_bad_settings_are_named(neighbour, change, wakes, message):
    other = {key: value for key, value in (neighbour | change).items() if value is not None}
    wind = {"speed": 8, "wakes": {"turbines": [other]} | wakes}
    with pytest.raises(InputError, match=message):
        sl.run({"duration": 1, "turbine": {"diameter": 100, "hub_height": 80}, "wind": wind})


def test_speed_direction_and_yaw_follow_a_file_through_a_run(tmp_path):
    """The wind turns across north and past a neighbour there, while the rotor lags behind it."""
    path = tmp_path / "mast.csv"
    path.write_text("time,speed,wind,yaw\n0,6,340,350\n100,10,20,10\n")
    speed, direction, yaw = ({"kind": "file", "path": path, "columns": {"value": c}} for c in ("speed", "wind", "yaw"))
    wakes = {"turbines": [{"preset": "nordtank_500", "distance": 215, "bearing": 0}]}
    run = sl.run(
        {
            "duration": 100,
            "turbine": {"preset": "vestas_v52", "yaw": yaw},
            "wind": {"speed": speed, "direction": direction, "wakes": wakes},
            "lidars": {"front": {"preset": "windar_2", "probe": {"kind": "point"}, "subsamples": 1}},
            "truth": {"rate": 1},
        },
        report=False,
    )
    time = np.arange(100) + 0.5
    np.testing.assert_allclose(run.truth["wind_speed"], 6 + 0.04 * time)
    np.testing.assert_allclose(run.truth["misalignment"], 10 - 0.2 * time, atol=1e-9)
    np.testing.assert_allclose(run.truth["wake_centre_y"], 215 * np.sin(np.radians(20 - 0.4 * time)), atol=1e-9)
    first = np.array([0.25, 1.25])  # shots of the left beam, which is then far from the wake
    expected = (6 + 0.04 * first) * np.cos(np.radians(10 - 0.2 * first - 30))
    np.testing.assert_allclose(run.lidars["front"]["los_speed"][[0, 2], 0], expected, rtol=1e-5)
