"""Damaged files end in a box or in our own error, within a cap on memory and time."""

import time
import tracemalloc

import numpy as np
import pytest

from simlidar.core.errors import InputError
from simlidar.io.boxes import read_box, write_box

CASES = 100
TIME_CAP = 5.0  # s of processor time for one file, which takes milliseconds: this catches a runaway loop
MEMORY_CAP = 2_000_000  # bytes, for files of 2 kB
EDGES = [b"\0\0\0\0", b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff", b"\0\0\x80\x7f", b"\1\0\0\0", b"\0\0\0\x80", b"9e99"]


def damaged(raw, rng):
    """The bytes cut, lengthened, or overwritten: mostly in the header, where that does the most harm."""
    at = int(rng.integers(min(len(raw), 110) if rng.random() < 0.8 else len(raw)))
    stray = EDGES[rng.integers(len(EDGES))] if rng.random() < 0.5 else rng.bytes(rng.integers(1, 5))
    return [raw[:at], raw[:at] + stray + raw[at:], *[raw[:at] + stray + raw[at + len(stray) :]] * 3][rng.integers(5)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "victim", "settings"),
    [
        ("a.bts", "a.bts", {}),
        ("a.wnd", "a.wnd", {}),
        ("a.wnd", "a.sum", {}),
        ("a.bin", "a_v.bin", {"convention": "openfast"}),
        ("a.bin", "a_grid.toml", {"convention": "openfast"}),
    ],
)
def test_damaged_files(make_box, tmp_path, name, victim, settings):
    write_box(make_box(), tmp_path / name, **settings)
    raw, rng = (tmp_path / victim).read_bytes(), np.random.default_rng(8)
    read_box(tmp_path / name)  # imports do not count toward the cap
    tracemalloc.start()
    try:
        for _ in range(CASES):
            (tmp_path / victim).write_bytes(spoilt := damaged(raw, rng))
            start = time.process_time()
            try:
                box = read_box(tmp_path / name)
            except InputError:
                continue
            finally:
                assert time.process_time() - start < TIME_CAP
            assert len(spoilt) == len(raw) or victim.endswith((".sum", ".toml"))
            assert box["u"].shape == (12, 5, 4)
            assert all(np.isfinite(variable.values).all() for variable in box.variables.values())
            assert all((np.diff(box[axis].values) > 0).all() for axis in "xyz")
        assert tracemalloc.get_traced_memory()[1] < MEMORY_CAP
    finally:
        tracemalloc.stop()


def test_cut_netcdf_files(make_box, tmp_path):
    write_box(make_box(), tmp_path / "a.nc")
    raw = (tmp_path / "a.nc").read_bytes()
    for length in np.linspace(0, len(raw) - 1, 20, dtype=int):
        (tmp_path / f"{length}.nc").write_bytes(raw[:length])
        with pytest.raises(InputError):
            read_box(tmp_path / f"{length}.nc")
