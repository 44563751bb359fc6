import contextlib
import json

import numpy as np
import pytest
import xarray as xr

from simlidar.core.errors import InputError
from simlidar.io.instruments import write_lidar
from simlidar.lidar.dataset import UPWARD, Mounting, Status, beam_statistics, measurements
from simlidar.site.frames import beam_direction, compass_direction, orient

GROUND = {"site_position": (0, 0, 0)}
TIME = np.datetime64("2024-01-01", "ns") + np.arange(6) * np.timedelta64(250, "ms")
BEAM = np.arange(6) % 3
OWN = beam_direction([0, -15, 15], [0, 5, -10])
SPEEDS = np.random.default_rng(3).uniform(5, 10, (6, 2))
STATUS = np.where(SPEEDS > 9, Status.BLADE, Status.OK)
SHARED = {"time": TIME, "beam": BEAM, "position": (2.0, 0.0, 3.0)}
DATASETS = {
    "nacelle": measurements(
        **SHARED,
        los_speed=SPEEDS,
        status=STATUS,
        cnr=-SPEEDS,
        ranges=[50, 100] / -OWN[BEAM, :1],
        direction=orient(OWN[BEAM], 2.0, 1.0, 5.0),
        tilt=2.0,
        roll=1.0,
        yaw=np.linspace(350, 355, 6),
        mounting=Mounting(heading=5.0),
    ),
    "cw": measurements(
        **SHARED,
        los_speed=SPEEDS[:, :1],
        ranges=np.repeat([30, 90], 3)[:, None],
        focus=np.repeat([0, 1], 3),
        direction=OWN[BEAM],
        mounting=Mounting(scan="cone"),
    ),
    "ground": measurements(
        **SHARED,
        los_speed=SPEEDS,
        los_width=SPEEDS / 10,
        ranges=[50, 100],
        direction=compass_direction(120 * BEAM, 60),
        mounting=Mounting("site", axis=UPWARD, scan="ppi"),
    ),
    "statistics": beam_statistics(
        bounds=np.stack([TIME[:2], TIME[1:3]], axis=1),
        los_mean=SPEEDS.reshape(2, 3, 2),
        status=STATUS.reshape(2, 3, 2),
        los_std=0.5,
        count=150,
        ranges=[50, 100] / -OWN[:, :1],
        distance=[50, 100],
        position=(2, 0, 3),
        direction=OWN,
    ),
}


def scan(**changes):
    """A scan as another program writes it: 5 m/s away from the lidar, toward the east."""
    variables = {
        "VEL": (("time", "range"), [[5.0, -32768]], {"_FillValue": -32768.0, "units": "m/s"}),
        "azimuth": ("time", [90.0]),
        "elevation": ("time", [0.0]),
        "time": ("time", [1.5], {"units": "seconds since 2024-01-01T00:00:00Z"}),
        "range": ("range", [0.1, 0.2], {"units": "km"}),
    }
    return xr.Dataset({name: item for name, item in (variables | changes).items() if item is not None})


@pytest.mark.parametrize(("name", "suffix"), [(name, suffix) for name in DATASETS for suffix in (".csv", ".nc")][:-1])
def test_what_we_write_reads_back(read_lidar, tmp_path, name, suffix):
    write_lidar(DATASETS[name], tmp_path / f"out{suffix}")
    back = read_lidar("table" if suffix == ".csv" else "cfradial", tmp_path / f"out{suffix}")
    xr.testing.assert_allclose(back, DATASETS[name], rtol=0, atol=1e-6)
    assert Mounting.of(back) == Mounting.of(DATASETS[name])


def test_cfradial_is_written_positive_away_with_azimuths_from_north(tmp_path):
    shots = DATASETS["cw"].assign(yaw=("time", np.full(6, 30.0)))
    write_lidar(shots, tmp_path / "out.nc")
    file = xr.load_dataset(tmp_path / "out.nc")
    assert file["VRADH"].attrs["standard_name"] == "radial_velocity_of_scatterers_away_from_instrument"
    np.testing.assert_array_equal(file["VRADH"].sel(range=30)[:3], -SPEEDS[:3, 0])
    np.testing.assert_allclose(file["azimuth"][:3], [30, 15, 45])  # +y is to the right of a lidar that looks upwind


