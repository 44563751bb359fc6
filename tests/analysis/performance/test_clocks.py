import numpy as np
import pytest
from scipy.signal import lfilter

import simlidar as sl

FIND = {"clock": {"kind": "clock_offset", "series": "a", "reference": "b"}}


def gusts(seconds, seed=0):
    return 10 + lfilter([0.25], [1, -0.97], np.random.default_rng(seed).normal(size=seconds))


def offset(run):
    return run.summary["analyses"]["clock"]["offset"]


def test_a_lidar_45_seconds_ahead_is_found_and_put_right(steady, drawn):
    steady["wind"]["turbulence"] = {
        "kind": "mann",
        "intensity": 0.1,
        "grid": {"shape": [1024, 16, 16], "spacing": [8] * 3},
    }
    steady["lidars"]["late"] = steady["lidars"]["front"] | {"disturbances": [{"kind": "clock", "offset": 45}]}
    steady["wind"]["misalignment"] = 0
    steady |= {"duration": 840, "sensors": {"cup": {"kind": "cup", "position": [0, 0, 2]}}}
    steady["analyses"] = {
        "clock": {"kind": "clock_offset", "series": "late@72", "reference": "cup", "upwind_by": 69.5},
        "lidars": {"kind": "clock_offset", "series": "front", "reference": "late"},
        "right": {"kind": "time_shift", "lidar": "late", "offset": "clock"},
        "exact": {"kind": "time_shift", "lidar": "late", "offset": 45},
        "after": {"kind": "clock_offset", "series": "exact", "reference": "front"},
        "fit": {"kind": "model_fit", "lidar": "right", "period": 60},
    }
    run = sl.run(steady | {"truth": {"rate": 1, "rotor_spacing": 40}}, report=False)
    scores = run.summary["scores"]
    assert offset(run) == pytest.approx(45, abs=2)
    assert [scores[name]["offset"]["truth"] for name in ("clock", "lidars", "after")] == [45, -45, 0]
    assert scores["lidars"]["offset"]["rmse"] < 0.05
    assert (run.analyses["exact"]["time"].values == run.lidars["front"]["time"].values).all()
    assert scores["fit"]["wind_speed"]["rmse"] < 0.5
    assert drawn(run, "exact")[0].words == "Every stamp is moved 45.00 s earlier."
    assert drawn(run, "clock")[0].figure.axes[0].lines[1].get_xdata()[0] == offset(run)


@pytest.mark.parametrize("length", [1, 2, 5, 60, 600])
@pytest.mark.parametrize("ahead", [45, -13])
def test_samples_against_averages_of_any_length(table, analyse, length, ahead):
    wind = gusts(max(1800, 30 * length))
    fast = wind + np.random.default_rng(1).normal(0, 0.1, len(wind))
    fast[500:600] = -9999
    a = table({"wind_speed": fast}, np.datetime64("2024-03-01") + np.timedelta64(ahead, "s"), 1, stamp="start")
    b = table({"power": 1e3 * wind.reshape(-1, length).mean(axis=1) ** 2}, step=length, stamp="start")
    run = analyse({"clock": FIND["clock"] | {"reference": "b.power"}}, a=a, b=b)
    assert offset(run) == pytest.approx(ahead, abs=0.2 if length < 60 else 2)


def test_a_wrong_time_zone_between_averages_is_found_and_taken_out(table, analyse):
    wind = gusts(300)
    analyses = {
        "clock": FIND["clock"] | {"max_offset": 10800},
        "right": {"kind": "time_shift", "sensor": "a", "offset": "clock"},
        "both": {"kind": "comparison", "series": "right", "reference": "b"},
    }
    run = analyse(analyses, a=table({"wind_speed": wind}, "2024-03-01 02:00"), b=table({"wind_speed": wind}))
    assert offset(run) == pytest.approx(7200, abs=2)
    assert run.summary["analyses"]["both"]["wind_speed"]["rmse"] < 1e-3


@pytest.mark.parametrize(("seed", "start", "why"), [(5, "00:00:00", "could be chance"), (0, "00:00:24", "still rises")])
def test_no_offset_is_guessed(table, analyse, seed, start, why):
    sensors = {"a": table({"wind_speed": gusts(1800, seed)}, f"2024-03-01 {start}", 1)}
    sensors["b"] = table({"wind_speed": gusts(1800)}, step=1)
    analyses = {"clock": FIND["clock"] | {"max_offset": 20}}
    run = analyse(analyses, **sensors)
    assert offset(run) is None
    assert why in run.summary["notes"][-1]
    with pytest.raises(sl.InputError, match=f"cannot be applied.*{why}"):
        analyse(analyses | {"right": {"kind": "time_shift", "sensor": "a", "offset": "clock"}}, **sensors)


def test_steady_wind_has_no_offset_to_find(steady):
    steady |= {"duration": 200, "sensors": {"b": {"kind": "cup", "position": [0, 0, 0]}}}
    with pytest.raises(sl.InputError, match="both vary"):
        sl.run(steady | {"analyses": {"clock": FIND["clock"] | {"series": "front"}}})
