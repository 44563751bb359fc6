"""Each format against bytes that are packed or unpacked here, since a round trip hides a flip."""

import struct

import numpy as np
import pytest
import xarray as xr

from simlidar.core.errors import InputError, SimlidarWarning
from simlidar.io.boxes import read_box, write_box

NT, NY, NZ = 6, 3, 4
SUMMARY = """{turning}
  90.000  Hub height [m]
 UBar  = 10.0000 m/s
 TI(u) = 20.0 %
 TI(v) = 10.0 %
 TI(w) =  5.0 %
 Height Offset = 4.0 m
{ending}
"""
OLD_SUMMARY = SUMMARY.format(turning="  T  Clockwise rotation when looking downwind?", ending="")
NEW_SUMMARY = SUMMARY.format(
    turning="", ending="Creating a PERIODIC output file.\nCreating a BLADED LEFT-HAND RULE file."
)


@pytest.fixture
def marked(make_box):
    """Still air, but for v = +1 m/s at the upper left of the plane that arrives second."""
    box = make_box((NT, NY, NZ))
    for name in "uvw":
        box[name].values[:] = 0
    box["v"].loc[{"x": -2.0, "y": 3.0, "z": 85.0}] = 1.0
    return box


def marker(values):
    index = np.unravel_index(np.abs(values).argmax(), values.shape)
    return (*map(int, index), round(float(values[index]), 2))


