import numpy as np
import pytest

from simlidar.io.netcdf import write_netcdf
from simlidar.io.tables.sensor import FileSensor

START = np.datetime64("2000-01-01", "ns")
SCADA = """Timestamp;Speed (m/s);Power (kW);Nacelle position (°);Temp (°C);Pressure (hPa);Rotor speed (rpm);Status
01.07.2024 02:10;8,5;1200,5;-10;15;1000;12,1;Running
01.07.2024 02:20;9,5;1500,0;370;16;1001;12,3;Stopped
01.07.2024 02:30;655,35;1400,0;20;16;1001;12,3;Running
"""


def test_a_scada_export_in_local_time_stamped_at_the_end(saved, tmp_path):
    given = {"time_zone": "Europe/Berlin", "stamp": "end", "status_codes": {"running": 1, "Stopped": 0}}
    data = FileSensor(path=saved(SCADA.encode("cp1252")), **given).read(START)
    assert data["time"][0] == np.datetime64("2024-07-01T00:00")
    assert {name: values.values.tolist()[:2] for name, values in data.data_vars.items()} == {
        "wind_speed": [8.5, 9.5],
        "power": [1200500, 1500000],
        "yaw": [350, 10],
        "status": [1, 0],
        "temperature": [288.15, 289.15],
        "pressure": [100000, 100100],
    }
    assert np.isnan(data["wind_speed"][2])
    assert data.attrs == {"content": "sensor", "set_aside_impossible_wind_speed": 1}
    write_netcdf(data, tmp_path / "out.nc")


def test_a_status_in_words_is_left_out_until_they_have_numbers(saved):
    data = FileSensor(path=saved(SCADA)).read(START)
    assert "status" not in data
    assert "status_codes" in data.attrs["notes"]


def test_columns_may_get_names_of_the_users_own(saved):
    columns = {"wind_speed_40m": "low", "battery": "V"}
    data = FileSensor(path=saved("t,low [km/h],V\n0,36,12\n1,72,12\n"), columns=columns, units={"battery": "V"}).read(
        START
    )
    assert data["wind_speed_40m"].values.tolist() == [10, 20]
    assert data["battery"].attrs["units"] == "V"
    assert set(data.variables) == {"time", *columns}


@pytest.mark.parametrize(
    ("content", "given", "message"),
    [
        ("t,pressure\n0,1013\n", {}, 'typically 1013, which cannot be pressure in Pa.*pressure = "hPa"'),
        ("t,pressure [hPa]\n0,101325\n", {}, 'cannot be pressure in hPa.*pressure = "Pa"'),
        ("t,temperature\n0,15\n", {}, 'cannot be temperature in K.*temperature = "degC"'),
        ("t,temperature\n0,288\n", {"units": {"temperature": "°C"}}, 'cannot be temperature in °C.*temperature = "K"'),
        ("t,ti\n0,12\n", {}, 'turbulence_intensity = "%"'),
        ("t,power\n0,1500\n", {}, "looks like kW"),
        ("t,power [kW]\n0,1500000\n", {}, 'power = "W"'),
        ("t,other\n0,1\n", {}, "no column with one of our names"),
        ("t,other\n0,1\n", {"columns": {"windspeed": "other"}}, "Did you mean 'wind_speed'"),
        ("t,other\n0,1\n", {"columns": {"../x": "other"}}, "cannot name a variable"),
        (SCADA, {"status_codes": {"Running": 1}}, "line 3: 'Status' holds the word 'Stopped'"),
    ],
)
def test_faults_are_named(saved, content, given, message):
    with pytest.raises(ValueError, match=message):
        FileSensor(path=saved(content), **given).read(START)


def test_the_public_power_curve_data(public_data):
    columns = {"power": "Turbine Power", "wind_speed": "Turbine Wind Speed Mean", "air_density": "Turbine Density"}
    data = FileSensor(path=public_data / "pcwg/*.dat", columns=columns, units={"power": "kW"}).read(START)
    assert (data.sizes["time"], data["power"].isnull().sum(), (data["power"] < 0).sum()) == (10652, 3519, 506)
    assert data["time"][0] == np.datetime64("2011-10-07T12:50")


def test_seconds_count_from_the_start_of_the_run(public_data):
    data = FileSensor(path=public_data / "summer_games/URef_18_Seed_1801.csv").read(START)
    assert data["rotor_speed"].sel(time=START + np.timedelta64(250, "ms")) == 17.824176
