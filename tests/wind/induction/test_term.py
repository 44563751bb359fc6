import numpy as np
import pytest

from simlidar.core.errors import InputError
from simlidar.site import Turbine
from simlidar.site.frames import from_site, hub_to_site, unit
from simlidar.wind import Wind, WindField
from simlidar.wind.extent import Extent
from simlidar.wind.field import Rays
from simlidar.wind.source import Scene

KINDS = ["centreline", "vortex_cylinder", "self_similar"]
CURVE = {"wind_speed": [4, 8, 12], "thrust_coefficient": [0.8, 0.8, 0.4]}
EXTENT = Extent((-100, -50, 30), (0, 50, 130))
TURNING = {"times": [0, 100], "values": [350, 30]}


class Gust:
    """A wave in time along the west wind, twice as strong at the rotor's rim as its mean, and nothing at the hub."""

    def __init__(self, size):
        self.size = size

    def velocity(self, points, times):
        share = 2 * (points[:, 1] ** 2 + (points[:, 2] - 80) ** 2) / 50**2
        return np.outer(self.size * np.sin(np.pi * times / 20) * share, [1, 0, 0])


def build(induction, *, yaw=None, operating=True, gusts=(), **wind):
    wind = Wind.model_validate({"speed": 10.0, "induction": induction, **wind})
    conditions = wind.conditions(Turbine(diameter=100, hub_height=80, curve=CURVE, yaw=yaw), 100, operating=operating)
    mean = wind.field(conditions, EXTENT, 0, None).only("ambient")
    scene = Scene(conditions, mean, WindField(gusts), WindField(mean.terms + gusts), EXTENT, 0.0, 0)
    return wind.induction, conditions, wind.induction.build(scene)


@pytest.mark.parametrize("kind", KINDS)
def test_follows_yaw_and_speed(kind):
    model, conditions, term = build(kind, yaw=TURNING, misalignment=10.0, speed={"times": [0, 100], "values": [6, 11]})
    times, point = np.array([0.0, 40.0, 100.0]), [-60, 20, 10]
    yaw, speed = conditions.yaw_at(times), conditions.speed_at(times)
    found = from_site(term.velocity(hub_to_site(point, yaw, 80), times), yaw)
    expected = (
        model.induced(point, conditions.turbine, thrust=[0.8, 0.8, 0.5]) * speed[:, None] * np.cos(np.radians(10))
    )
    np.testing.assert_allclose(found, expected, atol=1e-12)
    np.testing.assert_allclose(term.truth(times)["induction_factor"], model.factor_from([0.8, 0.8, 0.5]))
    assert not term.steady


def test_centreline_takes_the_same_share_at_every_height():
    term = build({"kind": "centreline", "factor": 0.3}, profile={"kind": "power_law", "exponent": 0.2})[2]
    found = term.velocity(np.array([[-50.0, 0, 40], [-50, 70, 120]]), np.zeros(2))
    np.testing.assert_allclose(found[:, 0], -0.3 * (1 - 0.5**0.5) * 10 * np.array([0.5, 1.5]) ** 0.2)
    assert term.steady


@pytest.mark.parametrize("state", [{"operating": False}, {"speed": 13.0}, {"misalignment": 150.0}])
def test_a_rotor_that_does_no_work_induces_nothing(state):
    term = build("vortex_cylinder", **state)[2]
    assert not term.velocity(np.array([[-50.0, 0, 80]]), np.zeros(1)).any()
    assert term.truth(np.zeros(1))["induction_factor"] == 0


@pytest.mark.parametrize("kind", KINDS)
def test_rotor_averaged_gusts_drive_the_thrust_curve(kind):
    model, conditions, term = build({"kind": kind, "follow_gusts": True}, gusts=(Gust(1.5),))
    times, speed, thrust = np.array([0.0, 10.0, 30.0]), np.array([10, 11.5, 8.5]), [0.6, 0.45, 0.75]
    np.testing.assert_allclose(term.truth(times)["thrust_coefficient"], thrust)
    expected = model.induced([-50, 10, 0], conditions.turbine, thrust=thrust) * speed[:, None]
    np.testing.assert_allclose(term.velocity(np.tile([-50.0, 10, 80], (3, 1)), times), expected)
    assert build(kind, gusts=(Gust(1.5),))[2].steady


def test_a_gust_past_the_end_of_the_curve_does_not_stop_the_turbine():
    term = build({"kind": "centreline", "follow_gusts": True}, gusts=(Gust(7),))[2]
    np.testing.assert_allclose(term.truth(np.array([10.0, 30.0]))["thrust_coefficient"], [0.4, 0.8])


def test_gusts_are_sought_over_the_rotor():
    model, conditions, _ = build({"kind": "centreline", "follow_gusts": True}, misalignment=30.0)
    extent = model.looks_at(conditions, EXTENT)
    np.testing.assert_allclose([extent.low, extent.high], [[-25, -43.30127, 30], [25, 43.30127, 130]])


@pytest.mark.parametrize("induction", [*KINDS, {"kind": "self_similar", "version": 2020, "ground_mirror": True}])
def test_rays_read_the_same_as_points(induction):
    term = build(induction, yaw=TURNING, veer=0.1, speed={"times": [0, 100], "values": [6, 11]})[2]
    random = np.random.default_rng(0)
    direction, origin = unit(random.normal([0, 4, 0], 0.5, (5, 3, 3))), np.tile([0.0, 0, 82], (5, 3, 1))
    rays = Rays(
        origin, direction, random.uniform(5, 90, (5, 7)), np.arange(2000) % 5, random.uniform(0, 100, (2000, 3))
    )
    wind = WindField((term,)).velocity(rays.pattern_points()[rays.pattern], rays.times[..., None])
    expected = -np.einsum("srnc,src->srn", wind, direction[rays.pattern])
    np.testing.assert_allclose(WindField((term,)).line_of_sight(rays), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("turbine", "message"),
    [({}, "wind.induction: .*give a factor"), ({"curve": {"wind_speed": [4, 25], "power": [0, 1]}}, "has no thrust")],
)
def test_needs_a_thrust(turbine, message):
    wind = Wind(speed=9, induction={"kind": "centreline"})
    with pytest.raises(InputError, match=message):
        wind.check(wind.conditions(Turbine(diameter=100, hub_height=80, **turbine), 10))


def test_stops_at_the_rotor_where_its_wake_is_modelled():
    wind = Wind(speed=9, induction={"kind": "self_similar"}, wakes={"own": True})
    conditions = wind.conditions(Turbine(diameter=100, hub_height=80, thrust_coefficient=0.8), 10)
    ahead, behind = wind.field(conditions, EXTENT, 0, None).only("induction").velocity([[-9, 0, 80], [9, 0, 80]], 0)
    assert ahead[0] < -2
    assert not behind.any()
