"""joblib's Dask back end, for sweeps past one machine. It needs the `cluster` extra."""

import asyncio
import shutil
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from joblib._dask import DaskDistributedBackend

from simlidar.core.errors import InputError
from simlidar.study.sweeps.worker import machine_folder

_ANSWER = 10.0  # s for the scheduler to answer
_FIRST_WORKER = 30.0  # s for a worker to join it


class Cluster(DaskDistributedBackend):
    """The back end, which here also reports a lost batch, and never falls back to the calling process."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask; install it with: pip install 'dask[distributed]'") from None
        try:
            with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already runs an event loop
                thread.submit(asyncio.run, _greet(address)).result()
            client = Client(address, timeout=_ANSWER, set_as_default=False)
        except (OSError, ValueError, RuntimeError, AssertionError):
            raise InputError(
                f"no Dask scheduler answered at {address!r} within {_ANSWER:g} s. Give the address that `dask "
                "scheduler` prints, such as tcp://HOST:8786, or leave out --scheduler to run on this machine."
            ) from None
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER)
        except TimeoutError:
            client.close()
            raise InputError(
                f"the Dask scheduler at {address} has had no worker for {_FIRST_WORKER:g} s; start some with "
                f"`dask worker {address} --nthreads 1`, or wait until their jobs run."
            ) from None
        super().__init__(client=client)
        self.address = address

    def size(self) -> tuple[int, int]:
        """Its threads, and the machines that they are on."""
        threads = self.client.nthreads()
        return max(sum(threads.values()), 1), max(len({address.rpartition(":")[0] for address in threads}), 1)

    def effective_n_jobs(self, n_jobs: int) -> int:
        return max(n_jobs, 2)

    def submit(self, func: Any, callback: Callable[[Any], None]) -> Any:
        """Dask gives up on a batch that has killed several workers, and joblib would wait for it for ever."""
        future, number = super().submit(func, callback), func.items[0][1][0]
        future.add_done_callback(lambda done: callback([(number, None)]) if done.exception() else None)
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
        if isinstance(out, CancelledError | asyncio.CancelledError):
            raise InputError(f"the Dask scheduler at {self.address} has gone; start it again, and repeat the command.")
        return super().retrieve_result_callback(out)

    def remove(self, token: str, name: str) -> None:
        """Delete a folder of boxes on every machine."""
        if self.client.status == "running":
            with suppress(OSError, RuntimeError):
                self.client.run(_remove, token, name, on_error="ignore")


async def _greet(address: str) -> None:
    """A `Client` would wait for ever at a port that takes the connection and then says nothing."""
    from distributed import Security
    from distributed.comm import connect

    line = await asyncio.wait_for(connect(address, **Security().get_connection_args("client")), _ANSWER)
    await line.close()


def _remove(token: str, name: str, dask_worker: Any) -> None:
    shutil.rmtree(machine_folder(token, dask_worker) / name, ignore_errors=True)
