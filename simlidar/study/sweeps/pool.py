"""Hand cases to workers in batches, on this machine or on a cluster, and lose none when a worker dies."""

import os
import pickle
import shutil
import tempfile
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from joblib import Parallel, delayed, parallel_config
from joblib.externals.loky.process_executor import TerminatedWorkerError

from simlidar.core.threads import thread_count
from simlidar.study.plugins.shipping import loaded_plugins, plugin_fingerprint
from simlidar.study.runner import checked_jobs
from simlidar.study.scenario import Scenario
from simlidar.study.sweeps.worker import Bench, Failure, Room, Study, Task, work_elsewhere
from simlidar.study.sweeps.written import as_written
from simlidar.wind.turbulence.storage import free_memory

_BATCH_SECONDS = 0.2  # long beside the cost of sending a batch, and little to lose
_LARGEST_BATCH = 20
_WORKER_MEMORY = 3e8  # bytes of Python and its libraries
_MEMORY_SHARE = 0.8
_DIED = Failure("its worker died each time that it ran the case, as when memory runs out or a plug-in crashes.")


@dataclass(eq=False)
class _Group:
    """Cases that share their boxes."""

    cases: Sequence[int]
    folder: str | None = None
    sent: int = 0
    done: int = 0


@dataclass(frozen=True)
class _Batch:
    group: _Group
    cases: Sequence[int]
    room: Room


