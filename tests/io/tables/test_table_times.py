from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simlidar.core.errors import InputError
from simlidar.io.tables import TIME, AveragedTableFile, Column
from simlidar.io.tables.stamps import parse_stamps

WANTED = {"time": TIME, "u": Column()}


@pytest.fixture
def source(saved):
    def make(*cells, header="time", **given):
        return AveragedTableFile(path=saved(f"{header};u\n" + "".join(f"{cell};1\n" for cell in cells)), **given)

    return make


def stamps(*texts):
    return np.array(texts, "datetime64[ns]")


@pytest.mark.parametrize(
    ("cell", "given"),
    [
        ("2024-03-14T13:05:00Z", {}),
        ("2024-03-14 18:35:00.000+05:30", {"time_zone": "-02:00"}),
        ("2024-03-14 09:35 -0330", {}),
        ("2024/3/14 13:05", {}),
        ("20240314 13:05:00,00", {}),
        ("202403141305", {}),
        ("14.03.2024 13:05", {}),
        ("14.03.24 13.05.00", {}),
        ("3/14/2024 1:05:00 PM", {}),
        ("14-Mar-2024 13:05:00", {}),
        ("Thu, 14 March 2024 13:05 GMT", {}),
        ("Mar 14, 2024 1:05 pm", {}),
        ("2024-03-14 14:05", {"time_zone": "Europe/Berlin"}),
        ("2024-03-14 09:05", {"time_zone": "America/New_York"}),
        ("2024-03-14 18:35", {"time_zone": "UTC+5,5"}),
        ("2024-03-14 14:05", {"header": "Time (UTC+1)"}),
        ("140324_1305", {"date_format": "%d%m%y_%H%M"}),
        ("1710421500", {"date_format": "unix"}),
        ("45365,54513889", {"date_format": "excel"}),
    ],
)
def test_spellings_of_one_moment(source, cell, given):
    assert source(cell, **given).read_table(WANTED)["time"] == stamps("2024-03-14T13:05")


def test_midnight_in_its_spellings(source):
    cells = "3/14/2024 12:00 AM", "3/14/2024", "2024-03-13 24:00"
    assert (source(*cells).read_table(WANTED)["time"] == stamps("2024-03-14")).all()


@given(st.lists(st.datetimes(datetime(1970, 1, 2), datetime(2100, 1, 1)), min_size=1), st.integers(-720, 840))
def test_iso_stamps_agree_with_the_standard_library(moments, minutes):
    offset = timedelta(minutes=minutes)
    cells = [(moment + offset).replace(tzinfo=timezone(offset)).isoformat() for moment in moments]
    np.testing.assert_array_equal(parse_stamps(cells, None, None, str)[0], stamps(*moments))


@pytest.mark.parametrize(("day_first", "expected"), [(True, "2024-02-01"), (False, "2024-01-02")])
def test_day_first_settles_the_order(source, day_first, expected):
    assert source("01/02/2024", day_first=day_first).read_table(WANTED)["time"] == stamps(expected)


def test_a_date_in_another_file_settles_the_order(saved, tmp_path):
    saved("time,u\n01/02/2024,1\n", "a.csv")
    saved("time,u\n13/02/2024,1\n", "b.csv")
    assert AveragedTableFile(path=tmp_path / "*.csv").read_table(WANTED)["time"][0] == stamps("2024-02-01")


@pytest.mark.parametrize(
    ("cells", "given", "message"),
    [
        (["01/02/2024"], {}, "line 2: '01/02/2024' may have the day or the month first.*day_first"),
        (["13/02/2024", "02/14/2024"], {}, "line 2.*day first, but .*line 3.*month first"),
        (["2024-02-30"], {}, "line 2: '2024-02-30' .*date_format"),
        (["12:00", "12:10"], {}, "not a date and time"),
        (["45365.5"], {}, 'bare number; set date_format = "excel"'),
        (["2024-03-31 02:30"], {"time_zone": "Europe/Berlin"}, "does not follow daylight saving"),
    ],
)
def test_doubtful_times_are_refused(source, cells, given, message):
    with pytest.raises(InputError, match=message):
        source(*cells, **given).read_table(WANTED)


@pytest.mark.parametrize("given", [{"time_zone": "Mars/Olympus"}, {"date_format": "dd.mm.yyyy"}, {"encoding": "hex"}])
def test_unknown_settings_are_refused_at_once(source, given):
    with pytest.raises(ValueError, match="is not known; write"):
        source("0", **given)


def test_the_repeated_autumn_hour_is_told_apart_by_its_order(source):
    cells = [f"2024-10-27 {clock}" for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")]
    time = source(*cells, time_zone="Europe/Berlin").read_table(WANTED)["time"]
    np.testing.assert_array_equal(time, stamps("2024-10-26T23:30") + np.arange(6) * np.timedelta64(30, "m"))
    once = source(*cells[:3], cells[-1], time_zone="Europe/Berlin").read_table(WANTED)
    assert once.set_aside == {"missing_time": 2}


def test_plain_numbers_count_from_the_start_of_the_run(source):
    table = source("0", "1,5", header="t [min]").read_table(WANTED, np.datetime64("2024-01-01", "ns"))
    np.testing.assert_array_equal(table["time"], stamps("2024-01-01", "2024-01-01T00:01:30"))


@pytest.mark.parametrize(
    ("clocks", "given"),
    [
        (("00:00", "00:10", "00:20", "00:50"), {}),
        (("01:10", "01:20", "01:30", "02:00"), {"stamp": "end", "time_zone": "+01:00"}),
        (("00:05", "00:15", "00:25", "00:55"), {"stamp": "middle"}),
        (("00:10", "00:20", "00:30", "01:00"), {"header": "Timestamp (end of interval)"}),
    ],
)
def test_periods_line_up_however_they_are_stamped(source, clocks, given):
    file = source(*(f"2024-01-01 {clock}" for clock in clocks), **given)
    minutes = (file.bounds_of(file.read_table(WANTED)) - stamps("2024-01-01")) / np.timedelta64(1, "m")
    assert minutes.tolist() == [[0, 10], [10, 20], [20, 30], [50, 60]]


def test_what_is_assumed_about_stamps_is_said(source):
    file = source("2024-01-01 00:00", "2024-01-01 00:10")
    table = file.read_table(WANTED)
    file.bounds_of(table)
    assert "set time_zone" in table.attrs["notes"]
    assert 'set stamp = "end"' in table.attrs["notes"]


def test_a_single_period_needs_its_length(source):
    file = source("2024-01-01 00:10", stamp="end")
    with pytest.raises(InputError, match="set period"):
        file.bounds_of(file.read_table(WANTED))
