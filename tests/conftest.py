import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public files. Without it the test skips, except in CI."""
    folder = os.environ.get("SIMLIDAR_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    if os.environ.get("CI") and folder:
        pytest.fail(f"SIMLIDAR_DATA = {folder} is not a folder")
    pytest.skip("set SIMLIDAR_DATA to the folder of public files")
