import gc
import sys
import tomllib
from dataclasses import replace

import joblib
import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

import simlidar as sl
from simlidar.core.errors import InputError
from simlidar.core.settings import as_table
from simlidar.core.threads import thread_limit
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.extent import Extent
from simlidar.wind.turbulence import Grid, Kaimal, Mann, Turbulence, storage
from simlidar.wind.turbulence.sizing import fft_length

SMALL = Grid(shape=(256, 7, 7), spacing=(4, 8, 8))
HUB = np.array([[0.0, 0.0, 80.0]])


@pytest.fixture(params=[Mann, Kaimal])
def family(request):
    return request.param


@pytest.mark.parametrize("evolution", [None, {"kind": "kristensen", "planes": (-50, 0)}])
def test_a_seed_gives_one_box_on_any_number_of_threads(calm, family, evolution):
    model = family(intensity=0.1, evolution=evolution, grid=Grid(shape=(600, 17, 13), spacing=(4, 4, 4)))
    made = []
    for threads, seed in ((1, 1), (2, 1), (3, 1), (2, 2)):
        with thread_limit(threads):
            made.append(model.generate(calm, seed))
    assert made[0].layers.tobytes() == made[1].layers.tobytes() == made[2].layers.tobytes() != made[3].layers.tobytes()
    assert made[0].deviation == made[1].deviation


@pytest.mark.parametrize("shape", [(4, 1, 1), (5, 2, 1), (63, 3, 5), (64, 1, 12)])
def test_exact_scaling_gives_the_full_intensity_on_any_shape(calm, family, shape):
    model = family(intensity=0.12, scaling="exact", grid=Grid(shape=shape, spacing=(3, 4, 5)))
    made = model.generate(calm, 1)
    box, summary = model.dataset(made, calm), model.term(made, calm).summary()
    assert box.u.dtype == np.float32
    assert np.abs(box.to_dataarray().mean("x")).max() < 1e-5
    assert float(box.u.std()) == pytest.approx(1.2, rel=1e-5)
    assert summary["box_intensity"] == pytest.approx(0.12)
    assert summary["box_intensity_w"] == pytest.approx(float(box.w.std()) / 10, rel=1e-5)


def test_model_spectra_hold_the_intensity(calm, family):
    model, frequency = family(intensity=0.1), np.geomspace(1e-7, 1e5, 2000)
    variance = np.trapezoid(model.spectra(frequency, calm), frequency)
    np.testing.assert_allclose(variance, model.deviations(calm) ** 2, rtol=2e-3)
    assert model.deviations(calm)[0] == pytest.approx(1.0)


def test_the_dataset_is_the_wind_at_time_zero(calm, beams, family):
    model = family(intensity=0.1, grid=SMALL).fitted(calm, beams)
    made = model.generate(calm, 1)
    expected = model.dataset(made, calm).sel(x=-40.0, y=0.0, z=80.0).to_dataarray()
    np.testing.assert_allclose(model.term(made, calm).velocity(HUB, np.array([4.0]))[0], expected, atol=1e-6)
    lapped = model.term(made, calm, offset=1024 + 30).velocity(HUB, np.array([1.0]))
    np.testing.assert_allclose(lapped[0], expected, atol=1e-6)


@pytest.mark.parametrize("evolution", [None, {"decay": 0.4}, "simley_pao"])
def test_fitted_settings_survive_toml_and_a_second_fit(calm, beams, family, evolution):
    fitted = family(intensity=0.1, evolution=evolution).fitted(calm, beams)
    reloaded = Turbulence.model_validate(tomllib.loads(tomli_w.dumps(as_table(fitted))))
    assert as_table(reloaded.fitted(calm, beams)) == as_table(fitted)
    assert reloaded.box_key(calm) == fitted.box_key(calm)


def test_boxes_are_shared_unless_they_would_differ(calm, family):
    def key(speed=10.0, **settings):
        return family(**{"intensity": 0.1, "grid": SMALL, **settings}).box_key(replace(calm, speed=speed))

    assert key() == key(7.0, intensity=0.2, scaling="exact", wrap=True)
    assert key() != key(grid=Grid(shape=(256, 7, 7), spacing=(4, 8, 9)))
    assert key(evolution={"decay": 0.4, "planes": (-9, 0)}) != key(evolution={"decay": 0.5, "planes": (-9, 0)})
    kristensen = {"kind": "kristensen", "planes": (-9, 0)}
    assert key(evolution=kristensen) == key(7.3, evolution=kristensen) != key(intensity=0.2, evolution=kristensen)


@given(st.tuples(*[st.floats(-300, 300)] * 6), st.floats(0, 4e4), st.booleans())
def test_an_automatic_grid_holds_the_run_with_a_node_on_the_hub(corners, duration, periodic):
    conditions = Conditions(Turbine(diameter=93, hub_height=80), 9.0, duration)
    extent, rotor = Extent.around(np.reshape(corners, (2, 3))), Extent((0, -46.5, 33.5), (0, 46.5, 126.5))
    fitted = Mann(intensity=0.1, periodic=periodic).fitted(conditions, extent, rotor)
    assert fitted.covers(conditions, Extent.union([extent, rotor]))
    lattice = fitted.lattice(conditions)
    assert 0.0 in lattice.axis(1)
    assert 80.0 in lattice.axis(2)


