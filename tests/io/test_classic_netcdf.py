import contextlib
from io import BytesIO

import netCDF4
import numpy as np
import pytest

from simlidar.io.classic_netcdf import check_whole


@pytest.mark.parametrize("layout", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("growing", [(), ("i2",), ("i1", "i2", "f8")])
def test_a_file_is_refused_if_it_lacks_a_single_byte(tmp_path, layout, growing):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=layout) as file:
        file.setncatts({"title": "seven c", "levels": np.arange(3, dtype="i2")})
        file.createDimension("time", None)
        file.createDimension("x", 3)
        file.createVariable("x", "f4", ("x",), fill_value=-9)[:] = 1
        for kind in growing:
            file.createVariable(kind, kind, ("time", "x"))[:] = np.ones((4, 3))
    whole = (tmp_path / "a.nc").read_bytes()
    check_whole(BytesIO(whole))
    for length in range(4, len(whole)):
        with pytest.raises(OSError, match=f"within its header|holds {length} bytes, but .* need {len(whole)}$"):
            check_whole(BytesIO(whole[:length]))
        with contextlib.suppress(OSError):  # a stray byte may leave it valid, but raises nothing else
            check_whole(BytesIO(whole[:length] + b"\xff" + whole[length + 1 :]))
