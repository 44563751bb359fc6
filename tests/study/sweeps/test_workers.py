"""Other processes: joblib's, Dask's on loopback, and those that die."""

import os
import signal
import socket
import subprocess
import sys
import time

import pytest
import tomli_w

import simlidar as sl
from simlidar.study.sweeps import cluster, pool

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")


def table_of(scenario, folder, **options):
    sl.sweep(scenario, folder, report=False, **options)
    return (folder / "sweep.csv").read_bytes()


@pytest.fixture
def dask(tmp_path):
    """The address of a scheduler, and the processes of its two workers."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=0, scheduler_port=0, silence_logs=50, **local) as scheduler:
        options = "--nthreads 1 --no-nanny --no-dashboard --host 127.0.0.1 --dashboard-address 127.0.0.1:0"
        start = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address, *options.split()]
        start += ["--local-directory", str(tmp_path / "dask")]
        workers = [subprocess.Popen(start, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_two_jobs_give_the_table_of_one_and_make_each_box_once(gusty, plugin, tmp_path):
    gusty["sweep"]["vary"]["analyses.mine.trap"] = ["", "raise"]
    alone = table_of(gusty, tmp_path / "one", jobs=1)
    assert set(plugin.calls()) == {os.getpid()}
    assert table_of(gusty, tmp_path / "two", jobs=2) == alone
    assert os.getpid() not in plugin.calls()
    assert [sl.open_sweep(tmp_path / name).summary["boxes_made"] for name in ("one", "two")] == [2, 2]
    assert not (tmp_path / "two/.shared-boxes").exists()


def test_a_changed_plugin_reaches_workers_that_ran_the_old_one(gusty, plugin, tmp_path):
    before = sl.sweep(gusty, tmp_path / "out", jobs=2, report=False).table["analyses.mine.speed"]
    plugin.path.write_text(plugin.path.read_text().replace("FACTOR = 1", "FACTOR = 2"))
    sl.load_plugins(plugin.path)
    after = sl.sweep(gusty, tmp_path / "out", jobs=2, report=False).table["analyses.mine.speed"]
    assert list(after) == pytest.approx(list(2 * before))


def test_a_killed_sweep_resumes_without_redoing_finished_cases(gusty, plugin, tmp_path):
    whole = table_of(gusty, tmp_path / "whole", jobs=1)
    plugin.calls()
    (tmp_path / "gusty.toml").write_text(tomli_w.dumps(gusty))
    (order := tmp_path / "order").write_text("wait")  # in the fourth case
    command = "-m simlidar sweep gusty.toml --plugin mine.py --jobs 1 --out out".split()  # noqa: SIM905
    with subprocess.Popen([sys.executable, *command], cwd=tmp_path) as process:
        try:
            while order.exists() and process.poll() is None:
                time.sleep(0.05)
            with pytest.raises(sl.InputError, match="another sweep is writing"):
                sl.sweep(gusty, tmp_path / "out", jobs=1)
        finally:
            process.kill()
    assert (process.returncode, len(plugin.calls())) == (-signal.SIGKILL, 4)
    assert table_of(gusty, tmp_path / "out", jobs=2) == whole
    assert len(plugin.calls()) == 5


def test_dask_gives_the_same_table_even_if_a_worker_dies(gusty, plugin, tmp_path, dask):
    address, workers = dask
    alone = table_of(gusty, tmp_path / "one", jobs=1)
    plugin.calls()

    (tmp_path / "only_in").write_text(str(os.getpid()))
    with pytest.raises(sl.InputError, match=r"mine\.py failed to import.*a_package_that_workers_lack"):
        sl.sweep(gusty, scheduler=address)
    (tmp_path / "only_in").unlink()

    assert table_of(gusty, tmp_path / "both", scheduler=address) == alone
    assert set(plugin.calls()) <= {worker.pid for worker in workers}
    assert sl.open_sweep(tmp_path / "both").summary["boxes_made"] == 2

    (tmp_path / "die").touch()
    assert table_of(gusty, tmp_path / "survivor", scheduler=address) == alone
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    assert list((tmp_path / "dask").rglob("*.box")) == []


def test_a_case_that_kills_its_worker_fails_alone(steady, plugin):
    steady["analyses"] = {"mine": {"kind": "mean_speed", "lidar": "front"}}
    found = sl.sweep(steady | {"sweep": {"vary": {"analyses.mine.trap": ["", "crash", "other"]}}}, jobs=2)
    assert list(found.table["status"]) == ["ok", "failed", "ok"]
    assert "worker died" in found.failures[1]


def test_a_scheduler_that_does_not_answer_is_named(steady, command, monkeypatch, tmp_path):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_ANSWER", 0.3)
    (tmp_path / "s.toml").write_text(tomli_w.dumps(steady | {"sweep": {"seeds": 2}}))
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        status, _, errors = command("sweep", "s.toml", "--scheduler", address)
    assert (status, errors.count("\n")) == (2, 1)
    assert f"no Dask scheduler answered at '{address}'" in errors
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(("free", "count"), [(100e9, 8), (10e9, 3), (1e9, 1)])
def test_jobs_are_limited_to_fit_memory(steady, monkeypatch, free, count):
    monkeypatch.setattr(pool, "free_memory", lambda: free)
    with pool.Workers([sl.load(steady)], jobs=8) as workers:
        workers.fit_memory(2e9)
        rooms = [batch.room for batch in workers._batches(print, pool._Group(range(50)), [])]
    assert workers.count == count
    assert count * rooms[0].threads <= 8 < count * (rooms[0].threads + 1)
