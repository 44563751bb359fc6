import numpy as np
import pytest

import simlidar as sl
from simlidar.analysis import Context
from simlidar.analysis.quality import QualityControl
from simlidar.analysis.quality.control import raised_flags
from simlidar.core.clock import stamps
from simlidar.lidar import CwLidar, PulsedLidar, Status, measurements
from simlidar.site.turbine import Turbine

TURBINE = {"diameter": 93, "hub_height": 80}
MAST = {"kind": "hard_target", "site_position": [-82.5, 22.8], "height": 80}
PULSED = {"preset": "wind_iris_4", "position": [2.5, 0, 2]}
CW = {"preset": "zephir_dm", "position": [2.5, 0, 2], "distances": [10, 95], "focus_dwell": 2}
REAL_TIME = "wind_iris/*_real_time_data_*.csv"


def scenario(lidar, duration=600, **control):
    analyses = {"checked": {"kind": "quality_control", "lidar": "front"} | control}
    simulated = {"duration": duration, "wind": {"speed": 9, "profile": {"kind": "power_law", "exponent": 0.2}}}
    table = {"name": "quality", "turbine": TURBINE, "lidars": {"front": lidar}, "analyses": analyses}
    return table if "data" in lidar else table | simulated


def made_up(**changes):
    """Forty shots of four beams and three gates; `changes` are to the middle gate of shot 21."""
    values = {"los_speed": 9.0, "cnr": -15.0, "los_width": 1.0}
    values = {name: np.full((40, 3), value) for name, value in values.items()}
    for name, value in changes.items():
        values[name][21, 1] = value
    time, beam = stamps(np.datetime64("2000-01-01", "ns"), np.arange(40)), np.arange(40) % 4
    return measurements(time=time, beam=beam, ranges=[50, 100, 200], position=0, direction=[-1, 0, 0], **values)


def control(shots, kind=PulsedLidar, **settings):
    context = Context(Turbine(**TURBINE), instruments={"a": kind(ranges=[50])}, datasets={"lidars.a": shots})
    return QualityControl(lidar="a", **settings).run(context)


def raised(result):
    return {name: np.argwhere(where).tolist() for name, where in raised_flags(result).items() if where.any()}


@pytest.mark.parametrize(
    ("changes", "flags"),
    [
        ({"los_speed": 1.7, "cnr": -13.9}, ["ht1"]),
        ({"los_speed": 1.9, "cnr": -13.9}, []),
        ({"los_speed": 1.7, "cnr": -14.1}, []),
        ({"cnr": -13.9, "los_width": 1.1}, ["ht2"]),
        ({"los_speed": -1.7, "los_width": 1.1}, ["ht3"]),
        ({"los_speed": 0, "cnr": 0, "los_width": 3}, ["ht1", "ht2", "ht3"]),
        ({"los_speed": 15.1, "cnr": -25.1}, ["e"]),
        ({"los_speed": -20, "cnr": -25.1}, ["e"]),
        ({"los_speed": 14.9, "cnr": -25.1}, []),
        ({"los_speed": 49, "cnr": -24.9}, []),
    ],
)
def test_flags_follow_the_report(changes, flags):
    result = control(made_up(**changes), target_margin=0)
    assert raised(result) == {name: [[21, 1]] for name in flags}
    assert int(result.los_speed.isnull().sum()) == bool(flags)


def test_a_lidar_that_faces_downwind_finds_a_target_too():
    shots = made_up(los_speed=1.7, cnr=-13.9)
    shots["los_speed"] *= -1
    assert raised(control(shots, target_margin=0)) == {"ht1": [[21, 1]]}


def test_gates_near_a_target_go_with_it_and_the_input_is_left_alone():
    shots = made_up(los_speed=0, cnr=0)
    result = control(shots)
    assert raised(result) == {"ht1": [[21, 1]], "near_target": [[21, 0]]}
    assert result.status[21].values.tolist() == [Status.HARD_TARGET, Status.HARD_TARGET, Status.OK]
    assert result.attrs["set_aside_hard_target"] == 2
    assert (shots.status == Status.OK).all()


def test_target_is_found_while_the_other_beams_are_lost():
    shots = made_up(los_speed=0, cnr=0)
    lost = (abs(np.arange(40) - 21) < 9) & (np.arange(40) % 4 != 1)
    shots.los_speed[lost], shots.status[lost] = np.nan, Status.REJECTED
    assert raised(control(shots))["ht1"] == [[21, 1]]


