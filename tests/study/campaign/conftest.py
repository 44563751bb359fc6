import pytest


@pytest.fixture
def site(steady):
    """A small campaign in steady wind, as a table that a test may change."""
    del steady["duration"], steady["analyses"]["fit"]["period"]
    steady["turbine"] = {"preset": "siemens_2300_93"}
    return steady | {"campaign": {"periods": 6, "period": 20, "climate": {"speeds": [5, 15]}}}


@pytest.fixture
def gusty(site):
    site["wind"]["turbulence"] = {"kind": "mann", "intensity": 0.1, "grid": {"spacing": [16, 16, 16]}}
    site["campaign"]["boxes"] = 2
    return site