def test_a_spacing_alone_is_kept_and_long_runs_are_coarsened(calm, beams):
    assert Mann(intensity=0.1, grid=Grid(spacing=(1, 2, 3))).fitted(calm, beams).grid.spacing == (1, 2, 3)
    day = replace(calm, duration=86_400.0)
    assert Mann(intensity=0.1).fitted(calm, beams).grid.spacing == (2, 4, 4)
    assert Mann(intensity=0.1).fitted(day, beams).describe(day)["memory"] < 0.6e9


def test_fft_lengths():
    assert [fft_length(least) for least in (0, 2, 13, 32, 126, 8193)] == [2, 2, 16, 32, 128, 8640]


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((256, 5, 7), r"y = -20\.0 to 20\.0 m, but the box spans -16 to 16 m\. Raise grid\.shape\[1\] from 5 to 6"),
        ((256, 7, 3), r"Raise grid\.shape\[2\] from 3 to 6"),
        ((128, 7, 7), r"would wrap round.*Raise grid\.shape\[0\] from 128 to 176.*cut duration to 41 s.*wrap = true"),
    ],
)
def test_a_small_box_is_an_error_unless_it_may_wrap(calm, beams, family, shape, message):
    grid = Grid(shape=shape, spacing=(4, 8, 8))
    with pytest.raises(InputError, match=message):
        family(intensity=0.1, grid=grid).fitted(calm, beams)
    assert family(intensity=0.1, grid=grid, wrap=True).fitted(calm, beams).covers(calm, beams)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "strength of the turbulence is missing"),
        ({"intensity": 10}, "give a fraction"),
        ({"intensity": 0.1, "turbulence_class": "A"}, "both given"),
        ({"intensity": 0.1, "grid": {"shape": (2, 8, 8), "spacing": (1, 1, 1)}}, "give 4 or more"),
    ],
)
def test_bad_settings(family, settings, message):
    with pytest.raises(ValidationError, match=message):
        family(**settings)


@pytest.mark.parametrize(
    ("shape", "where", "free_disk", "message"),
    [
        ((10**5, 4096, 4096), "disk", 1e15, "does not fit in memory"),
        ((10**6, 512, 512), "disk", 1e15, "over the limit of 1,000 GB"),
        ((10**5, 256, 256), "auto", 1e15, 'takes 79 GB.*set storage = "disk"'),
        ((10**5, 128, 128), "memory", 1e15, 'does not fit in memory.*set storage = "disk"'),
        ((10**5, 128, 128), "auto", 1e9, "point TMPDIR"),
    ],
)
def test_a_box_that_fits_nowhere_is_refused(calm, beams, family, monkeypatch, shape, where, free_disk, message):
    monkeypatch.setattr(storage, "free_memory", lambda: 8e9)
    usage = storage.shutil.disk_usage(".")._replace(free=free_disk)
    monkeypatch.setattr(storage.shutil, "disk_usage", lambda folder: usage)
    with thread_limit(2), pytest.raises(InputError, match=message):
        family(intensity=0.1, storage=where, grid=Grid(shape=shape, spacing=(2, 4, 4))).fitted(calm, beams)


def test_a_box_larger_than_memory_is_made_on_disk(calm, family, monkeypatch, tmp_path):
    model = family(intensity=0.1, grid=Grid(shape=(2048, 32, 32), spacing=(2, 8, 8)))
    in_memory = model.generate(calm, 1)
    monkeypatch.setattr(storage, "free_memory", lambda: in_memory.layers.nbytes)
    monkeypatch.setattr(storage.tempfile, "tempdir", str(tmp_path))
    with thread_limit(1):
        assert model.describe(calm)["disk"] == in_memory.layers.nbytes
        on_disk = model.generate(calm, 1)
    assert not on_disk.layers.flags.owndata
    assert not list(tmp_path.iterdir())
    np.testing.assert_array_equal(on_disk.layers, in_memory.layers)

    joblib.dump(on_disk, tmp_path / "box")
    winds = [
        model.term(made, calm).velocity(HUB, np.array([3.3]))
        for made in (in_memory, on_disk, joblib.load(tmp_path / "box", mmap_mode="r"))
    ]
    assert winds[0].tolist() == winds[1].tolist() == winds[2].tolist()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on memory that leaves out mapped files")
def test_a_run_goes_to_disk_under_a_real_limit_on_memory():
    import psutil

    grid = {"shape": [16384, 32, 32], "spacing": [2, 8, 8]}  # 201 MB
    table = {
        "name": "large",
        "duration": 60,
        "turbine": {"diameter": 93, "hub_height": 80},
        "wind": {"speed": 10, "turbulence": {"kind": "mann", "intensity": 0.1, "periodic": True, "grid": grid}},
        "lidars": {"front": {"kind": "pulsed", "distances": [80], "scan": {"kind": "beams", "angles": [[10, 10]]}}},
    }
    in_memory = sl.run(table, jobs=1, report=False).lidars["front"].los_speed.values
    gc.collect()
    process = psutil.Process()
    before = process.rlimit(psutil.RLIMIT_DATA)
    process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + 100_000_000, before[1]))
    try:
        with pytest.raises(MemoryError):
            np.empty((*grid["shape"], 3), np.float32)
        on_disk = sl.run(table, jobs=1, report=False).lidars["front"].los_speed.values
    finally:
        process.rlimit(psutil.RLIMIT_DATA, before)
    assert in_memory.std() > 0.1
    np.testing.assert_array_equal(on_disk, in_memory)
