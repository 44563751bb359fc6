import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simlidar as sl
from simlidar.analysis import Context
from simlidar.analysis.performance import Filter
from simlidar.analysis.performance.rules import FreeSectorRule
from simlidar.analysis.performance.sectors import inside

SCADA = {
    "wind_speed": [5, 6, 7, 8, 9, 10],
    "wind_direction": [350, 10, 20, 100, 355, 0],
    "yaw": [355, 355, 20, 100, 0, 359],
    "status": [1, 1, 1, 0, 0, 1],
}
NORTH = {"kind": "sector", "sectors": [[350, 20]]}


def rules(*given, **settings):
    return {"good": {"kind": "filter", "rules": list(given), **settings}}


@pytest.mark.parametrize(
    ("rule", "kept"),
    [
        (NORTH, "110011"),
        (NORTH | {"direction": "scada.yaw", "sectors": [[-10, 0], [90, 110]]}, "110101"),
        (NORTH | {"sectors": [[0, 360]]}, "111111"),
        ({"kind": "turbine_status"}, "111001"),
        ({"kind": "turbine_status", "codes": [0]}, "000110"),
        ({"kind": "misalignment", "max": 5}, "101111"),
        ({"kind": "range", "series": "scada", "min": 6, "max": 8}, "011100"),
        ({"kind": "time", "start": "2024-03-01T01:15:00+01:00"}, "001111"),
        ({"kind": "time", "start": "2024-03-01T00:15:00", "end": "2024-03-01T00:30:00", "exclude": True}, "100111"),
        ({"kind": "free_sector", "neighbours": [{"position": [500, 0]}]}, "111011"),
    ],
)
def test_rules(table, analyse, rule, kept):
    result = analyse(rules(rule, join=["scada"]), table(SCADA)).analyses["good"]
    assert "".join(map(str, result["kept"].values.astype(int))) == kept


def test_the_account_alone_and_in_sequence_and_its_use(table, analyse, tmp_path):
    analyses = rules(NORTH, {"kind": "turbine_status"}, join=["mast"])
    analyses["again"] = {"kind": "filter", "join": ["good"]}
    analyses["both"] = {"kind": "comparison", "series": "scada", "reference": "mast", "filter": "again"}
    mast = table({"wind_speed": [6, 7, 8, 9, 10, 11]}, "2024-03-01 00:10")
    run = analyse(analyses, table(SCADA), mast=mast, out=tmp_path / "out")
    account = run.summary["analyses"]["good"]
    assert (account["periods"], account["periods_kept"]) == (7, 2)
    assert (account["removed_alone"], account["removed_in_sequence"]) == ([3, 3, 1], [3, 1, 1])
    assert run.analyses["both"]["series"].values.ravel().tolist() == [6, 10]
    assert "sector (scada.wind_direction),4,3,4,3" in (tmp_path / "out/analyses/good.csv").read_text()
    assert "What each rule removes of 7 periods" in (tmp_path / "out/report.html").read_text("utf-8")


def test_one_stopped_minute_fails_the_period(table, analyse):
    scada = table({"status": [1] * 14 + [0] + [1] * 15}, step=60)
    result = analyse(rules({"kind": "turbine_status"}, period=600), scada).analyses["good"]
    assert result["kept"].values.tolist() == [True, False, True]


def test_a_filter_that_leaves_nothing_names_the_rule(table, analyse):
    with pytest.raises(sl.InputError, match=r"none of 6 periods: 'range .*alone removes them all.*from 5 to 10"):
        analyse(rules(NORTH, {"kind": "range", "series": "scada", "min": 30}), table(SCADA))
    with pytest.raises(sl.InputError, match="'east' removes the last 4, though alone it keeps 1"):
        analyse(rules({"kind": "turbine_status"}, NORTH | {"sectors": [[90, 110]], "name": "east"}), table(SCADA))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"kind": "range", "series": "scada"}, "give min, max or both"),
        ({"kind": "range", "series": "scada.yaw", "min": 0}, "compass direction"),
        (NORTH | {"sectors": [[10, 10]]}, "must run clockwise"),
        ({"kind": "time", "start": "2024-01-01T00:00:00"}, "looks at no data"),
        ({"kind": "free_sector", "neighbours": [{"position": [1.5, 0]}]}, "0.015 diameters"),
        ({"kind": "cnr", "lidar": "absent"}, "rules.0: 'absent' names no"),
    ],
)
def test_bad_rules(table, analyse, rule, message):
    with pytest.raises(sl.InputError, match=message):
        analyse(rules(rule), table(SCADA))


