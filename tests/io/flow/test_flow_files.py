import numpy as np
import pandas as pd
import pytest
import xarray as xr

import simlidar as sl
from simlidar.core.errors import InputError
from simlidar.io.flow import LesFlow, NetcdfLibrary, TableLibrary
from simlidar.site import Turbine
from simlidar.wind.gridded.grid import Grid
from simlidar.wind.gridded.library import library_dataset

TURBINE = Turbine(diameter=40, hub_height=36, thrust_coefficient=0.7)
SPEEDS = [5.0, 7.5, 10.0]
GRID = Grid(np.array([-90.0, -50, -20, -5, 10]), np.array([-40.0, 0, 30]), np.array([-20.0, 0, 25]))
INSIDE = np.random.default_rng(0).uniform([-60, -20, -10], [-10, 15, 10], (30, 3))


def linear(points, speed):
    """A flow that any linear interpolation returns exactly, and that no mirror leaves unchanged."""
    x, y, z = np.moveaxis(points, -1, 0)
    return speed * np.stack([0.91 - 0.001 * x + 0.0002 * y, 0.002 * y + 0.01, 0.001 * z - 0.0001 * x], axis=-1)


def stored():
    return library_dataset(SPEEDS, GRID, np.array([linear(GRID.nodes(), speed) for speed in SPEEDS]))


def written(dataset, tmp_path, **settings):
    dataset.to_netcdf(tmp_path / "library.nc")
    return NetcdfLibrary(path=tmp_path / "library.nc", **settings)


def assert_linear(library):
    solutions = library.solutions(TURBINE)
    assert solutions.speeds.tolist() == SPEEDS
    for index, speed in enumerate(SPEEDS):
        np.testing.assert_allclose(solutions.velocity(INSIDE, index), linear(INSIDE, speed), atol=1e-4)


def turned_about(dataset, u_sign):
    return dataset.assign(u=u_sign * dataset["u"], v=-dataset["v"]).assign_coords(x=-dataset["x"], y=-dataset["y"])


def test_netcdf_in_any_order_with_its_own_names_units_and_origin(tmp_path):
    dataset = stored().assign_coords(z=GRID.z + 36, x=("x", GRID.x / 1000, {"units": "km"}))
    dataset = dataset.transpose("z", "speed", "y", "x").isel(y=[2, 1, 0], speed=[1, 2, 0]).rename(u="Ux", z="height")
    assert_linear(written(dataset, tmp_path, origin=(0, 0, 36), names={"u": "Ux", "z": "height"}))


@pytest.mark.parametrize("u_sign", [1, -1])
def test_an_x_axis_that_points_upwind_is_noticed_and_can_be_declared(tmp_path, u_sign):
    dataset = turned_about(stored(), u_sign)
    with pytest.raises(InputError, match="x axis seems to point the other way"):
        written(dataset, tmp_path).solutions(TURBINE)
    assert_linear(written(dataset, tmp_path, x_axis="upwind"))


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda d: d.drop_vars("w"), {}, "no variable 'w'"),
        (lambda d: d.isel(speed=0), {}, "it needs speed, x, y and z"),
        (lambda d: d.drop_vars("speed"), {}, "speed has no coordinate"),
        (lambda d: d.assign_coords(z=GRID.z + 36), {}, "misses the rotor's axis"),
        (lambda d: d.assign_coords(speed=SPEEDS[::-1]), {}, "which speed belongs to which"),
        (lambda d: d.assign_coords(x=("x", GRID.x, {"units": "D"})), {}, "cannot be converted to m"),
        (
            lambda d: d.assign(u=d["u"] + 0.02 * d["z"].values),
            {"profile": {"kind": "linear", "gradient": 0.1}},
            "twice",
        ),
        (lambda d: d, {"names": {"p": "p"}}, "names.p is not read"),
    ],
)
def test_a_bad_library_is_named(tmp_path, change, settings, message):
    with pytest.raises(InputError, match=f"library.nc: .*{message}"):
        written(change(stored()), tmp_path, **settings).solutions(TURBINE)


