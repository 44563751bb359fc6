import numpy as np
import pytest
import xarray as xr


@pytest.fixture(scope="session")
def make_box():
    """Random boxes with no symmetry, placed as OpenFAST places them."""

    def make(shape=(12, 5, 4), spacing=(2.0, 3.0, 5.0), periodic=True, first=None, seed=0):
        (nx, ny, nz), (dx, dy, dz) = shape, spacing
        values = np.random.default_rng(seed).normal(size=(3, *shape)).astype(np.float32)
        if first is None:
            first = 0.0 if periodic else (ny - 1) * dy / 2
        return xr.Dataset(
            {name: (("x", "y", "z"), part) for name, part in zip("uvw", values, strict=True)},
            {
                "x": first - dx * np.arange(nx)[::-1],
                "y": dy * (np.arange(ny) - (ny - 1) / 2),
                "z": 70 + dz * np.arange(nz),
            },
            {"speed": 8.0, "hub_height": 76.0, "periodic": "x" if periodic else ""},
        )

    return make


@pytest.fixture(scope="session")
def wind_of():
    """Fluctuations plus mean wind, (3, x, y, z)."""
    return lambda box: np.stack([(box[name] + box.get(f"mean_{name}", 0.0)).values for name in "uvw"])
