import numpy as np
import pytest

import simlidar.io  # noqa: F401  (registers the readers)
from simlidar.lidar.instrument import Lidar
from simlidar.lidar.sensors import Sensor
from simlidar.site.turbine import Turbine

START = np.datetime64("2000-01-01", "ns")


@pytest.fixture
def source(tmp_path):
    """A path as it is, or one to a file that holds this text or these bytes."""

    def path_of(content):
        if isinstance(content, str | bytes):
            (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
            return tmp_path / "file"
        return content

    return path_of


@pytest.fixture
def read_lidar(source):
    def read(kind, content, lidar=None, **given):
        table = {**(lidar or {}), "data": {"kind": kind, "path": source(content), **given}}
        return Lidar.model_validate(table).read(Turbine(diameter=100, hub_height=115), START)

    return read


@pytest.fixture
def read_sensor(source):
    return lambda kind, content, **given: Sensor.model_validate({"kind": kind, "path": source(content), **given}).read(
        START
    )


@pytest.fixture
def damaged():
    """Seeded copies of some bytes: cut short, with stray bytes, and with a piece missing."""

    def copies(original, count=18):
        random = np.random.default_rng(8)
        for number in range(count):
            content, at = bytearray(original), random.integers(len(original), size=4)
            if number % 3 == 0:
                del content[at[0] :]
            elif number % 3 == 1:
                for place in at:
                    content[place] = random.choice([random.integers(256), *b'\0\n\t;,."9-'])
            else:
                del content[at[0] : at[0] + random.integers(1, 60)]
            yield bytes(content)

    return copies
