"""Runs jobs on this machine's threads or on a Dask cluster, and shows their progress."""

import contextlib
import itertools
import logging
import shutil
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..reading.checksums import RowSums
from ..steps.step import BufferPool, Tally
from .budget import Budget, Threads
from .stream import Job

_log = logging.getLogger("tomopy_fastbp")
_CONNECT_SECONDS = 10

Progress = Callable[[str, int, int], None]  # what is being done, how much of it, out of how much
Results = Generator[tuple[Job, tuple[Any, Tally]], None, None]


def _on_threads(jobs: Iterable[Job], threads: Threads) -> Results:
    buffers, waiting = BufferPool(threads.computing, threads.team), iter(jobs)
    running: dict[Any, Job] = {}
    with ThreadPoolExecutor(threads.total) as pool:
        while True:
            for job in itertools.islice(waiting, threads.total - len(running)):
                running[pool.submit(job.run, buffers)] = job
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()


def _on_cluster(client: Any, jobs: Iterable[Job]) -> Results:
    """Dask runs a lost job again, and cannot stop one that has begun."""
    from distributed import as_completed

    running = {client.submit(job.run, pure=False): job for job in jobs}
    if not client.nthreads():
        _log.info("waiting for a worker to join the cluster")
    try:
        for future in as_completed(list(running), loop=client.loop):
            result = future.result()
            yield running.pop(future), result
    finally:
        client.cancel(list(running))


@contextlib.contextmanager
def connected(scheduler: str | None) -> Iterator[Any]:
    """A Dask client, or None where there is no scheduler."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
    with client:
        yield client


@dataclass
class Runner:
    """As a context manager, it clears its folder before and after."""

    budget: Budget
    folder: Path | None = None  # for temporary files, made when needed; without it, memory serves
    client: Any = None
    progress: Progress | None = None
    seconds: Counter[str] = field(default_factory=Counter)
    repairs: Counter[int] = field(default_factory=Counter)
    sums: RowSums = field(default_factory=RowSums)

    def __enter__(self) -> "Runner":
        self.__exit__()  # a process that was killed may have left files
        return self

    def __exit__(self, *exception: object) -> None:
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)

    def uncounted(self) -> "Runner":
        """For work that is no part of the volume."""
        return replace(self, seconds=Counter(), repairs=Counter(), sums=RowSums())

    def report(self, task: str, done: int = 0, total: int = 0) -> None:
        """A task whose length is not known has no `total`, and only the viewer hears of it."""
        if self.progress and (total or self.folder is None):
            self.progress(task, done, total)

    def run(
        self,
        task: str | None,
        jobs: Iterable[Job],
        threads: Threads,
        total: int = 1,
        done: int = 0,
        each: Callable[[Any], Any] = lambda value: value,
    ) -> list[Any]:
        """What `each` makes of the jobs' values, as they end. A task with no name is not shown."""
        results = _on_cluster(self.client, jobs) if self.client else _on_threads(jobs, threads)
        values = []
        with contextlib.closing(results):
            if task:
                self.report(task, done, total)
            for job, (value, tally) in results:
                self.seconds.update(tally.seconds)
                self.repairs.update(tally.repairs)
                self.sums.add(tally.checksums)
                values.append(each(value))
                done += job.size
                if task:
                    self.report(task, done, total)
        return values