def wnd_header(model, components=3, steps=NT, intensities=(0, 0, 0)):
    if model == "old":
        fields = (-components, 5000, 3000, 2000, steps // 2, 100, 0, 0, 0, 0, 0, 1000 * NZ, 1000 * NY)
        return struct.pack("<13h", *fields) + bytes(12 * (components == 3))
    own = {4: struct.pack("<i6f", components, 0, 0, 86, *intensities)}
    own[7] = own[8] = struct.pack("<2i", 0, components)
    grid = struct.pack("<3fif3f4i", 5, 3, 2, steps // 2, 10, 0, 0, 0, 0, 0, NZ, NY)
    tail = bytes(24 * (components == 3) + {7: 8, 8: 64}.get(model, 0))
    return struct.pack("<2h", -99, model) + own.get(model, b"") + grid + tail


def save_wnd(folder, header, counts, summary=NEW_SUMMARY):
    (folder / "a.wnd").write_bytes(header + counts.astype("<i2").tobytes())
    if summary:
        (folder / "a.sum").write_text(summary)
    return folder / "a.wnd"


def test_bts_keeps_the_marker_at_the_upper_left(marked, tmp_path):
    write_box(marked, tmp_path / "a.bts")
    raw = (tmp_path / "a.bts").read_bytes()
    *header, length = struct.unpack_from("<h4i12fi", raw)
    assert header[:11] == [8, NZ, NY, 0, NT, 5, 3, 0.25, 8, 76, 70]
    counts = np.frombuffer(raw, "<i2", offset=70 + length).reshape(NT, NZ, NY, 3)
    speeds = (counts - np.array(header[12::2])) / header[11::2]
    assert marker(speeds[..., 1]) == (1, NZ - 1, NY - 1, 1.0)
    np.testing.assert_allclose(speeds[..., 0], 8, atol=1e-5)


@pytest.mark.parametrize("towers", [0, 3])
@pytest.mark.parametrize(("mark", "first"), [(8, 0.0), (7, 3.0)])
def test_bts_tower_points_do_not_shift_the_grid(tmp_path, wind_of, towers, mark, first):
    counts = np.arange(NT * (NY * NZ + towers) * 3).reshape(NT, -1, 3)
    header = struct.pack("<h4i12fi", mark, NZ, NY, towers, NT, 5, 3, 0.25, 8, 76, 70, 10, 5, 10, 5, 10, 5, 2)
    (tmp_path / "a.bts").write_bytes(header + b"hi" + counts.astype("<i2").tobytes())
    for name in ("a.bts", "b.bts"):
        box = read_box(tmp_path / name)
        speeds = (counts - 5) / 10
        for step, row, column in np.ndindex(NT, NZ, NY):
            node = box.sel(x=first - 2 * step, y=3 * column - 3, z=70 + 5 * row)
            np.testing.assert_allclose(wind_of(node), speeds[step, row * NY + column], atol=1e-3)
        for point in range(towers):
            tower = box["tower_v"].sel(x=first - 4, tower_z=70 - 5 * point)
            assert tower == pytest.approx(speeds[2, NY * NZ + point, 1], abs=1e-3)
        write_box(box, tmp_path / "b.bts")


def test_wnd_is_written_with_v_to_the_right_and_says_so(marked, tmp_path):
    write_box(marked, tmp_path / "a.wnd")
    raw, text = (tmp_path / "a.wnd").read_bytes(), (tmp_path / "a.sum").read_text().upper()
    counts = np.frombuffer(raw, "<i2", offset=104).reshape(NT, NZ, NY, 3)
    (intensity,) = struct.unpack_from("<f", raw, 24)
    assert marker(8 * intensity * counts[..., 1] / 1e5) == (1, NZ - 1, NY - 1, -1.0)
    places = [text.index(key) for key in ("HUB HEIGHT", "UBAR", "HEIGHT OFFSET = -1.5", "PERIODIC", "LEFT-HAND RULE")]
    assert places == sorted(places)
    write_box(marked.assign_coords(x=marked.x + 3).assign_attrs(periodic=""), tmp_path / "a.wnd")
    assert "PERIODIC" not in (tmp_path / "a.sum").read_text().upper()


@pytest.mark.parametrize("model", ["old", 3, 4, 5, 7, 8])
@pytest.mark.parametrize("steps", [NT, NT + 1])
@pytest.mark.parametrize(
    ("summary", "x", "y", "v"), [(OLD_SUMMARY, 1, 3, 1), (NEW_SUMMARY, -2, -3, -1)], ids=["old", "new"]
)
def test_wnd_loads_with_every_header_either_summary_and_odd_steps(tmp_path, wind_of, model, steps, summary, x, y, v):
    counts = np.zeros((steps, NZ, NY, 3))
    counts[1, -1, 0] = 1000
    box = read_box(save_wnd(tmp_path, wnd_header(model, steps=steps), counts, summary))
    assert box["u"].shape == (steps, NY, NZ)
    np.testing.assert_allclose(wind_of(box.sel(x=x, y=y, z=93.5)), [12, v, 0.5], atol=1e-5)


@pytest.mark.parametrize(("model", "components"), [("old", 1), ("old", 2), (1, 1), (2, 1), (4, 1), (7, 2)])
def test_wnd_components_that_are_absent_are_zero(tmp_path, wind_of, model, components):
    box = read_box(save_wnd(tmp_path, wnd_header(model, components), np.full((NT, NZ, NY, components), 1000)))
    np.testing.assert_allclose(wind_of(box)[:, 0, 0, 0], [12, -1 if components == 2 else 0, 0], atol=1e-5)


def test_wnd_intensity_in_the_header_overrides_the_summary(tmp_path, wind_of):
    path = save_wnd(tmp_path, wnd_header(4, intensities=(30, 0, 30)), np.full((NT, NZ, NY, 3), 1000))
    np.testing.assert_allclose(wind_of(read_box(path))[:, 0, 0, 0], [13, -1, 3], atol=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_summary_saved_on_windows(tmp_path, encoding):
    path = save_wnd(tmp_path, wnd_header(4), np.arange(NT * NZ * NY * 3), OLD_SUMMARY)
    clean = read_box(path)
    (tmp_path / "a.sum").unlink()
    (tmp_path / "a.SUM").write_bytes((OLD_SUMMARY.lower() + "20 °C").replace("\n", "\r\n").encode(encoding))
    xr.testing.assert_identical(read_box(path), clean)


@pytest.mark.parametrize(
    ("summary", "message"),
    [
        (None, r"a\.sum is missing.*native_std"),
        ("hello", "needs a line with 'Hub height'"),
        (NEW_SUMMARY.replace("10.0000", "11"), "UBar = 11 m/s and a.wnd 10 m/s"),
        (NEW_SUMMARY.replace("20.0 %", "20,5 %"), r"line 4: .* must give TI\(u\)"),
        (NEW_SUMMARY.replace("Height Offset", "Other"), "line 8: OpenFAST would overlook"),
        (OLD_SUMMARY.replace(" T ", " ? "), "line 1: .*start it with T or F"),
    ],
)
def test_wnd_summary_is_never_guessed(tmp_path, summary, message):
    with pytest.raises(InputError, match=message):
        read_box(save_wnd(tmp_path, wnd_header(4), np.zeros((NT, NZ, NY, 3)), summary))


def test_native_bladed_file_is_scaled_by_the_user(tmp_path):
    counts = np.zeros((NT, NZ, NY, 3))
    counts[1, -1, -1] = 1000
    box = read_box(save_wnd(tmp_path, wnd_header(8), counts, None), native_std=(2, 1.5, 1), hub_height=90)
    assert "mean_u" not in box
    assert box.sel(x=-2, y=3, z=97.5).to_dataarray().values.tolist() == [2, -1.5, 1]


@pytest.mark.parametrize(
    ("convention", "plane", "column"),
    [("openfast", 1, 0), ("hipersim", NT - 2, NY - 1), ("pyconturb", 1, NY - 1), ("openfast_toolbox", NT - 2, 0)],
)
def test_hawc2_conventions(marked, tmp_path, convention, plane, column):
    written = write_box(marked, tmp_path / "a.bin", convention=convention)
    assert [path.name for path in written.paths] == ["a_u.bin", "a_v.bin", "a_w.bin", "a_grid.toml"]
    assert marker(np.fromfile(tmp_path / "a_v.bin", "<f4").reshape(NT, NY, NZ)) == (plane, column, NZ - 1, 1.0)
    xr.testing.assert_equal(read_box(tmp_path / "a.bin"), marked)
    (tmp_path / "a_grid.toml").unlink()
    grid = {"shape": (NT, NY, NZ), "spacing": (2, 3, 5), "centre_height": 77.5}
    xr.testing.assert_equal(read_box(tmp_path / "a_u.bin", convention=convention, **grid), marked)


@pytest.mark.parametrize(
    ("pattern", "settings", "periodic"),
    [
        ("mann_l33.6_ae0.1000_g3.9_h0_6x3x4_2.000x3.00x5.00_s0001{}.turb", {}, "x"),
        ("Hipersim_mann_l33.6_ae1.0000_g3.9_h0_6xd3xd4_2.000x3.00x5.00_s0001{}.turb", {}, "x"),
        ("Hipersim_mann_l33.6_ae1.0000_g3.9_h0_d6xd3xd4_2.000x3.00x5.00_s0001{}.turb", {}, ""),
        ("Turb_6x3x4.{}", {"spacing": (2, 3, 5)}, "x"),
        ("{}_wind_6x3x4.dat", {"spacing": (2, 3, 5), "format": "hawc2"}, "x"),
        ("run-{}.bin", {"shape": (6, 3, 4), "spacing": (2, 3, 5)}, "x"),
    ],
)
def test_hawc2_names(marked, tmp_path, pattern, settings, periodic):
    for name in "uvw":
        marked[name].values.tofile(tmp_path / pattern.format(name))
    box = read_box(tmp_path / pattern.format("u"), convention="hipersim", **settings)
    np.testing.assert_array_equal(box["v"], marked["v"])
    assert [float(box[name].diff(name)[0]) for name in "xyz"] == [2, 3, 5]
    assert box.attrs["periodic"] == periodic
    assert "holds no heights" in box.attrs["notes"]


def test_hawc2_wrong_convention_is_noticed_in_a_field_free_of_divergence(make_box, tmp_path):
    box = make_box((16, 16, 16), (1, 1, 1))
    a, b, c = (np.gradient(box[name].values) for name in "uvw")
    for name, curl in zip("uvw", (c[1] - b[2], a[2] - c[0], b[0] - a[1]), strict=True):
        curl.tofile(tmp_path / f"a_16x16x16_1.0x1.0x1.0_{name}.bin")
    path = tmp_path / "a_16x16x16_1.0x1.0x1.0_u.bin"
    for wrong in ("openfast", "pyconturb", "openfast_toolbox"):
        with pytest.warns(SimlidarWarning, match="only with convention = 'hipersim'"):
            read_box(path, convention=wrong)


def test_hipersim_layout(marked, tmp_path):
    write_box(marked.assign_attrs(gamma=3.9), tmp_path / "a.nc", format="hipersim")
    array = xr.load_dataarray(tmp_path / "a.nc")
    assert array.dims == ("uvw", "x", "y", "z")
    assert marker(array.sel(uvw="v").values) == (NT - 2, NY - 1, NZ - 1, 1.0)
    assert set(array.attrs) == {"alphaepsilon", "L", "Gamma", "HighFreqComp", "Generator", "name", "double_xyz"}
    array.assign_coords(x=2 * np.arange(NT), y=3 * np.arange(NY), z=5 * np.arange(NZ)).to_netcdf(tmp_path / "b.nc")
    box = read_box(tmp_path / "b.nc", centre_height=77.5)
    xr.testing.assert_equal(box, marked)
    assert box.attrs == {"periodic": "x", "gamma": 3.9}


def test_netcdf_of_mann_rs_is_placed_and_may_hold_the_mean(marked, tmp_path):
    theirs = marked.assign_coords({name: marked[name] - marked[name][0] for name in "xyz"}).astype(float).drop_attrs()
    theirs.assign(u=theirs["u"] + 9).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match=r"u averages 9 m/s.*holds_mean"):
        read_box(tmp_path / "a.nc")
    box = read_box(tmp_path / "a.nc", holds_mean=True, periodic=True, hub_height=77.5)
    assert box.attrs["speed"] == 9
    assert (box["v"] + box["mean_v"]).sel(x=-2, y=3, z=85) == pytest.approx(1)


def test_our_netcdf_carries_its_version_and_refuses_a_later_one(marked, tmp_path):
    write_box(marked, tmp_path / "a.nc")
    stored = xr.load_dataset(tmp_path / "a.nc")
    xr.testing.assert_equal(stored, marked)
    assert stored.attrs["format_version"] == 1
    stored.assign_attrs(format_version=2).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(InputError, match=r"format version 2.*upgrade"):
        read_box(tmp_path / "b.nc")
