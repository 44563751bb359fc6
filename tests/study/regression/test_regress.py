import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tomli_w

import simlidar as sl
from simlidar.study.keys import set_key

BIAS = ("np.hypot(u, v)", "1.01 * np.hypot(u, v)")
BASELINE = Path("suite.baseline.json")


@pytest.fixture
def suite(steady, plugin):
    """Writes suite.toml, with other values at dotted keys, and runs it."""
    del steady["analyses"], steady["wind"]["profile"]
    plugin()

    def run(changes=None, out=None, **options):
        cases = {"straight": {"set": {"wind": {"misalignment": 0}}}, "turned": {}}
        table = {"seeds": 1, "scenario": steady, "cases": cases, "algorithms": {"mine": {"kind": "my_fit"}}}
        table = json.loads(json.dumps(table))
        for key, value in (changes or {}).items():
            set_key(table, key, value, {})
        Path("suite.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
        return sl.regress("suite.toml", out, **{"plugins": "mine.py", "jobs": 1} | options)

    return run


def verdicts(result):
    return [finding.verdict for finding in result.findings]


def test_a_bias_or_a_flipped_sign_turns_the_standard_suite_red_and_restoring_turns_it_green(plugin, command):
    skipped = '["low_turbulence", "high_turbulence", "missing_beams", "veer", "shear"]'
    Path("s.toml").write_text(f'include="standard"\nskip.mine={skipped}\nalgorithms.mine={{kind="my_fit",period=600}}')

    def regress(*edit):
        return command("regress", "s.toml", "--plugin", plugin(*edit), "--jobs", 1, "--no-report")[:2]

    assert regress()[0] == 0
    stored = Path("s.baseline.json").read_bytes()
    status, output = regress(*BIAS)
    assert (status, output.partition(":")[0]) == (1, "Regression in steady, misalignment")
    tests = ElementTree.parse("results/s-regress/junit.xml").getroot()
    assert (tests.get("tests"), tests.get("failures")) == ("3", "2")
    assert "wind_speed.bias from 0 to 0.09 m/s" in tests.find("*/testcase[@name='steady']/failure").get("message")
    status, output = regress("(v, u)", "(-v, u)")
    assert (status, output.partition(":")[0]) == (1, "Regression in misalignment")
    assert regress()[0] == 0
    assert Path("s.baseline.json").read_bytes() == stored


def test_update_accepts_and_an_improvement_passes_without_being_stored(suite, plugin):
    suite()
    plugin(*BIAS)
    assert verdicts(accepted := suite(update=True)) == ["worse"] * 2
    assert accepted.passed
    assert '"wind_speed.bias": [0.09],' in BASELINE.read_text()
    assert verdicts(suite()) == ["same"] * 2
    plugin()
    assert verdicts(better := suite()) == ["better"] * 2
    assert (better.passed, better.summary["stored"]) == (True, False)


@pytest.mark.parametrize(
    ("new", "verdict", "words"),
    [
        ("return 1 / 0", "failed", "mine.py, line 10"),
        ("return result.wind_speed.values", "failed", "return an xarray.Dataset"),
        ("return result * np.nan", "failed", "only NaN"),
        ("return result.rename(wind_speed='a', misalignment='b')", "failed", "nothing of its result is scored"),
        ("return result.where(result.time == result.time[0])", "worse", "wind_speed.count from 2 to 1"),
        ("return result.isel(time=[0])", "worse", "count from 2 to 1"),
        ("return result[['wind_speed']]", "worse", "misalignment.count from 2 to 0"),
    ],
)
def test_a_broken_algorithm_is_a_regression(suite, plugin, new, verdict, words):
    suite()
    plugin("return result", new)
    stored, result = BASELINE.read_bytes(), suite(update=verdict == "failed")
    assert (result.passed, verdicts(result)) == (False, [verdict] * 2)
    assert words in str(result.findings[0])
    assert BASELINE.read_bytes() == stored


def test_one_failure_stops_no_other_algorithm_and_stores_nothing(suite, plugin):
    plugin("return result", "return 1 / 0")
    assert verdicts(suite({"algorithms.pairs": {"kind": "beam_pairs", "period": 10}})) == ["failed", "new"] * 2
    assert not BASELINE.exists()


def test_tolerances_of_the_suite_and_of_a_case(suite, plugin):
    suite()
    plugin(*BIAS)  # 0.09 m/s
    assert verdicts(suite({"tolerances.wind_speed": 0.091, "cases.turned.tolerances.wind_speed": 0.089})) == [
        "same",
        "worse",
    ]
    suite(update=True)
    plugin(BIAS[0], "1.011 * np.hypot(u, v)")  # a tenth more
    assert [suite({"tolerances.wind_speed.relative": share}).passed for share in (0.11, 0.09)] == [True, False]


def test_a_changed_or_removed_case_is_never_compared_and_a_new_one_is_added(suite):
    suite()
    changed = suite({"cases.turned.set": {"wind.speed": 10}})
    assert (changed.passed, verdicts(changed)) == (False, ["same", "changed"])
    assert "wind.speed from 9.0 to 10.0" in changed.findings[1].reason
    assert verdicts(suite({"cases.turned.seeds": 2})) == ["same", "changed"]
    assert verdicts(suite({"cases.turned": None, "cases.renamed": {}})) == ["same", "new", "removed"]
    assert "renamed" not in BASELINE.read_text()
    assert verdicts(suite({"scenario.wind.veer": 0, "cases.more": {}})) == ["same", "same", "new"]
    assert verdicts(suite({"cases.more": {}})) == ["same"] * 3


def test_other_code_in_a_case_changes_it(suite, plugin):
    flow = "from simlidar.wind import Flow\nclass Lift(Flow):\n kind: str = 'lift'\n"
    flow += " def velocity(self, points, times): return 0 * points + {}\ndef my_fit"
    for size, verdict in ((0.1, "new"), (0.2, "changed")):
        plugin("def my_fit", flow.format(size))
        assert verdicts(suite({"scenario.wind.terms": ["lift"]})) == [verdict] * 2


def test_a_case_stays_on_its_grid_when_a_wider_one_joins(suite):
    gusty = {"scenario.wind.turbulence": {"kind": "mann", "intensity": 0.1, "length_scale": 10}, "seeds": 2}
    gusty["cases.straight"] = None
    first = suite(gusty)
    wider = suite(gusty | {"cases.wide.set": {"lidars.front.distances": [220]}})
    assert first.table.equals(wider.table.query("case == 'turned'"))
    assert len(set(first.table.query("figure == 'wind_speed.bias'")["value"])) == 2
    grids = {name: case["grid"] for name, case in json.loads(BASELINE.read_text())["cases"].items()}
    assert grids["wide"]["wind.turbulence.grid.shape"][1] > grids["turned"]["wind.turbulence.grid.shape"][1]


def test_a_further_score_counts_in_the_direction_given(suite):
    faulty = {"scenario.lidars.front.disturbances": [{"kind": "noise", "cnr": -23}], "cases.straight": None}
    faulty |= {"algorithms.mine": {"kind": "quality_control"}}
    assert "hit_rate" in suite(faulty).findings[0].reason
    for better, verdict in (("lower", "better"), ("higher", "worse")):
        faulty["tolerances.false_alarm_rate"] = {"absolute": 0.01, "better": better}
        suite(faulty, update=True)
        stored = json.loads(BASELINE.read_text())
        stored["cases"]["turned"]["figures"]["mine"]["false_alarm_rate"][0] += 0.1
        BASELINE.write_text(json.dumps(stored))
        assert verdicts(suite(faulty)) == [verdict]


@pytest.mark.parametrize("period", [60, 120, 240])
def test_measured_files_are_scored_against_their_reference(suite, steady, plugin, period):
    from simlidar.io.instruments import write_lidar

    write_lidar(sl.run(steady | {"duration": 240}, report=False).lidars["front"], Path("shots.nc"))
    start = np.datetime64(sl.load(steady).start.replace(tzinfo=None), "s")
    Path("mast.csv").write_bytes(f"time,wind_speed\n{start},8.25\n{start + np.timedelta64(120, 's')},8.75\n".encode())
    lidars = {"front": {"position": [2.5, 0, 2], "data": {"kind": "cfradial", "path": "shots.nc"}}}
    sensors = {"mast": {"kind": "file", "path": "mast.csv"}}
    case = {"scenario": {"turbine": steady["turbine"], "lidars": lidars, "sensors": sensors}, "reference": "mast"}
    changes = {"cases": {"summer": case}, "algorithms.mine.period": period}
    figures = suite(changes).table.set_index("figure")["value"]
    rmse = 0.5 if period == 240 else np.sqrt((0.75**2 + 0.25**2) / 2)
    assert figures.tolist() == pytest.approx([0.5, rmse, 240 / period], abs=1e-3)
    Path("mast.csv").write_bytes(Path("mast.csv").read_bytes().replace(b"\n", b"\r\n"))
    plugin(*BIAS)
    assert verdicts(suite(changes)) == ["worse"]
    Path("mast.csv").write_bytes(Path("mast.csv").read_bytes().replace(b"8.25", b"8.26"))
    assert "contents of its files" in suite(changes).findings[0].reason


def test_names_stay_text_in_every_file(suite, plugin):
    case, name = '<b>"a" & $x^{$\x07', "=_1.</testcase>"
    changes = {"cases": {case: {}}, "algorithms": {name: {"kind": "my_fit"}}}
    suite(changes)
    plugin(*BIAS)
    suite(changes, "out")
    test = ElementTree.parse("out/junit.xml").find("*/testcase")
    assert test.attrib == {"classname": f"suite.{name}", "name": case.replace("\x07", "\ufffd")}
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert page.index("Regression in &lt;b&gt;") < page.index("<table>")
    assert f"'{name}" in Path("out/scores.csv").read_text(encoding="utf-8")


def test_the_helper_fails_without_a_baseline_and_on_a_regression(suite, plugin):
    suite(baseline="elsewhere.json")
    with pytest.raises(AssertionError, match="commit it"):
        sl.assert_no_regression("suite.toml", "mine.py", jobs=1)
    sl.assert_no_regression("suite.toml", "mine.py", jobs=1)
    with pytest.raises(AssertionError, match="mine on turned: worse"):
        sl.assert_no_regression("suite.toml", plugin(*BIAS), jobs=1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tolerance": {}}, "Did you mean 'tolerances'"),
        ({"tolerances.windspeed": 1}, "Did you mean 'wind_speed'"),
        ({"tolerances.wind_speed": -1}, "greater than or equal to 0"),
        ({"tolerances.wind_speed.better": "higher"}, "leave out `better`"),
        ({"algorithms": None}, "no algorithms"),
        ({"algorithms.mine.kind": "other"}, "--plugin"),
        ({"algorithms.mine.periods": 3}, "algorithms.mine: .* 'period'"),
        ({"cases": None}, "no cases"),
        ({"scenario": None}, "needs a scenario"),
        ({"scenario": "none.toml"}, "none.toml is not a file"),
        ({"cases.turned.set": {"wind.sped": 3}}, "cases.turned: wind: .* 'speed'"),
        ({"cases.turned.lidar": "frond"}, "Did you mean 'front'"),
        ({"cases.turned.reference": "mast"}, "'mast' names no"),
        ({"scenario.lidars.other": {"preset": "avent_5"}}, "must say which lidar"),
        ({"scenario.duration": None}, "give a reference"),
        ({"include": "standart"}, "Did you mean 'standard'"),
        ({"include": "suite.toml"}, "leads back"),
        ({"skip.mine": "turnd"}, "Did you mean 'turned'"),
        ({"skip.mine": ["turned", "straight"]}, "nothing to run"),
        ({"turbine": {}}, "it is a scenario"),
    ],
)
def test_bad_input_names_the_remedy_and_stores_nothing(suite, changes, words):
    with pytest.raises(sl.InputError, match=rf"suite\.toml: .*{words}"):
        suite(changes)
    assert not BASELINE.exists()


@pytest.mark.parametrize(
    "edit", [('"cases"', "<<<<<<<"), ('"format_version": 1', '"format_version": 99'), ("[2]", "[2, 2]"), ("[2]", '"a"')]
)
def test_a_baseline_that_is_not_understood_is_never_replaced(suite, edit):
    suite()
    BASELINE.write_text(broken := BASELINE.read_text().replace(*edit))
    with pytest.raises(sl.InputError, match=r"suite\.baseline\.json.*Restore"):
        suite(update=True)
    assert BASELINE.read_text() == broken


def test_the_shipped_suite_is_listed_copied_and_told_from_a_scenario(command):
    assert "standard" in command("examples")[1]
    assert "simlidar new standard" in command("regress", "standard")[2]
    assert "simlidar regress standard.toml" in command("new", "standard")[1]
    status, _, errors = command("run", "standard.toml")
    assert (status, "simlidar regress" in errors) == (2, True)
