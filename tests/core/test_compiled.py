"""Kernels are cached for a user who cannot write where the package is installed."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import simlidar

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")

NOBODY = 65534
DRAW = f"""
import os
import numba, numpy as np
numba.njit(lambda x: x.sum())(np.ones(1))  # loads the compiler while all of Python can still be read
if os.geteuid() == 0:  # permissions do not bind root
    os.setgroups([]), os.setgid({NOBODY}), os.setuid({NOBODY})
from simlidar.wind.turbulence import _elementary_kernel as module
assert module.__file__.startswith(os.getcwd()) and not os.access(os.path.dirname(module.__file__), os.W_OK)
print(module.horner((2.0, 1.0), 3.0), module.horner.stats.cache_hits.total())
"""


@pytest.fixture
def installed():
    """A folder with a read-only copy of one module of kernels. Others cannot enter pytest's own folders."""
    with tempfile.TemporaryDirectory() as name:
        folder, source = Path(name).resolve(), Path(simlidar.__file__).parent
        for module in ("core/arrays.py", "core/compiled.py", "wind/turbulence/_elementary_kernel.py"):
            copy = folder / "simlidar" / module
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source / module, copy)
        (folder / "simlidar/__init__.py").touch()
        (folder / "home").mkdir()
        for path in (*folder.rglob("*"), folder):
            path.chmod(0o555)
        yield folder


def value_and_hits(folder):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(("NUMBA_", "XDG_"))}
    environment = inherited | {"HOME": str(folder / "home")}
    done = subprocess.run([sys.executable, "-c", DRAW], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_kernels_of_a_read_only_package_are_cached_at_home(installed):
    (installed / "home").chmod(0o777)
    assert [value_and_hits(installed) for _ in range(2)] == [["7.0", "0"], ["7.0", "1"]]
    assert list((installed / "home").rglob("*.nbi"))


def test_kernels_run_where_nothing_can_be_written(installed):
    assert value_and_hits(installed) == ["7.0", "0"]
    assert not list(installed.rglob("*.nbi"))
