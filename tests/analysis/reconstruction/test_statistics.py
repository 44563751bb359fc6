import numpy as np
import pytest

from simlidar.analysis.reconstruction import beam_statistics
from simlidar.core.errors import InputError
from simlidar.lidar.dataset import Status

CONE = {"kind": "cw", "distances": [30, 95], "scan": {"kind": "cone", "half_angle": 15}}
ASKEW = {"misalignment": 20.0, "profile": {"kind": "power_law", "exponent": 0.3}}


def test_matches_a_table_grouped_by_pandas(fly):
    shots, random = fly({}, duration=120).lidar("front"), np.random.default_rng(1)
    lost = random.random(shots["cnr"].shape) < 0.2
    shots["los_speed"][:] = np.where(lost, np.nan, random.normal(8, 1, lost.shape))
    shots["status"][:] = np.where(lost, Status.BLADE, Status.OK)
    shots["cnr"][:] = random.normal(-15, 2, lost.shape)
    found = beam_statistics(shots, 50)

    table = shots[["los_speed", "cnr", "beam"]].to_dataframe().reset_index()
    table["cnr"] = table["cnr"].where(table["los_speed"].notna())
    groups = table.groupby([np.repeat(np.arange(120) // 50, 4), "beam", "gate"])
    speed, cnr = groups["los_speed"], groups["cnr"]
    expected = {"los_mean": speed.mean(), "los_std": speed.std(ddof=0), "cnr_mean": cnr.mean(), "cnr_max": cnr.max()}
    for name, values in (expected | {"count": speed.count(), "availability": speed.count() / speed.size()}).items():
        np.testing.assert_allclose(found[name].values.ravel(), values, atol=1e-12, err_msg=name)
    assert found["time"].values[0] == np.datetime64(shots.attrs["start"])
    np.testing.assert_allclose(found["distance"], [49, 72, 95, 109])


def test_periods_of_real_data_are_counted_from_midnight(fly):
    shots = fly({}).lidar("front")
    del shots.attrs["start"]
    assert beam_statistics(shots)["time"].values[0] == np.datetime64("2021-03-04T05:00")


def test_an_empty_cell_has_the_commonest_reason(fly):
    shots = fly({}, duration=15).lidar("front")
    shots["status"][1::5, 2] = [Status.FOG, Status.HARD_TARGET, Status.HARD_TARGET]
    cell = beam_statistics(shots).isel(time=0, beam=1, gate=2)
    assert (cell["status"], cell["count"], cell["availability"]) == (Status.HARD_TARGET, 0, 0)
    assert np.isnan(cell["los_mean"])


def test_yaw_is_averaged_across_north(fly):
    context = fly({}, yaw={"times": [0, 10], "values": [352, 12]})
    assert beam_statistics(context.lidar("front"))["yaw"].item() == pytest.approx(2)


@pytest.mark.parametrize(("sectors", "tolerance"), [(48, 1e-4), (16, 5e-4)])
def test_a_sector_reads_as_a_fixed_beam_whichever_shots_are_lost(fly, sectors, tolerance):
    shots = fly(ASKEW, duration=20, **CONE).lidar("front")
    shots["status"][:, 0] = np.where(np.random.default_rng(2).random(len(shots["time"])) < 0.4, Status.BLADE, 0)
    found = beam_statistics(shots, sectors=sectors).isel(time=0)
    beam = found["direction"].values
    height = 82 + found["range"].values * beam[:, 2:]
    expected = -9 * (height / 80) ** 0.3 * (beam[:, :2] @ [np.cos(np.radians(20)), np.sin(np.radians(20))])[:, None]
    np.testing.assert_allclose(found["los_mean"], expected, atol=tolerance)  # plain means are up to 0.05 m/s out
    assert found["los_std"].max() < tolerance
    np.testing.assert_allclose(found["distance"], [30, 95])
    assert beam[0, 2] > 0.258  # the first sector is at the top, and they turn toward +y
    assert beam[sectors // 4, 1] > 0.258


def test_a_cone_of_few_points_leaves_sectors_empty(fly):
    scan = {"kind": "cone", "half_angle": 15, "points": 7, "stepped": True}
    shots = fly(ASKEW, duration=2, **CONE | {"scan": scan}).lidar("front")
    means = beam_statistics(shots)["los_mean"].values[0, :, 0]
    np.testing.assert_allclose(means[np.isfinite(means)], shots["los_speed"].values[:7, 0])


def test_shots_with_no_pose_are_set_aside(fly):
    shots = fly({}).lidar("front")
    shots["tilt"][3] = np.nan
    assert beam_statistics(shots).attrs["set_aside_no_direction"] == 1
    shots["tilt"][:] = np.nan
    with pytest.raises(InputError, match="check the tilt and roll"):
        beam_statistics(shots)


def test_statistics_pass_through_and_other_data_are_refused(fly):
    shots = fly({}).lidar("front")
    statistics = beam_statistics(shots)
    assert beam_statistics(statistics) is beam_statistics(statistics, 600) is statistics
    for data, period, message in [
        (statistics, 60, "means over 600 s"),
        (shots.isel(time=[]), None, "no rows"),
        (shots.expand_dims("lidar"), None, "triple lidar"),
        (shots[["yaw"]], None, "no line-of-sight speeds"),
    ]:
        with pytest.raises(InputError, match=message):
            beam_statistics(data, period)
