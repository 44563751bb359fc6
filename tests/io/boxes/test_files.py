import errno
import struct

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from simlidar.core.errors import InputError, SimlidarWarning
from simlidar.io.boxes import convert, read_box, stored, write_box
from simlidar.io.boxes.outgoing import Outgoing

pytestmark = pytest.mark.filterwarnings("error::simlidar.core.errors.SimlidarWarning")

TARGETS = [
    ("a.bts", {}),
    ("a.wnd", {}),
    ("a.bin", {"convention": "openfast"}),
    ("h.nc", {"format": "hipersim"}),
    ("a.nc", {}),
]
STEP_10 = {
    "Periodic_Winds.bts": [[6.5197, -0.2180, -0.3328], [4.0681, -0.7812, -0.5482], [6.0574, 0.6655, -0.9378]],
    "GPLLJ.bts": [[11.1438, 0.1688, 0.1734], [10.9560, 0.1672, -0.0085], [13.7579, -0.3002, 0.0133]],
    "TurbSim_WithTwr.bts": [[4.4849, 2.1280, 2.3324], [7.1504, 0.0973, 0.2580], [6.2177, -1.1188, 0.1686]],
}


@pytest.mark.parametrize("name", STEP_10)
def test_public_files_give_their_known_values(public_data, wind_of, name):
    plane = wind_of(read_box(public_data / "turbsim" / name))[:, -11]
    np.testing.assert_allclose([plane[:, 0, 0], plane[:, -1, 0], plane[:, 0, -1]], STEP_10[name], atol=6e-5)


def test_public_bts_and_wnd_of_one_field_agree(public_data, wind_of):
    bts, wnd = (read_box(public_data / "turbsim" / f"Periodic_Winds.{end}") for end in ("bts", "wnd"))
    np.testing.assert_allclose(wind_of(bts), wind_of(wnd), atol=7e-4)
    assert bts.attrs == wnd.attrs == {"periodic": "x", "speed": 6.0, "hub_height": 90.6}
    for axis in "xyz":
        np.testing.assert_allclose(bts[axis], wnd[axis], atol=1e-4)


@given(
    shape=st.tuples(*[st.integers(2, 7)] * 3),
    spacing=st.tuples(*[st.floats(0.1, 20)] * 3),
    periodic=st.booleans(),
    target=st.sampled_from([TARGETS[0], TARGETS[1], TARGETS[4]]),
    block=st.sampled_from([1, 50, 10_000]),
)
def test_wind_and_place_survive_a_file(make_box, wind_of, tmp_path_factory, shape, spacing, periodic, target, block):
    box = make_box(shape, spacing, periodic)
    box = box.assign(mean_u=8 + 0.02 * (box.z - 76) + 0.01 * box.y, mean_v=0.01 * (box.z - 76))
    path = tmp_path_factory.mktemp("box") / target[0]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stored, "_BLOCK_NODES", block)
        write_box(box, path)
        back = read_box(path)
    np.testing.assert_allclose(wind_of(back), wind_of(box), atol=1e-3)  # half a count of a .wnd is σ/2000
    for axis in "xyz":
        np.testing.assert_allclose(back[axis], box[axis], atol=1e-4)
    assert all(back.attrs[key] == value for key, value in box.attrs.items())


@pytest.mark.parametrize("settings", [{"convention": "openfast"}, {"convention": "hipersim"}])
def test_binaries_are_written_and_read_in_blocks(make_box, tmp_path, monkeypatch, settings):
    monkeypatch.setattr(stored, "_BLOCK_NODES", 100)
    write_box(make_box(), tmp_path / "a.bin", **settings)
    convert(tmp_path / "a.bin", tmp_path / "h.nc", target_format="hipersim")
    xr.testing.assert_equal(read_box(tmp_path / "h.nc"), make_box())


@pytest.mark.parametrize(("name", "settings"), TARGETS)
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("first", [0.0, 4.0, 10.0])
def test_the_same_wind_reaches_the_tower_at_the_same_time(make_box, tmp_path, name, settings, periodic, first):
    box = make_box(periodic=periodic, first=first)
    write_box(box, tmp_path / name, **settings)
    back, upwind = read_box(tmp_path / name), box.x[box.x <= 0]
    np.testing.assert_allclose((back["v"] + back.get("mean_v", 0)).sel(x=upwind), box["v"].sel(x=upwind), atol=1e-3)


