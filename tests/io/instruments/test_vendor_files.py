"""ZX, WindCube and Halo files, made up in the layouts of the instruments."""

import contextlib

import numpy as np
import pytest

from simlidar.core.errors import InputError
from simlidar.io.netcdf import write_netcdf
from simlidar.lidar.dataset import Status

GROUND = {"site_position": (0, 0, 1)}
WIND = np.array([3.0, -4.0, 0.5])  # east, north, up
FROM = np.degrees(np.arctan2(-3.0, 4.0)) % 360

ZX_COLUMNS = [
    "Packets in Average",
    "Wind Direction (deg)",
    "Horizontal Wind Speed (m/s)",
    "Vertical Wind Speed (m/s)",
    "TI",
]
ZX = (
    "CSV Converter: v1,114;Unit: 1;Time sync: UTC +1,0 hrs;Time stamps indicate the beginning of the averaging period\n"
    "Reference;Time and Date;Timestamp (s);GPS;Air Temp. (C);Pressure (mbar);MET Wind Speed (m/s);"
    + "".join(f"{name} at {height}m;" for height in (100, 38) for name in ZX_COLUMNS)
    + "Checksum:M^[s\\'5]{~k|m\n"
    "1;02.01.2024 01:00:00;770000000;51,3 9,1;3,000;990,000;1,5;"
    "36;200,000;8,000;0,100;0,11;35;190,000;6,000;0,050;0,15;8?>'5\\N\n"
    "2;02.01.2024 01:10:00;770000600;51,3 9,1;3,500;990,000;1,5;"
    "0;9998;9999,000;9999;9999;35;191,000;6,500;0,050;0,15;8?>5N\n"
)
STA_COLUMNS = (
    "Wind Speed (m/s)",
    "Wind Speed Dispersion (m/s)",
    "Wind Direction (°)",
    "Z-wind (m/s)",
    "Data Availability (%)",
)
WINDCUBE = (
    "HeaderSize=5\ntimezone=UTC+0\nScanAngle (°)=28.000\nDirectionOffset (°)=-84.000\nAltitudes (m)=\t40\t100\n****\n"
)
STA = (
    WINDCUBE
    + "Timestamp (end of interval)\tExt Temp (°C)\t"
    + "\t".join("".join(f"{height}m {name}\t" for name in STA_COLUMNS) for height in (40, 100))
    + "\n2024/01/02 00:10\tNaN\t6.00\t0.90\t190.0\t0.05\t100\t\t8.00\t0.88\t200.0\t0.10\t75\t"
    + "\n2024/01/02 00:20\tNaN\t6.50\t0.90\t191.0\t0.05\t100\t\tNaN\tNaN\tNaN\tNaN\t0\t\n"
)
STA_V1 = (
    "HeaderLength=1\nAltitudes(m)=\t40\t100\nDate\tTm\tVhm1\tdVh1\tAzim1\twm1\tCNRm\tAvail.1\t\tVhm2\tdVh2\tAzim2\twm2\tCNRm\tAvail.2\t\n"
    "02/01/2024 00:10:00\t1.5\t6.00\t0.90\t190.0\t0.05\t8.1\t100.00\t\t8.00\t0.88\t200.0\t0.10\t-2.8\t75.00\t\n"
    "02/01/2024 00:20:00\t1.5\t6.50\t0.90\t191.0\t0.05\t8.1\t100.00\t\tNaN\tNaN\tNaN\tNaN\tNaN\t0.00\t\n"
)
PROFILES = {
    "zx": ("zx", ZX),
    "zx with points": ("zx", ZX.replace(".01.", "/01/").replace(",", ".").replace(";", ",")),
    "sta": ("windcube_sta", STA.encode("cp1252")),
    "sta version 1": ("windcube_sta", STA_V1),
}


def away(azimuth, elevation):
    azimuth, elevation = np.radians(azimuth), np.radians(elevation)
    return (WIND[0] * np.sin(azimuth) + WIND[1] * np.cos(azimuth)) * np.cos(elevation) + WIND[2] * np.sin(elevation)