class Workers:
    """`jobs` processes (by default one a core), or the workers of the Dask `scheduler`. One job is this process.

    Local workers share boxes in the folder `scratch`, or a temporary one, which goes at the end of the `with` block.
    """

    def __init__(
        self,
        bases: Sequence[Scenario],
        jobs: int | None = None,
        scheduler: str | None = None,
        scratch: Path | None = None,
    ) -> None:
        self.cores = self.count = checked_jobs(jobs) or thread_count()
        self.boxes_made = 0
        self._machines, self._cluster, self._token = 1, None, uuid.uuid4().hex
        fingerprint, plugins = plugin_fingerprint(), loaded_plugins()
        self._bench = Bench(bases, fingerprint)
        self._study = pickle.dumps(Study(self._token, list(map(as_written, bases)), plugins, fingerprint))
        self._seconds: dict[Task, float] = {}  # for one case, lately
        if scheduler is not None:
            from simlidar.study.sweeps.cluster import Cluster

            self._cluster = Cluster(scheduler)
            threads, self._machines = self._cluster.size()
            self.cores = self.count = jobs or threads
        self._root = scratch or Path(tempfile.mkdtemp(prefix="simlidar-boxes-"))

    def __enter__(self) -> Self:
        shutil.rmtree(self._root / "boxes", ignore_errors=True)  # those of a study that was killed
        return self

    def __exit__(self, *error: object) -> None:
        shutil.rmtree(self._root, ignore_errors=True)
        if self._cluster is not None:
            self._cluster.remove(self._token, "")
            self._cluster.client.close()

    @property
    def _in_this_process(self) -> bool:
        return self._cluster is None and self.cores == 1

    def fit_memory(self, case: float) -> None:
        """Run no more cases at once than fit, at `case` bytes each. Their threads then take the other cores."""
        if self._cluster is None:
            self.count = max(min(self.cores, int(_MEMORY_SHARE * free_memory() / (case + _WORKER_MEMORY))), 1)

    def map(
        self, task: Task, item: Callable[[int], tuple], alone: Sequence[int], sharing: Iterable[Sequence[int]] = ()
    ) -> Iterator[tuple[int, Any]]:
        """Each case's number with what `task` gave for its `item`, or a `Failure`, as they finish.

        The cases `alone` share no box; those of each group in `sharing` do.
        """
        groups = [_Group(cases, f"boxes/{uuid.uuid4().hex}") for cases in sharing]
        batches = self._batches(task, _Group(alone), groups)
        for batch, (results, seconds, made) in self._answers(task, item, batches):
            self.boxes_made += made
            if not made or batch.group.folder is None or task not in self._seconds:
                self._seconds[task] = seconds / len(results)
            yield from zip(batch.cases, results, strict=True)
            batch.group.done += len(results)
            if batch.room.boxes is not None and batch.group.done == len(batch.group.cases):
                shutil.rmtree(self._root / batch.room.boxes, ignore_errors=True)
                if self._cluster is not None:
                    self._cluster.remove(self._token, batch.room.boxes)

    def _batches(self, task: Task, alone: _Group, groups: Sequence[_Group]) -> Iterator[_Batch]:
        """Groups take turns, as many at a time as a machine has workers, so that none waits for another's box."""
        left = sum(len(group.cases) for group in (alone, *groups))
        width = -(-self.count // self._machines)
        threads = 1 if self._cluster else max(self.cores // max(min(self.count, left), 1), 1)
        largest = 1 if self._in_this_process else _LARGEST_BATCH
        waves = [groups[first : first + width] for first in range(0, len(groups), width)]
        for wave in [*waves, *[[alone]] * bool(alone.cases)]:
            box_threads = threads if self._cluster or wave[0] is alone else max(self.cores // len(wave), threads)
            turns = deque(wave)
            while turns:
                group = turns.popleft()
                size = min(_BATCH_SECONDS / (self._seconds.get(task) or _BATCH_SECONDS), left / (2 * self.count))
                cases = group.cases[group.sent : group.sent + max(min(int(size), largest), 1)]
                group.sent, left = group.sent + len(cases), left - len(cases)
                folder = group.folder if len(cases) < len(group.cases) else None
                yield _Batch(group, cases, Room(threads, box_threads, folder))
                if group.sent < len(group.cases):
                    turns.append(group)

    def _answers(self, task: Task, item: Callable[[int], tuple], batches: Iterator[_Batch]) -> Iterator[tuple]:
        if self._in_this_process:
            for batch in batches:
                yield batch, self._bench.work(task, [item(case) for case in batch.cases], batch.room, self._root)
            return
        while True:
            lost: list[_Batch] = []
            yield from self._sent(task, item, batches, lost)
            if not lost:
                return
            # One at a time, which tells a case that kills its worker from those that were only under way.
            for single in (_Batch(batch.group, [case], batch.room) for batch in lost for case in batch.cases):
                tries = (answer for _ in range(2) for answer in list(self._sent(task, item, iter([single]), [])))
                yield next(tries, (single, ([_DIED], _BATCH_SECONDS, 0)))

    def _sent(
        self, task: Task, item: Callable[[int], tuple], batches: Iterator[_Batch], lost: list[_Batch]
    ) -> Iterator[tuple]:
        """Answers until there are no more batches or a process dies. Batches that got none are put in `lost`."""
        under_way: dict[int, _Batch] = {}
        place = (None, None) if self._cluster else (os.getpid(), str(self._root))

        def calls() -> Iterator[Any]:
            for number, batch in enumerate(batches):
                under_way[number] = batch
                # As bytes, which Dask keeps with the task; it would scatter objects, and lose them with a worker.
                pickled = pickle.dumps((task, [item(case) for case in batch.cases], batch.room))
                yield delayed(work_elsewhere)(number, self._study, pickled, *place)

        backend = {"backend": self._cluster} if self._cluster else {"backend": "loky", "inner_max_num_threads": 1}
        with parallel_config(**backend):
            # joblib runs one job in this process, where a case that runs out of memory would end the study.
            jobs, ahead = max(self.count, 2), 2 * self.count if self.count > 1 or self._cluster else 1
            parallel = Parallel(jobs, batch_size=1, pre_dispatch=ahead, return_as="generator_unordered")
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "A worker stopped while|.* tasks ")  # joblib's own housekeeping
                with closing(parallel(calls())) as answers:
                    for number, answer in answers:
                        if answer is not None:
                            yield under_way.pop(number), answer
        except TerminatedWorkerError:
            pass
        lost += under_way.values()
