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
