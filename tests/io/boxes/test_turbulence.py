import numpy as np
import pytest

from simlidar.core.errors import InputError
from simlidar.io.boxes import FileTurbulence, read_box, write_box
from simlidar.site.turbine import Turbine
from simlidar.wind.extent import Extent
from simlidar.wind.wind import Wind

HUB = (0.0, 0.0, 76.0)


def field_of(path, duration=1.0, low=HUB, high=HUB, wind=None, hub_height=76, **settings):
    wind = Wind(turbulence={"kind": "file", "path": path, **settings}, **(wind or {}))
    conditions = wind.conditions(Turbine(diameter=10, hub_height=hub_height), duration)
    wind.check(conditions)
    extent = Extent(low, high)
    boxes = wind.turbulence.fitted(conditions, extent).generate(conditions, 0)
    return wind.field(conditions, extent, 0, boxes)


@pytest.fixture
def sheared(make_box):
    box = make_box()
    return (box - box.mean("x")).assign(mean_u=8 + 0.1 * (box.z - 76)).assign_attrs(box.attrs)


@pytest.fixture
def bts(sheared, tmp_path):
    return write_box(sheared, tmp_path / "a.bts").paths[0]


@pytest.mark.parametrize(
    ("name", "settings", "point", "time", "known"),
    [
        ("Periodic_Winds.bts", {}, (0, -70, 160.6), 0.5, (6.0574, 0.6655, -0.9378)),
        ("Periodic_Winds.wnd", {}, (0, 70, 20.6), 0.5, (4.0681, -0.7812, -0.5482)),
        ("Periodic_Winds.bts", {}, (-3, 70, 20.6), 0.0, (4.0681, -0.7812, -0.5482)),  # 3 m upwind is 0.5 s early
        ("TurbSim_WithTwr.bts", {}, (0, -25, 115), 0.5, (6.2177, -1.1188, 0.1686)),
        ("GPLLJ.bts", {"first_plane": 0}, (0, 40, 50), 0.5, (10.9560, 0.1672, -0.0085)),
        ("GPLLJ.bts", {}, (40, 40, 50), 0.5, (10.9560, 0.1672, -0.0085)),  # as in OpenFAST: half the width downwind
    ],
)
def test_a_node_has_the_known_values_at_the_files_times(public_data, name, settings, point, time, known):
    field = field_of(public_data / "turbsim" / name, low=point, high=point, **settings)
    np.testing.assert_allclose(field.velocity(point, time), known, atol=7e-4 if name.endswith("wnd") else 1e-4)


@pytest.mark.parametrize("name", ["a.bts", "a.wnd", "a.nc"])
@pytest.mark.parametrize("interpolation", ["linear", "nearest"])
def test_between_nodes_the_wind_is_that_of_the_file(sheared, wind_of, tmp_path, name, interpolation):
    write_box(sheared, tmp_path / name)
    field = field_of(tmp_path / name, interpolation=interpolation)
    expected = wind_of(sheared.interp(x=-3.3 - 8 * 0.4, y=2.0, z=78.0, method=interpolation))
    np.testing.assert_allclose(field.velocity((-3.3, 2.0, 78.0), 0.4), expected, atol=1e-3)


def test_mean_and_gusts_turn_with_the_wind(bts):
    west, south = field_of(bts), field_of(bts, wind={"direction": 180})
    u, v, w = west.velocity((-3.0, 2.0, 78.0), 0.4)
    np.testing.assert_allclose(south.velocity((-2.0, -3.0, 78.0), 0.4), (-v, u, w), atol=1e-5)


def test_only_the_fluctuations_of_a_bts(sheared, wind_of, bts):
    field = field_of(bts, wind={"speed": 16}, use_mean=False)
    expected = wind_of(sheared.assign(mean_u=16.0).sel(x=-4, y=3, z=85))
    np.testing.assert_allclose(field.velocity((0, 3, 85), 0.25), expected, atol=1e-3)


