import os
import sys
import warnings
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def steady():
    """A small scenario in steady wind, as a table that a test may change."""
    return {
        "duration": 20,
        "turbine": {"diameter": 93, "hub_height": 80, "thrust_coefficient": 0.8},
        "wind": {"speed": 9, "misalignment": 4, "profile": {"kind": "power_law", "exponent": 0.2}},
        "lidars": {
            "front": {
                "position": [2.5, 0, 2],
                "distances": [49, 72, 109],
                "scan": {"kind": "beams", "angles": [[0, 0], [-15, 15], [15, 15], [-15, -15], [15, -15]]},
                "probe": {"kind": "point"},
            }
        },
        "analyses": {"fit": {"kind": "model_fit", "lidar": "front", "model": "wind", "period": 10}},
    }


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run the command line in an empty folder; gives its exit status, output and errors."""
    from simlidar.cli import main

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["simlidar", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return (stop.value.code or 0, *capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
    return call


@pytest.fixture(scope="session")
def public_data():
    """The folder of public files. Without it the test skips, except in CI."""
    folder = os.environ.get("SIMLIDAR_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    if os.environ.get("CI") and folder:
        pytest.fail(f"SIMLIDAR_DATA = {folder} is not a folder")
    pytest.skip("set SIMLIDAR_DATA to the folder of public files")
