"""Takes a stream up to the point where any few of its rows can be had cheaply.

Frames that can only be decoded whole are decoded once, into a temporary file or into memory. So is
the result of a step that needs whole projections.
"""

import contextlib
import itertools
import uuid
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._preprocess.catalogue import WorksOn
from ..._runtime.machine import require_disk, require_memory
from ..._simd.cells import LANES
from ..reading.frames import ArrayFrames, RawFrames, pieces
from ..steps.step import Worker
from ..writing.files import pages_locked, remove, writing
from .budget import needs_of
from .runner import Runner
from .stream import Job, Stream


def run_in_parts(
    runner: Runner,
    task: str,
    stream: Stream,
    work: Callable[[Stream, Worker], Any],
    by_frames: bool,
    each: Callable[[Any], Any] = lambda value: value,
) -> list[Any]:
    """`work(part, worker)` for parts of the stream that fit in memory."""
    frames, rows = stream.frames, stream.rows
    whole, unit = (frames, stream.source.frames_per_decode) if by_frames else (rows, LANES)
    size, threads = runner.budget.for_staging(
        lambda n: needs_of(stream, *((n, len(rows)) if by_frames else (len(frames), n))),
        unit * (stream.ncore if stream.steps else 1),
    )

    def job(piece: range) -> Job:
        part = stream.part(frames=piece) if by_frames else stream.part(rows=piece)
        return Job(partial(work, part), len(piece))

    return runner.run(task, map(job, pieces(whole, size)), threads, len(whole), each=each)


def _store(target: RawFrames | ArrayFrames, is_shared: bool, part: Stream, worker: Worker) -> None:
    values, frames, rows = part.values(worker), part.frames, part.rows
    with worker.tally.timing("stage"), contextlib.ExitStack() as guards:
        if isinstance(target, RawFrames):
            guards.enter_context(writing(target.path))
            if is_shared:
                ends = target.position(frames[0], rows[0]), target.position(frames[-1], rows.stop)
                guards.enter_context(pages_locked(target.path, *ends))
        target.write(frames, rows, values)


def _room_for(runner: Runner, stream: Stream) -> RawFrames | ArrayFrames:
    shape = len(stream.frames), len(stream.rows), stream.source.shape[2]
    dtype = np.dtype(np.float32 if stream.steps else stream.source.dtype)
    size = int(np.prod(shape)) * dtype.itemsize
    if runner.folder is None:
        require_memory(size, f"{shape[1]} rows at once")
        return ArrayFrames(np.empty(shape, dtype), stream.rows.start)
    runner.folder.mkdir(parents=True, exist_ok=True)
    path = runner.folder / f"{uuid.uuid4().hex}.raw"  # out of reach of an earlier run's jobs
    require_disk(runner.folder, size, "a temporary copy of the scan (see --temp-dir or TMPDIR)")
    with writing(path), open(path, "wb") as file:
        file.truncate(size)
    return RawFrames(path, shape[0], stream.rows, shape[2], dtype)


def stage(runner: Runner, stream: Stream, count: int, by_frames: bool = True) -> Stream:
    """Run the first `count` steps, and return the rest as a stream from their result."""
    done = replace(stream, steps=stream.steps[:count], rows=stream.rows_needed(count))
    target, task = _room_for(runner, done), "preparing" if count else "decoding"
    run_in_parts(runner, task, done, partial(_store, target, bool(runner.client)), by_frames)
    rest = stream.steps[count:]
    return replace(stream, source=target, available=done.rows, steps=rest, is_raw=False)


def decoded_once(runner: Runner, stream: Stream, rows_per_read: int) -> Stream:
    is_wasteful = min(stream.source.rows_per_decode, len(stream.rows)) > rows_per_read
    return stage(runner, stream, 0) if is_wasteful else stream


def staged(runner: Runner, stream: Stream, consumes: bool = False) -> Stream:
    """The same result as `stream`, with no step left that needs whole projections.

    Each temporary file goes once the next is whole. That of `stream` goes only if it `consumes`.
    """
    kept = None if consumes else stream.source

    def advance(later: Stream) -> Stream:
        earlier = stream.source
        is_ours = isinstance(earlier, RawFrames) and earlier.path.parent == runner.folder
        if isinstance(earlier, RawFrames) and is_ours and earlier not in (kept, later.source):
            remove(earlier.path)
        return later

    while WorksOn.PROJECTIONS in (kinds := [step.works_on for step in stream.steps]):
        before = kinds.index(WorksOn.PROJECTIONS)
        if WorksOn.SINOGRAMS in kinds[:before] or not stream.source.selects_frames:
            stream = advance(decoded_once(runner, stream, LANES))
            stream, before = advance(stage(runner, stream, before, by_frames=False)), 0
        stream = advance(stage(runner, stream, before + 1))
    return stream


def few_rows(runner: Runner, stream: Stream) -> Stream:
    """For rows that one job will finish. The first steps with a halo run now, on all cores."""
    stream = staged(runner, stream)
    first = itertools.takewhile(lambda step: step.works_on is WorksOn.ROWS, stream.steps)
    count = max((i + 1 for i, step in enumerate(first) if step.halo), default=0)
    if count and stream.source.selects_frames:
        stream = stage(runner, stream, count)
    needs = needs_of(stream, len(stream.frames), len(stream.rows))
    require_memory(sum(needs), f"these steps on {len(stream.rows_needed())} rows at once")
    return stream
