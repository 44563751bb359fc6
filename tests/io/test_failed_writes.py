import signal

import pytest
import xarray as xr

from simlidar.core.errors import InputError
from simlidar.io.netcdf import write_netcdf


@pytest.mark.parametrize(("room", "cause"), [(0, "File too large"), (4000, "as on a full disk")])
def test_a_lack_of_room_is_named_and_leaves_the_earlier_file(tmp_path, room, cause):
    resource = pytest.importorskip("resource")
    (tmp_path / "a.nc").write_text("earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(InputError, match=cause):
            write_netcdf(xr.Dataset({"u": ("x", range(9000))}), tmp_path / "a.nc")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_ctrl_c_waits_until_xarray_has_let_go_of_its_lock(tmp_path, monkeypatch):
    finished = []

    def interrupted(*args, **kwargs):
        signal.raise_signal(signal.SIGINT)
        finished.append(True)

    (tmp_path / "a.nc").write_text("earlier")
    monkeypatch.setattr(xr.Dataset, "to_netcdf", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            write_netcdf(xr.Dataset(), tmp_path / "a.nc")
    finally:
        signal.signal(signal.SIGINT, before)
    assert finished
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