def rtd(sign=-1, offset=-84):
    names = ("CNR (dB)", "Radial Wind Speed (m/s)", "Wind Speed (m/s)", "Wind Direction (°)")
    lines = ["Timestamp\tPosition\t" + "\t".join("".join(f"{h}m {name}\t" for name in names) for h in (40, 100))]
    for second, position in enumerate([0, 90, 180, 270, "V"] * 2):
        speed = sign * (away(0, 90) if position == "V" else away(position + offset, 62))
        lines.append(
            f"2024/01/02 00:00:{second:02}.25\t{position}\t" + "\t".join([f"-9\t{speed:.4f}\t5\t{FROM:.1f}\t"] * 2)
        )
    return WINDCUBE + "\n".join(lines) + "\n"


def hpl(hours=(23.9995, 23.9998, 0.0001, 0.0004), width=""):
    text = "Number of gates:\t3\nRange gate length (m):\t30.0\nNo. of rays in file:\t1\n"
    text += "Start time:\t20240101 23:59:57.00\nf9.6,1x,f6.2,1x,f6.2\n**** Instrument spectral width = 5.1\n"
    for ray, hour in enumerate(hours):
        text += f"{hour:9.6f} {90 * ray:6.2f}  60.00 -0.20 0.10\n"
        for gate, intensity in enumerate((1.1, 1.01, 0.999)):
            text += f"{gate:3} {away(90 * ray, 60):.4f} {intensity:.6f}  7.655162E-6{width} \n"
    return text.replace("\n", "\r\n")


def assert_sees_the_wind(data):
    expected = np.broadcast_to(-(data["direction"].values @ WIND)[:, None], data["los_speed"].shape)
    np.testing.assert_allclose(data["los_speed"], expected, atol=1e-4)


@pytest.mark.parametrize("name", PROFILES)
def test_profilers_line_up_whatever_their_stamps_zone_and_dialect(read_sensor, tmp_path, name):
    data = read_sensor(*PROFILES[name], height=100, vertical_positive="down")
    np.testing.assert_array_equal(data["time_bounds"][0], np.array(["2024-01-02T00:00", "2024-01-02T00:10"], "M8[ns]"))
    for variable, value in {"wind_speed": 8, "wind_direction": 200, "w": -0.1, "turbulence_intensity": 0.11}.items():
        np.testing.assert_allclose(data[variable], [value, np.nan])
    assert "availability" not in data or data["availability"][0] == 0.75
    assert ("notes" in data.attrs) == (name == "sta version 1")  # which alone states no time zone
    write_netcdf(data, tmp_path / "out.nc")


def test_all_heights_rise_and_the_vertical_wind_needs_its_sign(read_sensor):
    data = read_sensor("zx", ZX)
    assert data["height"].values.tolist() == [38, 100]
    assert data["wind_speed"][0].values.tolist() == [6, 8]
    assert (data["temperature"][0], data["pressure"][0]) == (276.15, 99000)
    assert "w" not in data


def test_single_scans_are_instants(read_sensor):
    assert "time_bounds" not in read_sensor("zx", ZX.replace("Packets in Average", "Points"))


@pytest.mark.parametrize(
    ("kind", "content", "given", "message"),
    [
        ("zx", ZX, {"height": 80}, "choose from 38, 100"),
        ("zx", STA, {}, "not a zx file"),
        ("windcube_sta", STA_V1.replace("\t40\t100", "\t40"), {}, "2 gates but lists 1 Altitudes"),
    ],
)
def test_profiler_faults_are_named(read_sensor, kind, content, given, message):
    with pytest.raises(InputError, match=message):
        read_sensor(kind, content, **given)


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_sign_of_an_rtd_file_is_found_from_its_own_wind(read_lidar, sign):
    data = read_lidar("windcube_rtd", rtd(sign).encode("cp1252"), GROUND)
    assert_sees_the_wind(data)
    assert data["beam"].values.tolist() == [0, 1, 2, 3, 4] * 2
    np.testing.assert_allclose(data["range"] * data["direction"][:, 2], [[40, 100]] * 10)