@pytest.mark.parametrize(
    ("header", "separator"),
    [
        ("x,y,z,U_0,U_1,U_2", ","),
        ('"Points:0","Points:1","Points:2","U:0","U:1","U:2"', ","),
        ("# x  y  z  U_x  U_y  U_z", " "),
    ],
)
def test_tables_as_openfoam_and_paraview_write_them(tmp_path, header, separator):
    nodes = np.random.default_rng(1).permutation(GRID.nodes().reshape(-1, 3))
    for speed in SPEEDS:
        rows = np.hstack([nodes, linear(nodes, speed)])
        np.savetxt(tmp_path / f"run2_U_{speed:g}.csv", rows, delimiter=separator, header=header, comments="")
    assert_linear(TableLibrary(path=tmp_path / "*.csv"))
    assert_linear(TableLibrary(path=tmp_path / "*.csv", speeds=SPEEDS))


def test_scattered_points_with_a_speed_column(tmp_path):
    points = np.random.default_rng(2).uniform([-100, -50, -30], [20, 40, 30], (600, 3))
    rows = np.vstack([np.hstack([points, linear(points, speed), np.full((600, 1), speed)]) for speed in SPEEDS])
    frame = pd.DataFrame(rows, columns=[*"xyzuvw", "speed"])
    frame.to_csv(tmp_path / "all.csv", index=False)
    assert_linear(TableLibrary(path=tmp_path / "all.csv"))
    frame.drop(columns="speed").to_csv(tmp_path / "none.csv", index=False)
    with pytest.raises(InputError, match="speed of each solution is not known"):
        TableLibrary(path=tmp_path / "none.csv").solutions(TURBINE)


def staring(term, distance=40):
    return {
        "duration": 8,
        "turbine": TURBINE,
        "wind": {"speed": 7.5, "terms": [term]},
        "lidars": {"front": {"distances": [distance], "probe": "point", "subsamples": 1}},
    }


def test_a_lidar_flies_through_a_library(tmp_path):
    term = {"kind": "library", "library": written(stored(), tmp_path)}
    np.testing.assert_allclose(sl.run(staring(term), report=False).lidars["front"]["los_speed"], 7.5 * 0.95)
    with pytest.raises(InputError, match="does not cover the beams"):
        sl.run(staring(term, 120), report=False)
    held = sl.run(staring(term | {"outside": "hold"}, 120), report=False)
    np.testing.assert_allclose(held.lidars["front"]["los_speed"], 7.5)


def gusty(time, x, y, z):
    return 8 + 0.1 * time + 0.01 * x + 0.02 * z, 0.03 * y + 0.05 * time, 0.004 * x - 0.001 * z


@pytest.fixture
def les(tmp_path):
    """On a staggered grid, as PALM writes it, with y falling."""
    axes = {"time": 100 + 2.0 * np.arange(6), "x": np.arange(0.0, 200, 20), "y": np.arange(100.0, -1, -20)}
    axes |= {"zu": np.arange(5.0, 90, 10), "xu": axes["x"] - 10, "yv": axes["y"] - 10, "zw": np.arange(0.0, 90, 10)}
    dims = {"u": ("time", "zu", "y", "xu"), "v": ("time", "zu", "yv", "x"), "w": ("time", "zw", "y", "x")}
    variables = {}
    for at, (name, own) in enumerate(dims.items()):
        time, z, y, x = np.meshgrid(*(axes[dim] for dim in own), indexing="ij")
        variables[name] = (own, gusty(time - 100, x, y, z)[at])
    xr.Dataset(variables, axes).to_netcdf(tmp_path / "les.nc")
    return {"kind": "les", "path": tmp_path / "les.nc", "origin": [120, 50, 0]}


