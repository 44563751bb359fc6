import sys

import pytest

from simlidar.core.settings import FAMILIES
from simlidar.study.plugins.files import LOADED, load_entry_points

TEN_LINES = """\
import numpy as np
import xarray as xr

def my_fit(shots, period=10):
    def solve(part):
        far = part.isel(gate=-1).dropna("time", subset=["los_speed"])
        u, v = np.linalg.lstsq(-far["direction"].values[:, :2], far["los_speed"].values)[0]
        return xr.Dataset({"wind_speed": np.hypot(u, v), "misalignment": np.degrees(np.arctan2(v, u))})
    result = shots.resample(time=f"{period}s").map(solve)
    return result
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """Writes mine.py: a ten-line algorithm with one piece replaced, or other code. Plug-ins end with the test."""

    def write(old="", new="", code=TEN_LINES):
        assert old in code
        (tmp_path / "mine.py").write_text(code.replace(old, new), encoding="utf-8")
        return tmp_path / "mine.py"

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield write
    LOADED.clear()
    load_entry_points.cache_clear()
    for kinds in FAMILIES.values():
        for name in [name for name, kind in kinds.items() if not kind.__module__.startswith(("simlidar.", "tests."))]:
            del kinds[name]
