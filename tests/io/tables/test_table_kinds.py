import numpy as np
import pytest

from simlidar.core.errors import SimlidarWarning
from simlidar.core.series import Series
from simlidar.core.settings import as_table
from simlidar.io.tables.curve import FileCurve
from simlidar.io.tables.series import FileSeries
from simlidar.site.turbine import Turbine


@pytest.mark.parametrize(
    ("name", "rows", "power", "thrust"),
    [("IEA_Reference_15MW_240", 59, 6481.116995, 0.804571567), ("NREL_Reference_5MW_126", 50, 1771.17, 0.787127977)],
)
def test_published_curves_give_their_known_values(public_data, name, rows, power, thrust):
    turbine = Turbine(diameter=100, hub_height=100, curve=public_data / "turbines" / f"{name}.csv")
    assert len(turbine.curve.table().wind_speed) == rows
    assert turbine.curve.power_at(8.0) == pytest.approx(1000 * power, rel=1e-6)
    assert turbine.thrust_at(8.0) == pytest.approx(thrust, rel=1e-6)
    assert Turbine.model_validate(as_table(turbine)) == turbine


@pytest.mark.parametrize(
    ("content", "given"),
    [
        ("speed,power\n10,2000000\n4,100000\n", {}),
        ("Wind speed (km/h);P [MW]\n14,4;0,1\n36;2\n", {}),
        ("v,power\n4,100\n10,2000\n", {"units": {"power": "kW"}}),
    ],
)
def test_a_curve_comes_out_rising_and_in_watts(saved, content, given):
    points = FileCurve(path=saved(content), **given).table()
    np.testing.assert_allclose([points.wind_speed, points.power], [[4, 10], [1e5, 2e6]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("speed,power\n4,100\n10,2000\n", "states no unit and reaches only 2000"),
        ("speed,thrust [kN]\n4,100\n10,2000\n", "no column of power or thrust coefficient"),
        ("speed,ct\n4,0.8\n6,\n10,0.7\n", "line 3: 'ct' has no value"),
        ("speed,ct\n4,0.8\n6,0.8\n8,0,8\n10,0.7\n", "line 4 is cut short or has too many cells"),
        ("speed,ct\n4,80\n10,70\n", "line 2: thrust_coefficient = 80 is not between"),
        ("speed,ct\n4,0.8\n4,0.7\n5,0.7\n6,0.7\n", "two different rows for one wind speed"),
        ("speed,ct\n4,0.8\n", "needs two or more"),
    ],
)
def test_a_faulty_curve_is_refused(saved, content, message):
    with pytest.raises(ValueError, match=message):
        FileCurve(path=saved(content))


def test_a_series_takes_the_only_column_beside_the_time(public_data):
    series = Series.model_validate({"kind": "file", "path": public_data / "summer_games/URef_18_Seed_1801.csv"})
    np.testing.assert_allclose(series.at(np.array([0, 0.125])), [17.844305, (17.844305 + 17.824176) / 2])


def test_a_series_converts_its_unit_and_turns_across_north(saved):
    path = saved("t,speed [km/h],yaw [deg]\n100,36,350\n700,72,10\n")
    assert FileSeries(path=path, columns={"value": "speed [km/h]"}).at(np.array(400.0)) == pytest.approx(15)
    assert FileSeries(path=path, columns={"value": "yaw"}).at(np.array(400.0), compass=True) == pytest.approx(360)


def test_averages_count_at_the_middle_of_their_periods(saved):
    path = saved("time,speed\n2024-01-01 00:10,4\n2024-01-01 00:20,6\n")
    assert FileSeries(path=path, stamp="end").at(np.array([300.0, 600.0])).tolist() == [4, 5]
    assert FileSeries(path=path, stamp="end", start="2024-01-01T00:10Z").at(np.array(0.0)) == 5
    with pytest.raises(ValueError, match="is not among the times"):
        FileSeries(path=path, start="2025-01-01T00:00Z")


def test_a_series_whose_only_rows_contradict_each_other_is_refused(saved):
    with pytest.raises(ValueError, match="same time as"):
        FileSeries(path=saved("t,speed\n0,4\n0,6\n"))


def test_a_gap_in_a_series_is_bridged_with_a_warning(saved):
    with pytest.warns(SimlidarWarning, match="1 as missing value"):
        assert FileSeries(path=saved("t,speed\n0,4\n1,-9999\n2,6\n")).at(np.array(1.0)) == 5
