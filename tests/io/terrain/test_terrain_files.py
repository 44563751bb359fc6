import gzip
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simlidar as sl
from simlidar.core.errors import InputError
from simlidar.io.terrain import GeoTiffTerrain, SrtmTerrain, XyzTerrain
from simlidar.io.terrain.mapped import Surface, degrees_per_metre

EAST, NORTH = np.array([[-230.0, 0, 117, 64], [35, -180, 90, 0]])


def plane(east, north):
    return 300 + 0.05 * east - 0.02 * north


def read(kind, **settings):
    return sl.load({"turbine": {"preset": "cart2"}, "terrain": {"kind": kind, **settings}}).terrain


def write_tiff(path, heights, corner=(499_500, 6_000_500), step=10, crs="EPSG:32632", **options):
    rasterio = pytest.importorskip("rasterio")
    transform = rasterio.Affine(step, 0, corner[0], 0, -step, corner[1])
    sizes = {"height": heights.shape[0], "width": heights.shape[1], "count": 1, "dtype": heights.dtype}
    later = {name: options.pop(name) for name in ("scales", "units") if name in options}
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=transform, **sizes, **options) as file:
        file.write(heights, 1)
        for name, value in later.items():
            setattr(file, name, (value,))
    return path


def tilted(step=10):
    centres = -500 + step * (np.arange(1000 // step) + 0.5)
    return plane(centres, -centres[:, None])


def write_xyz(path, east, north, header="x,y,z\n", shift=(0, 0)):
    rows = zip(east + shift[0], north + shift[1], plane(east, north), strict=True)
    path.write_text(header + "".join(f"{x},{y},{z}\n" for x, y, z in rows))
    return path


def grid(reach=300):
    return (part.ravel() for part in np.meshgrid(*[np.linspace(-reach, reach, 7)] * 2))


@pytest.mark.parametrize(
    ("place", "height"),
    [
        ({"tower": (336227.60, 4806830.04)}, 2301),
        ({"latitude": 43.396472, "longitude": -113.022299}, 2301),
        ({"tower": (332021.99, 4811252.11)}, 1533),
        ({"tower": (333568.16, 4805067.39)}, 1580),
    ],
)
def test_public_geotiff_gives_its_known_heights(public_data, place, height):
    pytest.importorskip("rasterio")
    terrain = GeoTiffTerrain(path=public_data / "terrain" / "big_butte_small.tif", **place)
    assert terrain.tower_elevation == pytest.approx(height, abs=0.05)  # the coordinates are rounded to 0.1 m


@pytest.mark.parametrize(
    ("latitude", "longitude", "height"), [(44.270833, -71.303333, 1908), (44.75, -71.25, 715), (44.25, -71.75, 432)]
)
def test_public_tile_gives_its_known_heights(public_data, latitude, longitude, height):
    terrain = SrtmTerrain(path=public_data / "terrain" / "N44W072.hgt", latitude=latitude, longitude=longitude)
    assert terrain.tower_elevation == pytest.approx(height, abs=0.05)


def test_a_projection_is_turned_to_true_north(public_data):
    """UTM's north is 1.4° off here, which would miss the summit by 12 m."""
    pytest.importorskip("rasterio")
    place = {"latitude": 43.396472 - 500 / 111_100, "longitude": -113.022299}
    terrain = GeoTiffTerrain(path=public_data / "terrain" / "big_butte_small.tif", **place)
    assert terrain.tower_elevation + terrain.height(0.0, 500.0) == pytest.approx(2301, abs=0.05)


def test_the_length_of_a_degree_is_the_published_one():
    np.testing.assert_allclose(1 / np.array(degrees_per_metre(45)), [78_847, 111_132], atol=1)


@pytest.mark.parametrize(
    ("heights", "options", "crs"),
    [
        (tilted(), {}, "EPSG:32632"),
        (tilted(), {}, None),
        (tilted() / 0.3048, {"units": "ft"}, "EPSG:32632"),
        (np.rint(tilted() * 100).astype(np.int32), {"scales": 0.01}, "EPSG:32632"),
    ],
)
def test_geotiff_holds_a_plane(tmp_path, heights, options, crs):
    terrain = read("geotiff", path=write_tiff(tmp_path / "a.tif", heights, crs=crs, **options), tower=[5e5, 6e6])
    assert terrain.tower_elevation == pytest.approx(300, abs=1e-3)
    scale = 0.9996 if crs else 1.0  # UTM's, on its central meridian
    np.testing.assert_allclose(terrain.height(EAST, NORTH), scale * (plane(EAST, NORTH) - 300), atol=2e-4)


def test_geotiff_faults_are_named(tmp_path, monkeypatch):
    heights = tilted()
    heights[45:55, 20:30] = 0
    path = write_tiff(tmp_path / "a.tif", heights, nodata=0)
    with pytest.raises(InputError, match=r"no height 250 m west, 0 m north .* void"):
        read("geotiff", path=path, tower=[5e5, 6e6]).height(np.array([-100.0, -250.0]), 0.0)
    with pytest.raises(InputError, match=r"raise terrain\.radius from 50 m"):
        read("geotiff", path=path, tower=[5e5, 6e6], radius=50).height(200.0, 0.0)
    with pytest.raises(InputError, match="their order"):
        read("geotiff", path=path, tower=[6e6, 5e5])
    with pytest.raises(InputError, match="either tower"):
        read("geotiff", path=path)
    for size in (20, 2000):
        (tmp_path / "cut.tif").write_bytes(path.read_bytes()[:size])
        with pytest.raises(InputError, match="cannot be read as a GeoTIFF"):
            read("geotiff", path=tmp_path / "cut.tif", tower=[5e5, 6e6])
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match="pip install rasterio"):
        read("geotiff", path=path, tower=[5e5, 6e6])


def test_tiles_join_across_an_edge_south_of_the_equator(tmp_path):
    """Heights rise by 1 m a node to the east and 2 m a node to the north."""
    rows, columns = np.indices((1201, 1201))
    west, east = ((first + columns + 2 * (1200 - rows)).astype(">i2").tobytes() for first in (0, 1200))
    (tmp_path / "s34w001.hgt.gz").write_bytes(gzip.compress(west, 1))
    with zipfile.ZipFile(tmp_path / "S34E000.SRTMGL3.hgt.zip", "w") as archive:
        archive.writestr("S34E000.hgt", east)
    terrain = read("srtm", path=tmp_path / "*.hgt*", latitude=-33.75, longitude=0.0005)
    assert terrain.tower_elevation == pytest.approx(1200.6 + 600)
    expected = 1200 * (EAST / 92_655 + 2 * NORTH / 110_918)  # metres in a degree there
    np.testing.assert_allclose(terrain.height(EAST, NORTH), expected, atol=1e-3)


def test_tile_faults_are_named(tmp_path):
    heights = np.full((1201, 1201), 100, ">i2")
    heights[600, 597] = -32768
    place = {"latitude": 57.5, "longitude": -3.5}
    heights.tofile(path := tmp_path / "N57W004.hgt")
    with pytest.raises(InputError, match="void"):
        read("srtm", path=path, **place).height(-150.0, 0.0)
    with pytest.raises(InputError, match="tile N57E003"):
        read("srtm", path=path, latitude=57.5, longitude=3.5)
    heights.tofile(tmp_path / "site.hgt")
    with pytest.raises(InputError, match="lost the name"):
        read("srtm", path=tmp_path / "site.hgt", **place)
    heights[1:].tofile(path)
    with pytest.raises(InputError, match=r"2,882,400 bytes, and a tile has 2,884,802"):
        read("srtm", path=path, **place)


@pytest.mark.parametrize("header", ["", "x,y,z\n", "Easting [m],Northing [m],Elevation [m]\n"])
@pytest.mark.parametrize("scattered", [False, True])
def test_xyz_holds_a_plane(tmp_path, header, scattered):
    east, north = np.random.default_rng(1).uniform(-400, 400, (2, 60)) if scattered else grid()
    order = np.random.default_rng(2).permutation(len(east))
    path = write_xyz(tmp_path / "a.xyz", east[order], north[order], header, shift=(5e5, 6e6))
    terrain = read("xyz", path=path, tower=[5e5, 6e6])
    np.testing.assert_allclose(terrain.height(EAST, NORTH), plane(EAST, NORTH) - 300, atol=1e-6)
    with pytest.raises(InputError, match=r"no height at the tower: it reaches from 499\d\d\d m east"):
        read("xyz", path=path)


def test_xyz_in_degrees(tmp_path):
    east, north = grid()
    rows = zip(45 + north / 111_132, -7 + east / 78_847, plane(east, north), strict=True)
    (path := tmp_path / "a.csv").write_text("lat,lon,height\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows))
    terrain = XyzTerrain(path=path, latitude=45, longitude=-7)
    np.testing.assert_allclose(terrain.height(EAST, NORTH), plane(EAST, NORTH) - 300, atol=1e-3)
    with pytest.raises(InputError, match="If x and y are degrees"):
        read("xyz", path=path, tower=[-7, 45])


def test_xyz_faults_are_named(tmp_path):
    text = write_xyz(path := tmp_path / "a.csv", *grid()).read_text()
    path.write_text(text.replace("-200.0,0.0,290.0", "-200.0,0.0,-32768"))
    with pytest.raises(InputError, match="void"):
        read("xyz", path=path).height(-150.0, 0.0)
    path.write_text(text + "0,0,310\n")
    with pytest.raises(InputError, match=r"line 51 gives the point of .*line 26 another height"):
        read("xyz", path=path)
    with pytest.raises(InputError, match="one line"):
        read("xyz", path=write_xyz(path, np.arange(-50.0, 50), np.zeros(100)))


@given(st.floats(-180, 180), st.floats(5, 50), st.floats(-100, 100), st.floats(-100, 100))
def test_any_turned_grid_holds_a_plane(angle, step, east, north):
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    per_metre, tower = np.array([[sin, -cos], [cos, sin]]) / step, np.array([30.3, 29.5])
    nodes = (np.moveaxis(np.indices((61, 62)), 0, -1) - tower) @ np.linalg.inv(per_metre).T
    surface = Surface.of_grid(plane(nodes[..., 0], nodes[..., 1]), tower, per_metre)
    assert surface.elevation(np.array(east), np.array(north)) == pytest.approx(plane(east, north))


def test_a_map_that_does_not_cover_the_beams_is_found_by_check(tmp_path, steady):
    steady["terrain"] = {"kind": "xyz", "path": write_xyz(tmp_path / "a.csv", *grid(90))}
    with pytest.raises(InputError, match=r"lidars\.front: the map .* does not cover the beams.* from 90 m west"):
        sl.check(steady)


def test_a_mapped_plane_gives_the_run_of_the_same_slope(tmp_path, steady):
    slope = {"kind": "slope", "gradient": np.hypot(0.05, 0.02), "toward": np.degrees(np.arctan2(0.05, -0.02))}
    mapped = {"kind": "xyz", "path": write_xyz(tmp_path / "a.csv", *grid())}
    first, second = (sl.run(steady | {"terrain": terrain}, report=False) for terrain in (slope, mapped))
    np.testing.assert_allclose(first.lidars["front"]["los_speed"], second.lidars["front"]["los_speed"], rtol=1e-9)
    np.testing.assert_allclose(second.analyses["fit"]["wind_speed"], 9, rtol=1e-6)
    assert sl.load(steady | {"terrain": mapped}) == second.scenario
