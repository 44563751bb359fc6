import numpy as np
import pandas as pd
import pytest

import simlidar as sl
from simlidar.report.figures import OF_ANALYSES, performance  # noqa: F401  (importing registers them)


@pytest.fixture
def table(tmp_path):
    """Write columns as a file sensor whose rows start at `start` and are `step` seconds apart."""
    numbers = iter(range(1000))

    def write(values, start="2024-03-01", step=600, **settings):
        frame, path = pd.DataFrame(values), tmp_path / f"table{next(numbers)}.csv"
        frame.insert(0, "time", pd.Timestamp(start) + pd.to_timedelta(step * frame.index, "s"))
        frame.to_csv(path, index=False, date_format="%Y-%m-%d %H:%M:%S")
        units = {"units": {"power": "W"}} if "power" in frame else {}
        return {"kind": "file", "path": str(path), "time_zone": "UTC", **units, **settings}

    return write


@pytest.fixture
def analyse():
    """Run analyses on files alone, for a rotor of 100 m at 100 m."""

    def run(analyses, scada=None, turbine=None, out=None, **sensors):
        scenario = {"turbine": {"diameter": 100, "hub_height": 100, **(turbine or {})}, "analyses": analyses}
        return sl.run(scenario | {"sensors": sensors} | ({"scada": scada} if scada else {}), out)

    return run


@pytest.fixture
def drawn():
    """The report's items for one analysis of a run."""
    return lambda run, name: list(OF_ANALYSES[run.scenario.analyses[name].kind](run.view(), name))


@pytest.fixture
def curve():
    """A 2 MW curve with no corner below cut-out, and the function that it tabulates."""

    def power(speed):
        return 2e6 * (1 - np.exp(-((np.asarray(speed) / 9.5) ** 4)))

    speed = np.arange(0, 25.01, 0.125)
    return {"wind_speed": speed.tolist(), "power": power(speed).tolist()}, power
