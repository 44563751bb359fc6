import pytest
import tomli_w

import simlidar as sl
from simlidar.study.keys import get_key


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"wind.veer": True}, r"wind\.veer = true must be a number"),
        ({"seed": False}, "seed = false must be a number"),
        ({"lidars.front.distances": True}, r"lidars\.front\.distances = true must be a"),
        ({"lidars.front.scan.angles.1.0": True}, r"angles\.1\.0 = true must be a number"),
        ({"periods": [{"wind": {"speed": True}}]}, r"periods\.0: .*wind\.speed = true must be a number"),
        ({"start": 20240314}, "start = 20240314 must be a date and time"),
        ({"start": "2024"}, "start = 2024 must be a date and time"),
        ({"start": "14.03.2024"}, "start = '14.03.2024' must be a date and time, such as 2024-"),
        ({"lidars.front.probe": {"kind": "gaussian", "fwhm": 1e300}}, r"probe\.fwhm = 1e\+300 must lie between"),
        ({"lidars.<a b>": {"ranges": [-1]}}, r"lidars\.<a b>\.ranges\.0 = -1 must be greater"),
    ],
)
def test_a_value_is_never_taken_for_another(steady, settings, message):
    with pytest.raises(sl.InputError, match=message):
        sl.check(sl.load(steady, settings))


def test_what_only_looks_like_a_slip_loads(steady, tmp_path):
    (tmp_path / "mast.csv").touch()
    steady["sensors"] = {"mast": {"kind": "file", "path": tmp_path / "mast.csv", "missing": [-3.4e38]}}
    steady["lidars"]["front"]["spectra"] = True
    assert sl.load(steady, {"seed": 2**62, "start": "2024-03-14"}).start.month == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("speed = 9,5", r"line 2.* in 'speed = 9,5'\. Write numbers with a decimal point"),
        ("speed = 9 m/s", "without a unit"),
        ("intensity = 10 %", "without a unit"),
        ("wrap = True", "in lower case"),
        ("kind = mann", "straight quotes"),
        ("kind = “mann”", "straight quotes"),
        ("speed =\xa09", r"in 'speed =\\xa09'"),
        ("[wind]", "each table once"),
    ],
)
def test_a_fault_of_toml_is_shown_with_its_line(tmp_path, line, message):
    (tmp_path / "s.toml").write_text(f"[wind]\n{line}\n", encoding="utf-8")
    with pytest.raises(sl.InputError, match=message):
        sl.load(tmp_path / "s.toml")


@pytest.mark.parametrize(("name", "code_page"), [("Ветер", "cp1251"), ("激光雷达", "gbk"), ("풍력", "cp949")])
def test_a_name_in_another_code_page_is_not_garbled(steady, tmp_path, name, code_page):
    path, text = tmp_path / "s.toml", tomli_w.dumps(steady)
    path.write_bytes(f'name = "{name}"\n{text}'.encode(code_page))
    with pytest.raises(sl.InputError, match=r"line 1: .*save the file as UTF-8"):
        sl.load(path)
    path.write_bytes(f"# {name}\n{text}".encode(code_page))
    assert sl.load(path).name == "s"
    path.write_bytes(f'name = "{name} żółć"\n{text}'.encode() + "# 15°".encode("cp1252"))
    assert sl.load(path).name == f"{name} żółć"


def test_dotted_keys_reach_through_a_name_with_dots(steady):
    steady["analyses"] = {"at 2.5 D": steady["analyses"]["fit"]}
    run = sl.run(sl.load(steady, {"analyses.at 2.5 D.period": 5}), report=False)
    assert get_key(run.summary, "analyses.at 2.5 D.periods") == 4