def test_hard_target_loses_nine_tenths_of_its_bias():
    table = scenario(PULSED | {"disturbances": ["noise", "blades", MAST]})
    table["analyses"]["fit"] = {"kind": "model_fit", "lidar": "checked", "model": "wind"}
    scores = sl.run(table, report=False).summary["scores"]
    checked = scores["checked"]
    assert checked["bias_before"] < -0.1
    assert abs(checked["bias_after"]) < 0.1 * abs(checked["bias_before"])
    assert checked["hits"]["ht1"] == round(checked["hit_rates"]["ht1"] * checked["disturbed"]["ht1"]) > 0
    assert checked["false_alarm_rate"] < 0.02
    assert abs(scores["fit"]["wind_speed"]["bias"]) < 0.02


def test_cw_flags_find_blades_glints_and_fog(tmp_path):
    disturbances = ["noise", "blades", {"kind": "fog", "start": 41, "end": 63}]
    run = sl.run(scenario(CW | {"disturbances": disturbances}, 100), tmp_path / "run")
    scores = run.summary["scores"]["checked"]
    assert min(scores["hit_rates"][flag] for flag in ("blade", "fog")) > 0.95
    assert scores["hit_rates_of_any_flag"]["glint"] > 0.9
    assert scores["false_alarm_rates"]["blade"] < 0.005
    assert scores["rmse_after"] < 0.1 * scores["rmse_before"]
    assert raised_flags(sl.open_run(tmp_path / "run").analyses["checked"]).keys() == scores["hits"].keys()


def test_calm_takes_the_shots_across_the_wind():
    run = sl.run(scenario({"preset": "zp300", "distances": [80]}, 10), report=False)
    speed = run.lidars["front"].los_speed
    assert ((run.analyses["checked"].status == Status.CALM) == (abs(speed) < 1)).all()
    assert run.summary["scores"]["checked"]["hit_rates"] == {"calm": 1.0}
    assert "Not checked, for want of a CNR: fog, blade, glint, low_signal." in run.summary["notes"][0]


def test_low_signal_of_a_cw_lidar():
    result = control(made_up(cnr=-26).isel(gate=[1]), CwLidar, flags=["low_signal"])
    assert raised(result) == {"low_signal": [[21, 0]]}


def test_lidar_that_supports_no_flag_is_passed_on_with_a_note(tmp_path):
    run = sl.run(scenario({"distances": [80]}, 10), tmp_path / "run", report=False)
    assert (run.analyses["checked"].status == Status.OK).all()
    assert any("a second beam" in note for note in run.summary["notes"])


def test_flag_e_takes_the_spikes_that_a_wind_iris_passes(public_data):
    data = {"kind": "wind_iris", "path": str(public_data / REAL_TIME), "max_speed": 100}
    run = sl.run(scenario({"position": [2.5, 0, 2], "data": data}), report=False)
    spikes = run.lidars["front"].los_speed.values > 45
    assert spikes.sum() == 23
    assert (raised_flags(run.analyses["checked"])["e"] == spikes).all()
    assert run.summary["analyses"]["checked"]["removed_share"] < 0.05


def test_averages_are_refused(public_data):
    data = {"kind": "wind_iris", "path": str(public_data / "wind_iris/*_average_data_*.csv")}
    with pytest.raises(sl.InputError, match="holds only averages"):
        sl.run(scenario({"data": data}), report=False)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (scenario(PULSED, flags=["glint"]), "'glint', which is not for a pulsed lidar"),
        (scenario(PULSED, flags=["near_target"]), "add one of them"),
        (scenario(PULSED, 8, flags=["ht1"]), "the flag ht1 needs a CNR"),
        (scenario(PULSED, kind="averaged_spectra"), "keeps no spectra"),
        (scenario(PULSED | {"spectra": {"keep": "averages"}}, kind="averaged_spectra", period=90), "whole multiple"),
        (scenario({"data": {"kind": "wind_iris", "path": __file__}, "spectra": True}), "spectra is for a simulated"),
    ],
)
def test_bad_settings_are_named(table, message):
    with pytest.raises(sl.InputError, match=message):
        sl.run(table, report=False)