def test_a_lopsided_box_is_cut_so_that_the_rotor_keeps_its_wind(make_box, wind_of, tmp_path):
    box = make_box().isel(y=slice(1, None))
    assert "ends at y = ±3 m" in write_box(box, tmp_path / "a.bts").notes[0]
    expected = wind_of(box.assign(mean_u=8.0).sel(y=[-3, 0, 3]))
    np.testing.assert_allclose(wind_of(read_box(tmp_path / "a.bts")), expected, atol=1e-4)


def test_a_box_that_the_format_must_move_is_flagged(make_box, tmp_path):
    box = make_box()
    with pytest.warns(SimlidarWarning, match="moves by -7 m along y"):
        write_box(box.assign_coords(y=box.y + 7), tmp_path / "a.bts")
    with pytest.warns(SimlidarWarning, match="moves by -0.5 m along x"):
        write_box(make_box(first=0.5), tmp_path / "a.bts")
    with pytest.warns(SimlidarWarning, match="moves by 1006 m along x"):
        write_box(make_box(periodic=False, first=-1000), tmp_path / "a.bts")


@pytest.mark.parametrize("name", ["a.bts", "a.wnd"])
@pytest.mark.parametrize(("scale", "spike"), [(0, 0), (1e-7, 0), (1e-3, 500), (1e6, 0)])
def test_constant_and_extreme_fields_do_not_overflow(make_box, wind_of, tmp_path, name, scale, spike):
    box = make_box((200, 5, 4))
    box = (box * scale).assign_attrs(box.attrs)
    box["u"][3, 2, 1] += spike
    write_box(box, tmp_path / name)
    expected = wind_of(box.assign(mean_u=8.0))
    np.testing.assert_allclose(wind_of(read_box(tmp_path / name)), expected, atol=1e-5 + max(scale, spike / 32) / 1900)


def test_convert_adds_a_mean_wind_to_fluctuations(make_box, wind_of, tmp_path):
    box = make_box()
    for name in "uvw":
        box[name].values.tofile(tmp_path / f"a_12x5x4.{name}")
    source, grid = tmp_path / "a_12x5x4.u", {"convention": "hipersim", "spacing": (2, 3, 5)}
    with pytest.raises(InputError, match="give speed and hub_height"):
        convert(source, tmp_path / "b.bts", **grid)
    convert(source, tmp_path / "b.bts", speed=9, hub_height=77.5, shear_exponent=0.2, **grid)
    expected = wind_of(box.assign(mean_u=9 * (box.z / 77.5) ** 0.2))
    np.testing.assert_allclose(wind_of(read_box(tmp_path / "b.bts")), expected, atol=1e-4)
    assert "fluctuations only" in convert(tmp_path / "b.bts", tmp_path / "c.bin", convention="openfast").notes[0]
    with pytest.raises(InputError, match="give target_convention"):
        convert(source, tmp_path / "c.bin", **grid)


@pytest.mark.parametrize(("name", "settings"), TARGETS[:3])
@pytest.mark.parametrize("change", [-2, 2])
def test_a_size_that_contradicts_the_grid_is_refused_with_both_numbers(make_box, tmp_path, name, settings, change):
    path = write_box(make_box(), tmp_path / name, **settings).paths[0]
    raw = path.read_bytes()
    path.write_bytes((raw + b"00")[: len(raw) + change])
    with pytest.raises(InputError, match=rf"holds {len(raw) + change} bytes, but a grid of 12 × 5 × 4 .* {len(raw)};"):
        read_box(path)


def test_a_huge_claim_is_refused_before_anything_is_allocated(make_box, tmp_path):
    import netCDF4

    header = struct.pack("<h4i12fi", 8, 4000, 4000, 0, 10**8, *[1.0] * 12, 0)
    (tmp_path / "a.bts").write_bytes(header)
    with pytest.raises(InputError, match="holds 70 bytes"):
        read_box(tmp_path / "a.bts")
    for shape, message in [((10**6, 4000, 4000), "GB of memory"), ((2, 5000, 5000), "in each plane; the limit")]:
        with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
            for axis, count in zip("xyz", shape, strict=True):
                file.createDimension(axis, count)
                file.createVariable(axis, "i4", (axis,))[:] = np.arange(count)
            for name in "uvw":
                file.createVariable(name, "f4", tuple("xyz"), zlib=True)
        with pytest.raises(InputError, match=message):
            read_box(tmp_path / "a.nc")


