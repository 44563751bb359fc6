"""What a worker does with a case: survey it, size its wind, or run it."""

import importlib
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from simlidar.core.errors import InputError, SimlidarWarning
from simlidar.core.progress import hiding_progress
from simlidar.core.threads import thread_limit
from simlidar.core.variables import attributes
from simlidar.core.version import __version__
from simlidar.study.plan import describe, plan
from simlidar.study.plugins.shipping import restore_plugins
from simlidar.study.results import Run
from simlidar.study.runner import carry_out
from simlidar.study.scenario import Scenario, from_table
from simlidar.study.sweeps.boxes import SharedBoxes
from simlidar.study.sweeps.design import reason_of
from simlidar.study.sweeps.identity import Files, Identifier
from simlidar.study.sweeps.winds import Fitted, Grids, Need, fit, needs, on_grids

_SETTING_UP = threading.Lock()  # a Dask worker may have several threads


class Case(NamedTuple):
    """One of a study's scenarios, by its number, with other values at dotted keys."""

    base: int
    settings: Mapping[str, Any]


@dataclass(frozen=True)
class Failure:
    """Why a case has no result."""

    reason: str


@dataclass(frozen=True)
class Survey:
    """What a case is and needs, found without running it."""

    identity: str
    files: Files
    seed: int
    winds: dict[str, Need]
    memory: float  # bytes besides the box


@dataclass(frozen=True)
class Outcome:
    """What a case gave."""

    summary: dict[str, Any] | None
    """As in summary.json; None if it failed."""
    reason: str = ""
    """Why it failed."""
    scenario: str = ""
    """The TOML that repeats it; empty if it is no valid scenario."""
    units: dict[str, str] = field(default_factory=dict)
    """By dotted key in the summary, where they are known."""


@dataclass(frozen=True)
class Study:
    """What every worker needs to know, as plain values: a scenario can only be built once its plug-ins are loaded."""

    token: str
    bases: Sequence[tuple[dict[str, Any], Path]]
    plugins: Any
    fingerprint: str
    version: str = __version__


@dataclass(frozen=True)
class Room:
    """What a batch of cases may use."""

    threads: int = 1
    box_threads: int = 1
    boxes: str | None = None  # the folder in which it shares boxes with other batches


class Bench:
    """A worker's hold on a study, which lasts from one batch to the next."""

    def __init__(self, bases: Sequence[Scenario], fingerprint: str) -> None:
        importlib.import_module("scipy.linalg")  # it brings a BLAS of its own, which must be loaded to be limited
        self.bases, self.identify, self.libraries = bases, Identifier(fingerprint), ThreadpoolController()

    def work(self, task: "Task", items: Sequence[tuple], room: Room, root: Path) -> tuple[list[Any], float, int]:
        """`task` for each item, which starts with its case; the seconds that it took; and how many boxes it made."""
        boxes, start = SharedBoxes(root / room.boxes if room.boxes else None, room.box_threads), time.perf_counter()
        results = []
        # A threaded BLAS sums in an order that depends on its threads.
        with self.libraries.limit(limits=1), thread_limit(room.threads), hiding_progress():
            for case, *further in items:
                base = self.bases[case.base]
                try:
                    results.append(task(self, boxes, base.changed(case.settings) if case.settings else base, *further))
                except (Exception, SystemExit) as error:
                    results.append(Failure(reason_of(error, base)))
        return results, time.perf_counter() - start, boxes.made


Task = Callable[..., Any]


def survey_case(bench: Bench, boxes: SharedBoxes, scenario: Scenario) -> Survey:
    """The identity and the needs of a case."""
    identity, files = bench.identify(scenario)
    if not scenario.simulates:
        return Survey(identity, files, scenario.seed, {}, 0.0)
    with warnings.catch_warnings(action="ignore"):  # its run will give them again
        planned = plan(scenario)
        winds, sizes = needs(planned, scenario), describe(planned)
    return Survey(identity, files, scenario.seed, winds, sizes["output" if winds else "memory"])


def fit_wind(bench: Bench, boxes: SharedBoxes, scenario: Scenario, name: str, need: Need) -> Fitted:
    """The box of one of a case's winds."""
    with warnings.catch_warnings(action="ignore"):
        return fit(scenario, name, need)


def run_case(bench: Bench, boxes: SharedBoxes, scenario: Scenario, grids: Grids, files: Files) -> Outcome:
    """Run a case. Its warnings become notes, since a thousand cases would print each a thousand times."""
    scenario = on_grids(scenario, grids)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SimlidarWarning)
        try:
            run = carry_out(plan(scenario), boxes)
            bench.identify.check(files)
        except (Exception, SystemExit) as error:
            return Outcome(None, reason_of(error, scenario), scenario.to_toml())
    ours = (str(warning.message) for warning in caught if issubclass(warning.category, SimlidarWarning))
    notes = list(dict.fromkeys([*run.summary["notes"], *ours]))
    return Outcome(run.summary | {"notes": notes}, "", scenario.to_toml(), _units(run))


def work_elsewhere(number: int, study: bytes, batch: bytes, parent: int | None, root: str | None) -> tuple[int, Any]:
    """`Bench.work` in another process: a child of `parent`, or else a Dask worker."""
    if parent is not None and parent != os.getpid():
        _follow(parent)
    with _SETTING_UP:
        bench, token = _bench(study)
    task, items, room = pickle.loads(batch)
    return number, bench.work(task, items, room, machine_folder(token) if root is None else Path(root))


def machine_folder(token: str, dask_worker: Any = None) -> Path:
    """Where the Dask workers of one machine share the boxes of a study."""
    from distributed import get_worker

    return Path((dask_worker or get_worker()).local_directory).parent / f"simlidar-{token}"


@lru_cache(maxsize=1)
def _bench(pickled: bytes) -> tuple[Bench, str]:
    study: Study = pickle.loads(pickled)
    if study.version != __version__:
        raise InputError(f"a worker has simlidar {__version__}, and this is {study.version}; install the same one.")
    restore_plugins(study.plugins)
    return Bench([from_table(table, file) for table, file in study.bases], study.fingerprint), study.token


@lru_cache(maxsize=1)
def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=watch, daemon=True).start()


def _units(run: Run) -> dict[str, str]:
    found = {}
    for name, result in run.analyses.items():
        for group in ("analyses", "scores"):
            for variable in run.summary[group].get(name, ()):
                attrs = result.variables[variable].attrs if variable in result.variables else attributes(variable)
                if "units" in attrs:
                    found[f"{group}.{name}.{variable}"] = str(attrs["units"])
    return found
