"""Spreads the slices of a stack over threads."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

from .._base import checks
from .._simd.cells import LANES
from .machine import usable_cores
from .teams import allowing, share_out

Key = TypeVar("Key", bound=Hashable)

_TEAM_SIZES = (4, 3, 2, 1)  # for a tall stack; a team needs one batch's scratch memory
FEW_SLICES_COST = 1.3  # for each, against one of a full batch
_TEAM_EFFICIENCY = 0.9  # a team's speed is taken to be this power of its size


def batches(keys: Iterable[Key]) -> Iterator[tuple[Key, slice]]:
    """Runs of up to LANES slices with one key, so that no slice's plan depends on another's."""
    start = 0
    for key, run in itertools.groupby(keys):
        stop = start + len(list(run))
        yield from ((key, slice(i, min(i + LANES, stop))) for i in range(start, stop, LANES))
        start = stop


def thread_count(ncore: int | None) -> int:
    return checks.whole(ncore, "ncore") if ncore else usable_cores()


def _run_on_teams(
    run: Callable[[slice], None], chunks: list[slice], threads: int, teams: int
) -> None:
    """The threads are divided among the teams, and each chunk goes to one team."""
    if threads == 1 or not chunks:  # a team that the caller is allowed stays allowed
        for chunk in chunks:
            run(chunk)
        return

    def lead(team: int, chunk: slice) -> None:
        with allowing(threads // teams):
            run(chunk)

    share_out(lead, chunks, teams)


def _chunks(start: int, stop: int, size: int) -> list[slice]:
    return [slice(i, i + size) for i in range(start, stop, size)]


def run_chunks(
    run: Callable[[slice], None], slices: int, ncore: int | None, nchunk: int | None = None
) -> None:
    """Each thread takes slices of its own. Threads that are left over join them."""
    threads = thread_count(ncore)
    size = checks.whole(nchunk, "nchunk") if nchunk else min(LANES, math.ceil(slices / threads))
    chunks = _chunks(0, slices, size)
    _run_on_teams(run, chunks, threads, min(threads, len(chunks)))


def _teams_for_the_rest(slices: int, threads: int) -> int:
    """The number of teams that finish soonest, each with one chunk."""

    def time(teams: int) -> float:
        one_thread = min(LANES, FEW_SLICES_COST * math.ceil(slices / teams))
        return float(one_thread / (threads // teams) ** _TEAM_EFFICIENCY)

    return min(range(math.ceil(slices / LANES), min(slices, threads) + 1), key=time)


def run_batches(run: Callable[[slice], None], slices: int, ncore: int | None) -> None:
    """For work that a `Team` shares well: the lanes are filled first, and then the threads."""
    threads = thread_count(ncore)
    teams = threads // next(size for size in _TEAM_SIZES if threads % size == 0)
    whole = slices - slices % (LANES * teams)
    _run_on_teams(run, _chunks(0, whole, LANES), threads, teams)
    if whole < slices:
        size = math.ceil((slices - whole) / _teams_for_the_rest(slices - whole, threads))
        chunks = _chunks(whole, slices, size)
        _run_on_teams(run, chunks, threads, len(chunks))