@pytest.mark.parametrize("lost", [4, 2000])
def test_a_cut_classic_netcdf_file_is_refused(make_box, tmp_path, lost):
    path = tmp_path / "a.nc"
    box = make_box()
    xr.Dataset(coords=box.coords).assign(box).to_netcdf(path, format="NETCDF3_CLASSIC")
    xr.testing.assert_equal(read_box(path), box)
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match="copy or make it again"):
        read_box(path)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("a.txt", {}, "names no box format"),
        ("none.bts", {}, "is not a file"),
        ("none.bin", {}, "has no none_u.bin or none_v.bin"),
        ("a.bts", {"format": "bladed"}, "starts with the number 8, not -99"),
        ("a.wnd", {"format": "turbsim"}, "not 7 or 8"),
        ("a.bts", {"format": "netcdf"}, "cannot be read as NetCDF"),
        ("a.bts", {"speed": 5}, "speed = 5.0 does not apply to a .bts"),
        ("a.nc", {"spacing": (1, 1, 1)}, "does not apply to a.nc, which states its own grid"),
        ("a.bts", {"first_plan": 0}, "Did you mean 'first_plane'"),
        ("a.bin", {"spacing": (1, -1, 1)}, r"spacing = \(1, -1, 1\) cannot be used"),
        ("a.bin", {"shape": (5, 4)}, "three values are needed"),
        ("a.bin", {"convention": "hipersim"}, "were written with 'openfast'"),
        ("bare.u", {}, r"give shape = \[nx, ny, nz\] and spacing"),
        ("bare.u", {"shape": (2, 2, 2), "spacing": (1, 1, 1)}, "give its convention"),
        (
            "bare.u",
            {"shape": (2, 2, 2), "spacing": (1, 1, 1), "convention": "openfast"},
            "u holds values that are missing",
        ),
    ],
)
def test_reading_errors(make_box, tmp_path, name, settings, message):
    for target, options in TARGETS:
        if target == name or target == "a.bts":
            write_box(make_box(), tmp_path / target, **options)
    for component in "uvw":
        np.full(8, np.nan, "<f4").tofile(tmp_path / f"bare.{component}")
    with pytest.raises(InputError, match=message):
        read_box(tmp_path / name, **settings)


@pytest.mark.parametrize(
    ("spoil", "name", "settings", "message"),
    [
        (lambda box: box, "a.bin", {}, "give a convention"),
        (lambda box: box, "a.bts", {"convention": "openfast"}, "does not apply"),
        (lambda box: box.drop_vars("w"), "a.bts", {}, "has no such w"),
        (lambda box: box.isel(y=[0]), "a.bts", {}, "two points or more"),
        (lambda box: box.isel(x=slice(None, None, -1)), "a.bts", {}, "x that does not rise in equal steps"),
        (lambda box: box.isel(z=[0, 1, 3]), "a.wnd", {}, "z that does not rise in equal steps"),
        (lambda box: box.where(box.u < 1), "a.nc", {}, "u of the box holds values that are missing"),
        (lambda box: box.assign_attrs(speed=-1), "a.bts", {}, "attribute speed = -1"),
        (lambda box: box.assign_attrs(periodic="no"), "a.bts", {}, "attribute periodic = 'no'"),
        (lambda box: box.assign(mean_u=box.x), "a.bts", {}, r"mean_u on \('x',\)"),
        (lambda box: box.assign(mean_v=box.z), "a.bts", {}, "without mean_u"),
        (lambda box: box.assign(mean_u=box.z), "a.bts", {"speed": 9}, "a mean wind of its own"),
    ],
)
def test_writing_errors_leave_no_file(make_box, tmp_path, spoil, name, settings, message):
    with pytest.raises(InputError, match=message):
        write_box(spoil(make_box()), tmp_path / name, **settings)
    assert not list(tmp_path.iterdir())


def test_the_summary_of_another_tool_is_not_replaced(make_box, tmp_path):
    (tmp_path / "a.sum").write_text("This summary file was generated by TurbSim")
    with pytest.raises(InputError, match="is not ours"):
        write_box(make_box(), tmp_path / "a.wnd")


@pytest.mark.parametrize(("name", "settings"), TARGETS[:4])
@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_failed_write_leaves_the_earlier_files_whole(make_box, tmp_path, monkeypatch, name, settings, failure):
    write_box(make_box(), tmp_path / name, **settings)
    before, blocks = {path: path.read_bytes() for path in tmp_path.iterdir()}, Outgoing.blocks

    def failing(self, order):
        yield from blocks(self, order)
        if any(tmp_path.glob(".partial*")):
            raise failure

    monkeypatch.setattr(Outgoing, "blocks", failing)
    with pytest.raises((KeyboardInterrupt, InputError)):
        write_box(make_box((6, 3, 3), seed=1), tmp_path / name, **settings)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