def test_fluctuations_are_centred_on_the_hub_and_scaled_only_on_request(sheared, tmp_path):
    write_box(sheared, tmp_path / "a.bin", convention="openfast")
    (tmp_path / "a_grid.toml").unlink()
    grid = {"convention": "openfast", "shape": (12, 5, 4), "spacing": (2, 3, 5), "wind": {"speed": 4}}
    gust, std = sheared["v"].sel(x=-4, y=3, z=85).item(), sheared["u"].std().item()
    for settings, factor in [({}, 1.0), ({"intensity": 0.1}, 0.4 / std)]:
        field = field_of(tmp_path / "a_u.bin", hub_height=80, **grid, **settings)
        assert field.velocity((0, 3, 87.5), 1.0)[1] == pytest.approx(factor * gust, rel=1e-5)
        summary = field.terms[-1].summary()
        assert (summary["box_scale"], summary["box_intensity"]) == pytest.approx((factor, factor * std / 4))


def test_binaries_with_the_mean_wind_give_their_own_speed(sheared, wind_of, tmp_path):
    for name, values in zip("uvw", wind_of(sheared), strict=True):
        values.astype("<f4").tofile(tmp_path / f"a_12x5x4.{name}")
    settings = {"path": tmp_path / "a_12x5x4.u", "convention": "hipersim", "spacing": (2, 3, 5)}
    assert FileTurbulence(**settings, holds_mean=True).own_speed() == pytest.approx(8.15)
    with pytest.raises(InputError, match="seems to include the mean wind"):
        field_of(**settings, wind={"speed": 8})


def test_a_periodic_file_is_sampled_across_its_seam_for_one_period(sheared, wind_of, bts):
    field = field_of(bts, duration=3.0, low=(-20, 0, 75))
    first, last = (wind_of(sheared.sel(x=x, y=0, z=75)) for x in (0, -22))
    for time, expected in [(-1e-14, first), (3.0, first), (-0.125, (first + last) / 2), (2.875, (first + last) / 2)]:
        np.testing.assert_allclose(field.velocity((0, 0, 75), time), expected, atol=1e-3)
    with pytest.raises(InputError, match=r"lasts 3.1 s, but the file repeats after 3 s.*wrap = true"):
        field_of(bts, duration=3.1)
    np.testing.assert_allclose(field_of(bts, duration=30, wrap=True).velocity((0, 0, 75), 27), first, atol=1e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"high": (0, 7, 76)}, "y = 0.0 to 7.0 m, but the box spans -6 to 6 m"),
        ({"low": (0, 0, 60)}, "z = 60.0 to 76.0 m, but the box spans 70 to 85 m"),
        ({"low": (-12, 0, 76)}, "holds 2.75 s of wind, which at x = -12 m runs out after 0.5 s"),
        ({"high": (7, 0, 76)}, "7 m downwind of the tower, but at time zero the file starts at 6 m"),
    ],
)
def test_leaving_the_file_is_an_error_unless_it_may_wrap(make_box, tmp_path, settings, message):
    write_box(make_box(periodic=False), tmp_path / "a.bts")
    with pytest.raises(InputError, match=message):
        field_of(tmp_path / "a.bts", **settings)
    field_of(tmp_path / "a.bts", wrap=True, **settings)


def test_wrapping_holds_the_mean_profile_at_the_edge(bts):
    with pytest.raises(InputError, match="outside the box"):
        field_of(bts).velocity((0, 0, 90), 0.0)
    speeds = field_of(bts, wrap=True).velocity((0, 0, 90), np.arange(12) / 4)
    assert speeds[:, 0].mean() == pytest.approx(8.9, abs=1e-3)


def test_a_changed_file_is_another_box(make_box, bts):
    turbulence = FileTurbulence(path=bts)
    conditions = Wind(turbulence=turbulence).conditions(Turbine(diameter=10, hub_height=76), 1.0)
    key, intensity = turbulence.box_key(conditions), turbulence.nominal_intensity(conditions)
    assert intensity == pytest.approx(read_box(bts)["u"].std() / 8)
    write_box(make_box((14, 5, 4), seed=1), bts)
    assert turbulence.box_key(conditions) != key
    assert turbulence.nominal_intensity(conditions) != intensity


def test_a_constant_file_cannot_be_scaled(make_box, tmp_path):
    write_box(make_box() * 0, tmp_path / "a.bts", speed=8, hub_height=76)
    with pytest.raises(InputError, match="whose u is constant"):
        field_of(tmp_path / "a.bts", intensity=0.1, first_plane=6, wrap=True)
