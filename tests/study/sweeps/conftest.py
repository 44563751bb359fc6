import pytest

import simlidar as sl
from simlidar.core.settings import FAMILIES
from simlidar.study.plugins.files import LOADED

# It logs each call beside itself, and acts on the files that a test puts there.
PLUGIN = """
import os, signal, time
from pathlib import Path

import xarray as xr

HERE = Path(__file__).parent
if (HERE / "only_in").exists() and int((HERE / "only_in").read_text()) != os.getpid():
    import a_package_that_workers_lack


def mean_speed(data, gain=1.0, trap=""):
    with (HERE / "calls").open("a") as log:
        print(os.getpid(), file=log)
    if trap == "raise":
        raise ValueError("no luck")
    if trap == "shape":
        return [1, 2, 3]
    if trap == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if (HERE / "order").exists() and (HERE / "calls").read_text().split()[3:] == [str(os.getpid())]:
        order = (HERE / "order").read_text()
        (HERE / "order").unlink()
        if order == "interrupt":
            raise KeyboardInterrupt
        if order == "wait":
            time.sleep(120)
    if (HERE / "die").exists():
        (HERE / "die").unlink()
        os.kill(os.getpid(), signal.SIGKILL)
    return xr.Dataset({"speed": FACTOR * gain * data["los_speed"].mean()})


FACTOR = 1
"""


class Plugin:
    def __init__(self, folder):
        self.folder, self.path = folder, folder / "mine.py"
        self.path.write_text(PLUGIN)
        sl.load_plugins(self.path)

    def calls(self):
        """The process of each call since this was last asked."""
        log = self.folder / "calls"
        found = log.read_text().split() if log.exists() else []
        log.unlink(missing_ok=True)
        return [int(process) for process in found]


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    for root, members in FAMILIES.items():
        monkeypatch.setitem(FAMILIES, root, dict(members))
    before = dict(LOADED)
    yield Plugin(tmp_path)
    LOADED.clear()
    LOADED.update(before)


@pytest.fixture
def gusty(steady, plugin):
    """Eight cases in two small boxes, with the plug-in's analysis."""
    steady["wind"]["turbulence"] = {"kind": "mann", "intensity": 0.1, "grid": {"spacing": [8, 16, 16]}}
    steady["analyses"]["mine"] = {"kind": "mean_speed", "lidar": "front"}
    vary = {"lidars.front.distances.2": [90, 120], "wind.turbulence.intensity": [0.05, 0.1]}
    return steady | {"name": "gusty", "sweep": {"seeds": 2, "vary": vary}}