def test_disturbed_widths_of_the_standard():
    # 1.3·atan(1.15) + 10 = 73.7°, the 74° that the standard draws for a mast at 2.5 D; 1.3·atan(0.275) + 10 = 30.0°.
    np.testing.assert_allclose(FreeSectorRule(reference_position=(-250, 0)).free(100), [[126.84, 53.16]], atol=0.01)
    np.testing.assert_allclose(FreeSectorRule(neighbours=[{"position": (0, 2000)}]).free(100), [[15, 345]], atol=0.01)
    assert FreeSectorRule(neighbours=[{"position": (0, 2001)}]).free(100) == [(0, 360)]


@given(st.lists(st.tuples(st.floats(0, 360), st.floats(500, 2500), st.floats(40, 120)), max_size=5), st.floats(0, 360))
def test_free_sectors_against_the_formula_for_each_direction(others, mast_bearing):
    def place(bearing, distance):
        return distance * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])

    mast, turbines = place(mast_bearing, 250), [(place(bearing, far), size) for bearing, far, size in others]
    direction = np.arange(0.123, 360)
    free = np.ones(360, bool)
    for offset, size in [*turbines, *((at - mast, size) for at, size in turbines), (-mast, 100)]:
        far = np.linalg.norm(offset)
        off_line = np.degrees(np.arccos(np.clip(offset @ place(direction, 1) / far, -1, 1)))
        free &= (far / size > 20) | (off_line > (1.3 * np.degrees(np.arctan(2.5 * size / far + 0.15)) + 10) / 2)
    neighbours = [{"position": tuple(at), "diameter": size} for at, size in turbines]
    found = FreeSectorRule(neighbours=neighbours, reference_position=tuple(mast)).free(100)
    assert inside(direction, np.reshape(found, (-1, 2))).any(axis=1).tolist() == free.tolist()


@pytest.fixture
def judge(steady):
    """Six periods of ten shots a beam, each but the first with its own fault at the second gate."""
    scenario = sl.load(steady | {"duration": 300, "analyses": {}})
    shots = sl.run(scenario).lidars["front"].copy(deep=True)
    shots["cnr"][:] = -15.0
    shots["status"][50:70, 1] = 3
    shots["cnr"][100:150:5, 1] = -24
    shots["cnr"][152, 1] = 5
    shots["tilt"][200:206] = np.nan
    shots["roll"][200:] = 3
    shots = shots.drop_isel(time=range(250, 260))

    def kept(rule, data=shots):
        context = Context(scenario.turbine, datasets={"lidars.front": data})
        result = Filter(rules=[rule | {"lidar": "front"}], period=50).run(context)
        return "".join(map(str, result["kept"].values.astype(int)))

    return kept, shots


def test_lidar_rules(judge):
    kept, shots = judge
    assert kept({"kind": "availability"}) == "101111"
    assert (
        kept({"kind": "availability", "distances": [49, 109]}) == kept({"kind": "availability", "min": 0.6}) == "1" * 6
    )
    assert kept({"kind": "cnr"}) == "110111"
    assert kept({"kind": "cnr", "beams": [1, 2]}) == "111111"
    assert kept({"kind": "hard_target", "max": 17.9}) == "111011"  # the highest is 18 dB above its mean
    assert kept({"kind": "hard_target", "max": 18.1}) == "111111"
    assert kept({"kind": "count", "min": 9}) == "111100"  # a shot with no direction does not count
    assert kept({"kind": "inclinometers"}) == "111101"
    assert kept({"kind": "inclinometers", "min_availability": 0.5, "max_roll": 2.9}) == "111100"
    assert kept({"kind": "cnr"}, sl.analysis.reconstruction.beam_statistics(shots, 50)) == "110111"
    with pytest.raises(sl.InputError, match="hold no cnr_mean"):
        kept({"kind": "cnr"}, shots.assign(cnr=shots["cnr"] * np.nan))
    with pytest.raises(sl.InputError, match="gates names 7"):
        kept({"kind": "cnr", "gates": [7]})
