"""Running the independent cases of a study, or the jobs of a fleet: in this process, or on Dask workers.

A case is sent as a whole `RunConfig`, with its tracking and its gravity field, so workers need no shared disk.
"""

import hashlib
import itertools
import logging
import os
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from odxcorr._support import threads
from odxcorr._support.files import check_folder
from odxcorr._support.kernel import serial_blas
from odxcorr._support.source_digest import source_digest
from odxcorr.datasets.parcel import is_whole, pack
from odxcorr.earth.constants import DAY
from odxcorr.errors import InputError, excerpt
from odxcorr.io.results import Folder
from odxcorr.pipeline.local_cluster import local_cluster
from odxcorr.scenario.arc import arc
from odxcorr.scenario.run_config import RunConfig

Work = Callable[[RunConfig, Any], xr.Dataset]
Done = bytes | str  # a case's dataset as a parcel, or the message of its failure
_CONNECT_TIMEOUT = 5  # s for a scheduler to answer
_WORKER_TIMEOUT = 30  # s for it to have a worker
_CLUSTER_START = 4.0  # s, until local workers have loaded what they need and return their first cases
_QUICK_ORBIT_DAYS = 10  # objects times days of arc, within which a case takes about a second at most
_PARSING = threading.Lock()  # a worker may have several threads, and Python 3.11's `ast.parse` fails in two at once


@dataclass(frozen=True)
class Executor:
    """`work(config, setting)` for many configurations.

    With a folder, each finished case is kept there until `finish`, so that an interrupted study can resume.
    With `quick` cases and no choice of workers, it stays in this process unless starting workers would save time.
    """

    work: Work
    setting: Any
    folder: Folder | None
    workers: int | None
    scheduler: str | None
    quick: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and (self.scheduler or not 0 < self.workers <= 1024):
            raise InputError("workers must be between 1 and 1024, and does not go with a scheduler, which has its own.")
        if self.folder is not None:
            check_folder(Path(self.folder))

    @property
    def _checkpoint_folder(self) -> Path | None:
        return None if self.folder is None else Path(self.folder, f".unfinished-{self.work.__name__.strip('_')}")

    def results(
        self, configs: Iterable[RunConfig | str], count: int, on_resume: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[int, Done]]:
        """Yield each case's number and outcome, in any order. Text in place of a configuration is a failure already.

        `on_resume` is called for each case that an interrupted call has finished.
        """
        code = source_digest(self.work.__module__)
        ready: deque[tuple[int, Done | Path]] = deque()  # a finished case is read only when its turn comes
        files: dict[int, Path] = {}

        def jobs() -> Iterator[tuple[int, RunConfig]]:
            for number, config in enumerate(configs):
                if isinstance(config, str):
                    ready.append((number, config))
                    continue
                # No digest tells whether a model's Python code has changed, so such a case is never resumed.
                if self._checkpoint_folder and not (config.system.custom_names | config.true_system.custom_names):
                    name = hashlib.sha256(f"{code} {self.setting} {config.fingerprint()}".encode()).hexdigest()[:32]
                    if (file := self._checkpoint_folder / name).is_file() and is_whole(file.read_bytes()):
                        ready.append((number, file))
                        on_resume()
                        continue
                    files[number] = file
                yield number, config

        def drained() -> Iterator[tuple[int, Done]]:
            while ready:
                number, outcome = ready.popleft()
                yield number, outcome.read_bytes() if isinstance(outcome, Path) else outcome

        for number, outcome in self._execute(jobs(), code, count):
            if (file := files.pop(number, None)) and isinstance(outcome, bytes):
                _write_checkpoint(file, outcome)
            ready.append((number, outcome))
            yield from drained()
        yield from drained()

    def finish(self) -> None:
        """Remove the checkpoints, once the whole result is written."""
        if self._checkpoint_folder:
            shutil.rmtree(self._checkpoint_folder, ignore_errors=True)

    def _while_faster_here(
        self, jobs: Iterator[tuple[int, RunConfig]], count: int, workers: int
    ) -> Iterator[tuple[int, Done]]:
        """Run cases in this process, until the time they take shows that workers would finish the rest sooner."""
        for done, (number, config) in enumerate(jobs):
            began = time.perf_counter()
            outcome = _attempt(self.work, config, self.setting)
            saving = (time.perf_counter() - began) * (count - 1 - number) * (1 - 1 / workers)
            yield number, outcome
            if done and saving > _CLUSTER_START:  # the first case also loads the kernels, and so says nothing
                return

    def _execute(self, jobs: Iterator[tuple[int, RunConfig]], code: str, count: int) -> Iterator[tuple[int, Done]]:
        workers = min(count, self.workers or threads.thread_count())
        if workers == 1 and not self.scheduler:
            yield from ((number, _attempt(self.work, config, self.setting)) for number, config in jobs)
            return
        if self.quick and self.workers is None and not self.scheduler:
            yield from self._while_faster_here(jobs, count, workers)
            if (following := next(jobs, None)) is None:
                return
            jobs = itertools.chain([following], jobs)
        with _client(workers, self.scheduler) as client:
            from distributed import KilledWorker, as_completed

            waiting = as_completed(loop=client.loop)
            numbers: dict[Any, int] = {}
            while True:
                # Configurations can be large, so only a few for each thread are submitted at a time.
                vacancies = 4 * max(1, sum(client.nthreads().values())) - len(numbers)
                for number, config in itertools.islice(jobs, max(vacancies, 0)):
                    waiting.add(
                        future := client.submit(_run_case_on_worker, code, self.work, config, self.setting, pure=False)
                    )
                    numbers[future.key] = number
                if not numbers:
                    return
                future = next(waiting)
                try:
                    outcome = future.result()
                except KilledWorker:
                    outcome = "it brought down every worker that tried it"
                yield numbers.pop(future.key), outcome