def test_an_rtd_file_whose_azimuths_do_not_fit_needs_settings(read_lidar):
    with pytest.raises(InputError, match=r"lie -?84° from .*direction_offset"):
        read_lidar("windcube_rtd", rtd(offset=0), GROUND)
    assert_sees_the_wind(read_lidar("windcube_rtd", rtd(offset=0), GROUND, direction_offset=0))
    without_wind = rtd(1).replace("Wind Direction", "Other")
    with pytest.raises(InputError, match='set positive = "toward" or "away"'):
        read_lidar("windcube_rtd", without_wind, GROUND)
    assert_sees_the_wind(read_lidar("windcube_rtd", without_wind, GROUND, positive="away"))


@pytest.mark.parametrize(
    ("kind", "content", "lidar", "message"),
    [
        ("windcube_rtd", STA, GROUND, "windcube_sta"),
        ("windcube_rtd", rtd().replace("ScanAngle", "Angle"), GROUND, "no line ScanAngle"),
        ("windcube_rtd", rtd(), {"position": (2, 0, 2)}, "give site_position"),
        (
            "halo",
            hpl().replace("gates:\t3", "gates:\t900000000"),
            GROUND,
            "claims 9e\\+08 gates a ray but has 17 lines",
        ),
        ("halo", hpl().replace("gates:\t3", "gates:\t2"), GROUND, "no whole ray"),
        ("halo", hpl().replace("Start time", "Time"), GROUND, "Start time"),
        ("halo", ZX, GROUND, "not a Halo"),
    ],
)
def test_lidar_faults_are_named(read_lidar, kind, content, lidar, message):
    with pytest.raises(InputError, match=message):
        read_lidar(kind, content, lidar)


@pytest.mark.parametrize("width", ["", " 0.7500"])
def test_a_halo_file_across_midnight(read_lidar, tmp_path, width):
    data = read_lidar("halo", hpl(width=width), GROUND)
    assert_sees_the_wind(data)
    seconds = (data["time"] - np.datetime64("2024-01-02")) / np.timedelta64(1, "s")
    np.testing.assert_allclose(seconds, [-1.8, -0.72, 0.36, 1.44])
    np.testing.assert_allclose(data["range"][0], [15, 45, 75])
    np.testing.assert_allclose(data["cnr"][0], [-10, -20, np.nan])
    np.testing.assert_allclose(data["los_width"], 0.75 if width else np.nan)
    write_netcdf(data, tmp_path / "out.nc")


def test_halo_settings(read_lidar):
    data = read_lidar(
        "halo", hpl(hours=[0.0001]), {"position": (2, 0, 2)}, positive="toward", min_cnr=-15, time_zone="+01:00"
    )
    assert data["time"][0] == np.datetime64("2024-01-01T23:00:00.360")
    assert data["los_speed"][0, 0] == pytest.approx(away(0, 60), abs=1e-4)
    assert data["status"][0].values.tolist() == [0, Status.LOW_SIGNAL, Status.LOW_SIGNAL]


def test_on_the_nacelle_azimuths_run_clockwise_from_upwind(read_lidar):
    direction = read_lidar("halo", hpl(), {"position": (2, 0, 2)})["direction"]
    np.testing.assert_allclose(direction[:2, :2], [[-0.5, 0], [0, 0.5]], atol=1e-12)


def test_a_halo_file_cut_anywhere_keeps_only_whole_rays(read_lidar):
    text = hpl(width=" 0.7512")
    for length in range(len(text) - 130, len(text), 3):
        data = read_lidar("halo", text[:length] + "\0\0\0", GROUND)
        assert_sees_the_wind(data)
        assert (data["los_width"] == 0.7512).all()


@pytest.mark.parametrize("name", ["zx", "sta", "sta version 1", "windcube_rtd", "halo"])
def test_damaged_files_give_a_dataset_or_our_error(read_lidar, read_sensor, damaged, name):
    kind, original = PROFILES.get(name) or (name, hpl() if name == "halo" else rtd())
    for content in damaged(original if isinstance(original, bytes) else original.encode()):
        with contextlib.suppress(InputError):
            read_sensor(kind, content) if name in PROFILES else read_lidar(kind, content, GROUND)
