import pytest
import tomli_w

import simlidar as sl
from simlidar.study.keys import parse_assignment


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"wind.sped": 3}, r"wind: the key 'sped' is not known\. Did you mean 'speed'\?"),
        ({"turbine.diameter": -93}, r"turbine\.diameter = -93 must be greater than 0"),
        ({"turbine.diameter": None}, r"turbine\.diameter is missing"),
        ({"turbine.diameter": "big"}, r"turbine\.diameter = 'big' must be a number"),
        ({"wind.speed": 0}, r"speed = 0 must lie above 0"),
        ({"wind.speed": float("nan")}, r"wind\.speed = nan must be a finite number"),
        (
            {"wind.profile.kind": "powerlaw"},
            r"wind\.profile: kind = 'powerlaw' is not known\. Did you mean 'power_law'",
        ),
        ({"lidars.front.ranges": [50]}, r"lidars\.front: distances and ranges are both given"),
        ({"lidars.front.position": [1, 2]}, r"lidars\.front\.position = \[1, 2\] has too few entries"),
        ({"lidars.front.scan.dwell": -1}, r"lidars\.front\.scan\.dwell = -1 must be greater than 0"),
        ({"lidars.front.distances": [50, 400]}, r"lidars\.front: beam 3 meets the ground at a range of 327"),
        ({"lidars.front.position.2": -90}, r"lies 10 m below the ground"),
        ({"lidars.front.position.3": 0}, r"'3' is not an index of that list"),
        ({"lidars.front.scan.dwell": 1e-7}, r"line-of-sight speeds, and the limit is"),
        ({"lidars.front.preset": "avent"}, r"Did you mean 'avent_5'"),
        ({"analyses.fit.lidar": "frnt"}, r"analyses\.fit: 'frnt' names no .* Did you mean 'front'"),
        ({"turbine.curve": "nowhere.csv"}, r"no file matches .*nowhere\.csv"),
        ({"duration": None}, r"lidar 'front' measures nothing"),
        ({"wind": None}, r"needs a \[wind\] table"),
        ({"format_version": 99}, r"format version 99"),
        ({"lidars.Front": {"ranges": [50]}}, r"differ only in case"),
    ],
)
def test_bad_settings_get_one_message(steady, settings, message):
    with pytest.raises(sl.InputError, match=message) as caught:
        sl.check(sl.load(steady, settings))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows_loads(steady, tmp_path, encoding):
    path = tmp_path / "saved.toml"
    path.write_bytes(tomli_w.dumps({"name": "Nørrekær"} | steady).replace("\n", "\r\n").encode(encoding))
    assert sl.load(path) == sl.load({"name": "Nørrekær"} | steady)


def test_a_windows_path_gets_a_hint(tmp_path):
    (tmp_path / "s.toml").write_text('[turbine]\ncurve = "C:\\data\\curve.csv"\n')
    with pytest.raises(sl.InputError, match=r"line 2.*single quotes"):
        sl.load(tmp_path / "s.toml")


def test_changes_reach_through_presets_and_defaults(steady):
    steady["lidars"]["front"] = {"preset": "wind_iris_4"}
    scenario = sl.load(steady)
    assert len(scenario.changed({"lidars.front.preset": "avent_5"}).lidars["front"].scan.angles) == 5
    changed = scenario.changed({"lidars.front.distances.0": 40, "lidars.front.probe.fwhm": 20}).lidars["front"]
    assert (changed.distances[:2], changed.probe.fwhm) == ((40, 64), 20)


def test_a_copy_with_updates_keeps_them_when_changed(steady):
    assert sl.load(steady).model_copy(update={"seed": 7}).changed({"wind.speed": 5}).seed == 7


@pytest.mark.parametrize(
    ("text", "value"), [("a=1", 1), ("a = [1, 2.5]", [1, 2.5]), ("a=kaimal", "kaimal"), ("a=", None), ("a=x=y", "x=y")]
)
def test_assignments_are_toml_or_plain_text(text, value):
    assert parse_assignment(text) == ("a", value)