def is_quick(config: RunConfig) -> bool:
    """Tell whether a case is small enough to be timed in this process while other cores stand idle."""
    first, last = arc(config)
    is_short = len(config.system.objects) * (last - first) <= _QUICK_ORBIT_DAYS * DAY
    return is_short and not config.window and config.method != "montecarlo" and not config.system.custom_names


def _write_checkpoint(file: Path, parcel: bytes) -> None:
    """Write a finished case. It needs no staging, since `is_whole` tells one that was cut short."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(parcel)
    except OSError as error:
        raise InputError(f"{file.parent}: cannot be written: {error.strerror or error}.") from None


def _attempt(work: Work, config: RunConfig, setting: Any) -> Done:
    """A case fails alone if its input is bad or too large for the memory. Other errors are bugs, and are raised."""
    try:
        with serial_blas():
            return pack(work(config, setting))
    except InputError as error:
        return str(error)
    except MemoryError as error:
        return f"MemoryError: {error}"


def _run_case_on_worker(code: str, work: Work, config: RunConfig, setting: Any) -> Done:
    """Run one case on a worker, if that has the same `code` as the client."""
    with _PARSING:
        own_code = source_digest(work.__module__)
    if own_code != code:
        raise InputError("a worker has another version of odxcorr. Install the same one everywhere.")
    os.environ.setdefault(threads.SETTING, "1")
    try:
        return _attempt(work, config, setting)
    except OSError as error:  # as it is, the client would take it for a lost connection
        raise RuntimeError(f"{type(error).__name__} on a worker: {error}") from error


@contextmanager
def _client(workers: int, scheduler: str | None) -> Iterator[Any]:
    """Yield a client of the `scheduler`, or without one, of a new local cluster."""
    with ExitStack() as stack:
        address = scheduler or stack.enter_context(local_cluster(workers))
        from distributed import Client

        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        where = f"the scheduler {excerpt(scheduler or 'on this machine', 200)}"
        try:
            client = Client(address, timeout=_CONNECT_TIMEOUT if scheduler else 60, set_as_default=False)
        except (OSError, ValueError, TypeError, AssertionError):
            raise InputError(f"{where} cannot be reached. Its address is like tcp://host:8786.") from None
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT)
            yield client
        except (OSError, CancelledError):
            raise InputError(f"{where} has no workers, or was lost. The same command goes on from here.") from None
        finally:
            with suppress(OSError):
                client.close(timeout=_CONNECT_TIMEOUT)