@pytest.mark.parametrize(
    ("dataset", "name", "message"),
    [
        (DATASETS["statistics"], "a.nc", "not statistics"),
        (DATASETS["cw"], "a.xlsx", "use .csv"),
        (scan(), "a.csv", "only a lidar"),
    ],
)
def test_what_cannot_be_written_is_refused(tmp_path, dataset, name, message):
    with pytest.raises(InputError, match=message):
        write_lidar(dataset, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("group", [None, "sweep_0"])
def test_another_programs_scan_in_cfradial_1_and_2(read_lidar, tmp_path, group):
    scan().to_netcdf(tmp_path / "scan.nc", group=group)
    data = read_lidar("cfradial", tmp_path / "scan.nc", GROUND)
    np.testing.assert_array_equal(data["los_speed"], [[-5, np.nan]])
    np.testing.assert_allclose(data["direction"], [[1, 0, 0]], atol=1e-12)
    assert data["range"].values.tolist() == [[100, 200]]
    assert data["time"][0] == np.datetime64("2024-01-01T00:00:01.5")
    assert read_lidar("cfradial", tmp_path / "scan.nc", GROUND, positive="toward")["los_speed"][0, 0] == 5


def test_the_public_scans_give_the_published_winds(read_lidar, public_data):
    data = read_lidar("cfradial", public_data / "ncar_vad/*.nc", GROUND, min_cnr=-22)
    assert (data.attrs["frame"], data.attrs["scan"], data.sizes["time"]) == ("site", "ppi", 720)
    assert data["beam"].max() == 359
    first = data.isel(time=slice(360))
    published = json.loads((public_data / "ncar_vad/winds.json").read_text())
    for gate, rays in ((0, 360), (23, 129)):
        valid = first["status"].values[:, gate] == Status.OK
        wind = np.linalg.lstsq(-first["direction"].values[valid], first["los_speed"].values[valid, gate])[0]
        assert valid.sum() == rays
        # The published fit gives every ray the first one's elevation.
        np.testing.assert_allclose(wind, [published[name][gate] for name in "uvw"], atol=1e-4)


@pytest.mark.parametrize(
    ("changes", "lidar", "given", "message"),
    [
        ({"VEL": None}, GROUND, {}, "has 0 radial velocities"),
        ({"VR": (("time", "range"), [[1, 2]])}, GROUND, {}, "set variable = .* VR, VEL"),
        ({}, GROUND, {"variable": "VELO"}, "Did you mean 'VEL'"),
        ({"azimuth": None}, GROUND, {}, "not CfRadial"),
        ({"time": ("time", [1.5])}, GROUND, {}, "no time for each ray"),
        ({"range": ("range", [1, 2], {"units": "gates"})}, GROUND, {}, "range is in 'gates'"),
        ({"range": ("range", [2, 1])}, GROUND, {}, "ranges do not rise"),
        ({}, {"position": (2, 0, 3)}, {}, "give site_position"),
    ],
)
def test_faults_are_named(read_lidar, tmp_path, changes, lidar, given, message):
    scan(**changes).to_netcdf(tmp_path / "scan.nc")
    with pytest.raises(InputError, match=message):
        read_lidar("cfradial", tmp_path / "scan.nc", lidar, **given)


def test_a_size_that_the_file_only_claims_is_refused(read_lidar, tmp_path):
    import netCDF4

    scan().to_netcdf(tmp_path / "scan.nc")
    with netCDF4.Dataset(tmp_path / "scan.nc", "a") as file:
        file.createDimension("huge", 10**10)
        file.createVariable("empty", "f4", ("huge",), chunksizes=(100,))
    with pytest.raises(InputError, match="claims 10000000000 values"):
        read_lidar("cfradial", tmp_path / "scan.nc", GROUND)


@pytest.mark.parametrize("layout", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_cut_file_gives_our_error(read_lidar, tmp_path, layout):
    scan().to_netcdf(tmp_path / "scan.nc", format=layout)
    whole = (tmp_path / "scan.nc").read_bytes()
    assert read_lidar("cfradial", whole, GROUND)["los_speed"].notnull().any()
    for length in (0, 3, 100, len(whole) // 2, len(whole) - 1):
        with pytest.raises(InputError, match="cannot be read as NetCDF"):
            read_lidar("cfradial", whole[:length], GROUND)


def test_our_damaged_tables_give_a_dataset_or_our_error(read_lidar, damaged, tmp_path):
    write_lidar(DATASETS["statistics"], tmp_path / "out.csv")
    for content in damaged((tmp_path / "out.csv").read_bytes()):
        with contextlib.suppress(InputError):
            read_lidar("table", content)


def test_our_file_cut_down_by_another_program_reads_as_plain_cfradial(read_lidar, tmp_path):
    write_lidar(DATASETS["ground"], tmp_path / "out.nc")
    xr.load_dataset(tmp_path / "out.nc").isel(range=[1]).to_netcdf(tmp_path / "far.nc")
    np.testing.assert_array_equal(read_lidar("cfradial", tmp_path / "far.nc", GROUND)["los_speed"], SPEEDS[:, 1:])
