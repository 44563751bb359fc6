import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simlidar as sl
from simlidar.core.errors import InputError, SimlidarWarning
from simlidar.lidar import Status
from simlidar.lidar.triple.vectors import amplification, solve, spikes
from simlidar.site.frames import unit
from simlidar.study.plan import plan
from simlidar.study.simulate import wind_field

PLACES = [[5, 35, 1], [-5, -45, 2], [-80, 10, 0], [-60, -50, 0]]
PATH = {"kind": "path", "waypoints": [[-10, -15, 36], [-60, -15, 36], [-60, 15, 36]], "points": 24, "period": 6}


def scenario(places=PLACES[:3], head=None, wind=None, **lidar):
    heads = [{"site_position": place, "probe": {"kind": "point"}} | (head or {}) for place in places]
    return {
        "duration": 12,
        "turbine": {"preset": "nordtank_500"},
        "wind": {"speed": 8, "direction": 250} | (wind or {}),
        "lidars": {"scanner": {"kind": "triple", "scan": PATH, "heads": heads} | lidar},
    }


def measured(table):
    return sl.run(table, report=False).lidars["scanner"]


def vectors(dataset):
    return np.stack([dataset[name].values for name in "uvw"], axis=-1)


@pytest.mark.parametrize("heads", [3, 4])
def test_point_probes_give_the_vector_of_the_field(heads):
    wind = {
        "profile": {"kind": "power_law", "exponent": 0.2},
        "induction": {"kind": "vortex_cylinder", "follow_gusts": True},
        "misalignment": {"kind": "sinusoid", "amplitude": 10, "period": 20},
        "turbulence": {"kind": "mann", "intensity": 0.15, "grid": {"spacing": [8, 8, 8]}},
    }
    table = scenario(PLACES[:heads], wind=wind)
    dataset, (period,) = measured(table), plan(sl.load(table)).periods
    points = dataset["cell_position"].values[dataset["beam"].values]
    truth = wind_field(period).velocity(points, 0.25 * (np.arange(48) + 0.5))
    assert dataset["los_speed"].sizes == {"time": 48, "lidar": heads, "gate": 1}
    assert truth.std(axis=0).min() > 0.05
    np.testing.assert_allclose(vectors(dataset), truth, atol=1e-6)


def test_a_uniform_wind_survives_probe_volumes_and_cell_averages():
    dataset = measured(scenario(head={"probe": {"kind": "lorentzian"}}, wind={"direction": 180}, subsamples=4))
    np.testing.assert_allclose(vectors(dataset), np.broadcast_to([0, 8, 0], (48, 3)), atol=1e-9)


def test_each_head_has_its_own_spectra():
    table = scenario(head={"probe": {"kind": "lorentzian"}, "spectra": True}, subsamples=3)
    table["lidars"]["scanner"]["heads"][1]["disturbances"] = [{"kind": "noise"}]
    run = sl.run(table, report=False)
    assert run.lidars["scanner"]["spectrum"].dims == ("time", "lidar", "gate", "velocity")
    assert run.shot_truth["scanner"].sizes["lidar"] == 3
    np.testing.assert_allclose(np.hypot(run.lidars["scanner"]["u"], run.lidars["scanner"]["v"]).mean(), 8, atol=0.1)


def test_two_heads_give_the_level_wind():
    dataset = measured(scenario(PLACES[:2], wind={"direction": 270}, scan=PATH | {"waypoints": PATH["waypoints"][1:]}))
    np.testing.assert_allclose(vectors(dataset)[:, :2], np.broadcast_to([8, 0], (48, 2)), atol=1e-9)
    assert dataset["w"].isnull().all()


def test_a_tilted_head_is_a_pointing_error():
    table = scenario()
    table["lidars"]["scanner"]["heads"][2]["tilt"] = 1.0
    assert 0.02 < np.abs(vectors(measured(table)) - vectors(measured(scenario()))).max() < 0.5


@given(st.integers(0, 1000), st.integers(3, 5))
def test_amplification_is_the_spread_of_the_solution(seed, heads):
    random = np.random.default_rng(seed)
    beams = unit(np.eye(heads, 3) + random.uniform(-0.3, 0.3, (heads, 3)))[None]
    errors = solve(random.normal(size=(4000, heads)), beams, np.zeros(4000, int), 3)
    np.testing.assert_allclose(errors.std(axis=0), amplification(beams, 3)[0], rtol=0.06)  # 5 standard errors