def test_les_is_linear_in_space_and_time_and_can_be_turned(les):
    points, times = INSIDE * [0.5, 1, 1] + [0, 0, 36], np.random.default_rng(3).uniform(0, 8, 30)
    east, north, up = points.T
    np.testing.assert_allclose(
        LesFlow(**les, skip=1).velocity(points, times).T, gusty(times + 1, east + 120, north + 50, up), atol=1e-12
    )
    along, left, rising = gusty(times, north + 120, 50 - east, up)  # from the south, x is north and y west
    np.testing.assert_allclose(LesFlow(**les, x_from=180).velocity(points, times).T, [-left, along, rising], atol=1e-12)


def test_a_lidar_flies_through_les_without_loading_it(les):
    scenario = sl.load(staring(les))
    speeds = sl.run(scenario, report=False).lidars["front"]["los_speed"][:, 0]
    np.testing.assert_allclose(speeds, gusty(np.arange(8) + 0.5, 80, 50, 36)[0])
    assert not any(part._variable.variable._in_memory for part in scenario.wind.terms[0]._components)


def test_les_that_is_too_short_or_too_small(les):
    with pytest.raises(InputError, match="lasts 10 s, less than"):
        sl.check(staring(les | {"skip": 3}))
    with pytest.raises(InputError, match="does not cover the points"):
        sl.run(staring(les, 150), report=False)


@pytest.mark.parametrize("code", [-9999, -99.99, 9.969e36])
def test_a_fill_value_that_is_not_declared_is_never_wind(les, tmp_path, code):
    flow = xr.load_dataset(les["path"])
    flow["u"].loc[{"xu": 90}] = code
    flow.to_netcdf(les["path"])
    with pytest.raises(InputError, match="has no values within"):
        sl.run(staring(les), report=False)
    library = stored()
    library["v"].loc[{"x": -20, "y": 30}] = code
    assert np.isnan(written(library, tmp_path).solutions(TURBINE).velocity(np.array([[-20.0, 20, 0]]), 0)[0, 1])


@pytest.mark.parametrize(
    ("layout", "message"), [("NETCDF3_64BIT", r"holds 4000 bytes, but .* need \d+"), ("NETCDF4", "cannot be read")]
)
def test_a_cut_file_is_refused(les, layout, message):
    xr.load_dataset(les["path"]).to_netcdf(les["path"], format=layout)
    sl.check(staring(les))
    les["path"].write_bytes(les["path"].read_bytes()[:4000])
    with pytest.raises(InputError, match=f"les.nc: .*{message}"):
        sl.check(staring(les))


@pytest.mark.parametrize(("outside", "mask"), [(0.0, 0), (-1e300, 1), (np.nan, 1)])
def test_points_outside_the_mesh_are_bridged(tmp_path, outside, mask):
    """ParaView marks them in a column of their own, and OpenFOAM by a huge number."""
    nodes = GRID.nodes().reshape(-1, 3)
    header = ["U_0", "U_1", "U_2", "U_Magnitude", "vtkValidPointMask", "Points_0", "Points_1", "Points_2"]
    for speed in SPEEDS:
        rows = np.hstack([linear(nodes, speed), np.ones((len(nodes), 2)), nodes])
        rows[(nodes == [-20, 0, 0]).all(axis=1), :5] = [*[outside] * 4, mask]
        (tmp_path / f"U{speed:g}").mkdir()
        pd.DataFrame(rows, columns=header).to_csv(tmp_path / f"U{speed:g}/cloud.csv", index=False)
    assert_linear(TableLibrary(path=tmp_path / "U*/cloud.csv"))


def test_the_truth_is_read_from_les_and_induction_can_be_added(les):
    table = staring(les)
    table["wind"]["induction"] = {"kind": "vortex_cylinder", "factor": 0.25}
    run = sl.run(table, report=False)
    slowing = 7.5 * 0.25 * (1 - 2 / 5**0.5)
    np.testing.assert_allclose(run.lidars["front"]["los_speed"][0], gusty(0.5, 80, 50, 36)[0] - slowing)
    assert run.truth["wind_speed"].mean() == pytest.approx(np.hypot(*gusty(4, 120, 50, 36)[:2]), rel=0.005)