def test_beams_at_right_angles_amplify_by_root_three_without_a_duration():
    around = np.radians([0, 120, 240])
    places = np.stack([30 * 2**0.5 * np.cos(around), 30 * 2**0.5 * np.sin(around), 0 * around], axis=1).tolist()
    table = scenario(places, scan={"kind": "path", "waypoints": [[0, 0, 30]], "points": 1})
    del table["duration"], table["wind"]
    assert sl.run(table, report=False).summary["lidars"]["scanner"]["error_amplification"] == pytest.approx(3**0.5)


def test_a_missing_head_is_bridged_only_by_a_spare_one():
    beams = unit([[-10, 0, 36]] - np.array(PLACES))[None]
    speeds = np.tile(-beams[0] @ [7.0, 1.0, 0.5], (2, 1))
    speeds[0, 1] = speeds[1, :2] = np.nan
    np.testing.assert_allclose(solve(speeds, beams, np.zeros(2, int), 3), [[7, 1, 0.5], [np.nan] * 3])


def test_spikes_are_found_and_steps_are_not():
    values = np.where(np.arange(30) < 15, 5.0, 10.0)
    values[[0, 6, 7, 22]] += [4, -5, -5, 3]
    values[10] = np.nan
    assert np.flatnonzero(spikes(values[:, None], np.arange(30.0), 2.0, 5.0)).tolist() == [0, 6, 7, 22]


def test_spikes_are_dropped_with_their_reason_in_every_period():
    table = scenario(despike=2.0) | {"periods": [{}, {}]}
    noise = {"kind": "noise", "cnr": -25, "rejected_below": -100}
    table["lidars"]["scanner"]["heads"][0]["disturbances"] = [noise]
    dataset = measured(table)
    dropped = dataset["vector_status"].values == Status.OUTLIER
    assert dataset.attrs["set_aside_spike"] == dropped.sum() > 0
    assert np.isnan(vectors(dataset)[dropped]).all()


def test_lidars_in_a_row_are_refused_and_nearly_so_get_a_warning():
    with pytest.raises(InputError, match=r"nearly coplanar at the point .* undetermined; move a head"):
        sl.load(scenario([[0, -40, 0], [0, 5, 0], [0, 40, 0]]))
    with pytest.warns(SimlidarWarning, match=r"nearly coplanar .* amplifies errors"):
        run = sl.run(scenario([[0, -40, 0], [-6, 5, 0], [0, 40, 0]]), report=False)
    assert "coplanar" in run.summary["notes"][0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (scenario(PLACES[:1]), "at least 2"),
        (scenario(head={"site_position": None}), "give its site_position"),
        (scenario(head={"subsamples": 3}), "its own subsamples"),
        (scenario(head={"ranges": [50]}), "leave out distances and ranges"),
        (scenario(scan=PATH | {"points": 0}), "points"),
        (scenario([[5, 35, -2], *PLACES[1:3]]), r"heads.0.*below the ground"),
    ],
)
def test_bad_settings_are_named(table, message):
    with pytest.raises(InputError, match=message):
        sl.check(table)


def test_the_written_scenario_loads_again_and_a_head_can_be_moved():
    first = sl.load(scenario())
    again = sl.load(tomllib.loads(first.to_toml()))
    assert again.lidars == first.lidars
    moved = again.changed({"lidars.scanner.heads.0.site_position.1": 20, "lidars.scanner.scan.points": 12})
    assert moved.lidars["scanner"].members[0].site_position == (5, 20, 1)
    assert moved.lidars["scanner"].beams.shape == (12, 3, 3)


def test_optimise_finds_the_place_where_the_beams_meet_at_right_angles():
    reach = 30 * 2**0.5
    places = [[20, 0, 0], [-reach / 2, reach * 0.75**0.5, 0], [-reach / 2, -reach * 0.75**0.5, 0]]
    table = scenario(places, scan={"kind": "path", "waypoints": [[0, 0, 30]], "points": 1})
    del table["duration"], table["wind"]
    key = "lidars.scanner.heads.0.site_position.0"
    table["optimise"] = {"minimise": "lidars.scanner.error_amplification", "vary": {key: {"min": 10, "max": 90}}}
    best = sl.optimise(table, jobs=1, report=False).best
    assert best.lidars["scanner"].heads[0].site_position[0] == pytest.approx(reach, abs=1)
