"""Fills an output with slices, in an order in which nothing is lost if a part of it fails."""

import contextlib
import hashlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Float32
from .._preprocess.catalogue import Place
from .._runtime.machine import require_disk
from .axis_sweep import save_candidates
from .findings import Finding, Findings, refuse_warnings
from .pipeline import Pipeline
from .reading.angles import describe_angles
from .reading.checksums import stamp_of
from .reading.opening import open_source
from .resume import (
    Ledger,
    check_apart,
    check_same_request,
    digest_of,
    earlier_record,
    parameters_of,
    verified_rows,
)
from .revisions import LATEST
from .running.budget import Budget, Needs, Threads, slices_per_job
from .running.runner import Progress, Runner, connected
from .running.stream import Job, Stream
from .settings import PathLike, Settings
from .spelling import recorded
from .steps.step import Worker
from .value_range import encoding_for
from .writing import output_at, pictures
from .writing.encoding import Encoding, Losses
from .writing.files import remove
from .writing.lock import Claim
from .writing.output import Merge, Output, SliceWriter
from .writing.record import FOUND, Record

_HARMLESS_REPAIRS = 0.02  # of the pixels


@dataclass(frozen=True)
class Result:
    """What `reconstruct` did.

    Attributes
    ----------
    path : Path
        The volume.
    preview : Path or None
        Its picture, if one was saved.
    shape : tuple of int
        The volume's slices, rows and columns.
    rotation_axis : float
        The column that was used, whether given or found.
    reg_par : float or None
        The regularisation that was used, if any.
    repaired_pixels : int
        How many pixels were filled from their neighbours.
    seconds : dict
        The time in each stage, summed over the threads.
    value_range : (low, high) or None
        The attenuations that integers span.
    clipped_share : float or None
        The share of the values that were clipped, from 0 to 1. It is None if none were counted.
    findings : tuple of Finding
        All that was assumed, mended or doubted.
    """

    path: Path
    preview: Path | None
    shape: tuple[int, ...]
    rotation_axis: float
    reg_par: float | None
    repaired_pixels: int
    seconds: dict[str, float]
    value_range: tuple[float, float] | None = None
    clipped_share: float | None = None
    findings: tuple[Finding, ...] = ()


class _Made(NamedTuple):
    """By each slice's first detector row."""

    rows: range
    losses: dict[int, Losses]
    middle_lines: dict[int, Float32]


def _make_slices(
    stream: Stream, rows: range, encoding: Encoding, write: SliceWriter | None, worker: Worker
) -> _Made:
    """The job of a run. Without `write` it only counts, for slices that are there already."""
    images, losses = stream.values(worker), {}
    lines = dict(zip(rows, images[:, images.shape[1] // 2].copy(), strict=True)) if write else {}
    if encoding != Encoding():
        words = worker.buffer("stored", (math.ceil(images.size * encoding.dtype.itemsize / 4),))
        stored = words.view(encoding.dtype)[: images.size].reshape(images.shape)
        with worker.pool.compute_slot, worker.tally.timing("encode"):
            losses = dict(zip(rows, map(encoding.encode_into, stored, images), strict=True))
            worker.return_buffers(but=(images := stored))
    if write:
        with worker.tally.timing("write"):
            write(rows, images)
    return _Made(rows, losses, lines)


def _try_slice(stream: Stream, worker: Worker) -> None:
    if not np.isfinite(stream.values(worker)).any():
        raise ValueError("the steps give a slice that holds no number: check their arguments")


def _merge(merge: Merge, worker: Worker) -> None:
    with worker.tally.timing("write"):
        merge()


def _pieces_of(wanted: set[int], rows: range, size: int) -> Iterator[range]:
    """Each job's slices, by their first detector rows. A resumed run cuts where a new one would."""
    runs = itertools.groupby(rows, lambda row: (row in wanted, rows.index(row) // size))
    for (is_wanted, _), run in runs:
        if is_wanted:
            own = list(run)
            yield range(own[0], own[-1] + rows.step, rows.step)


class VolumeRun:
    record: Record  # once it is complete

    def __init__(self, pipeline: Pipeline, output: Output, claim: Claim, keeps_lines: bool) -> None:
        self.keeps_lines = keeps_lines
        self.middle_lines: dict[int, Float32] = {}  # of the slices, for a vertical cut
        self.pipeline, self.output, self.claim = pipeline, output, claim
        self.settings, self.runner = pipeline.settings, pipeline.runner
        self.ledger, self.stamp = (
            Ledger(output.hidden_file("ledger")),
            stamp_of(pipeline.source.files),
        )
        self.clipped_share: float | None = None

    def complete(self, record: Record | None, is_quiet: bool) -> None:
        """Write whatever `record`, if there is one, lacks."""
        pipeline, output = self.pipeline, self.output
        pipeline.validate()
        check_apart(output.existing_files(), pipeline.source.files)
        if record:
            check_same_request(output, record, pipeline)
            pipeline.tell(record.findings)
        else:
            output.check_replaceable()
        if not is_quiet:
            pipeline.announce()
        output.remove_leftovers()
        self.record = self._resume(record) if record else self._make_anew()
        remove(self.ledger.path)

    def result(self) -> Result:
        pipeline, output, record = self.pipeline, self.output, self.record
        self._be_strict(f"the volume is in {output.path} all the same")
        is_shown = self.settings.preview and output.preview.exists() and output.owns_preview()
        return Result(
            output.path,
            output.preview if is_shown else None,
            record.shape,
            record.found["axis"],
            record.found["reg_par"],
            self.ledger.repaired,
            dict(self.runner.seconds),
            record.value_range,
            self.clipped_share,
            tuple(pipeline.known),
        )

    def _be_strict(self, outcome: str = "no slice was made") -> None:
        if self.settings.strict:
            refuse_warnings(self.pipeline.known, outcome)

    def _job_sizes(self, pipeline: Pipeline, sinograms: Stream) -> tuple[int, Threads]:
        """Refuses if the memory is too small."""
        itemsize, grid = np.dtype(self.settings.dtype).itemsize, pipeline.grid
        encoded = itemsize * math.prod(grid) if itemsize < 4 else 0
        slices, to_write = sinograms.then(*pipeline.to_slices), self.output.memory_to_write(grid)
        return slices_per_job(slices, self.settings.factor, self.runner.budget, encoded, to_write)

    def _require_disk(self, grid: tuple[int, int], count: int, freed: int) -> None:
        size = np.dtype(self.settings.dtype).itemsize * math.prod(grid) * count
        require_disk(self.output.path.parent, size - freed, "the volume")

    def _decode(self, sized: Pipeline, count: int, freed: int = 0) -> None:
        """`sized` knows enough to refuse now if disk or memory are too small for `count` slices."""
        self._require_disk(sized.grid, count, freed)
        slices, _ = self._job_sizes(sized, sized.unstaged_stream())
        self.pipeline.decode(slices * self.settings.factor)

    def _make_anew(self) -> Record:
        pipeline, output, selection = self.pipeline, self.output, self.pipeline.selection
        rows, freed = selection.rows[:: selection.factor], output.freed_by_beginning()
        self._be_strict()
        self._decode(pipeline.provisional(), len(rows), freed)
        sheet = output.preview.with_name("axes".join(output.preview.name.rsplit("preview", 1)))
        if self.settings.preview and (not sheet.exists() or pictures.is_marked(sheet)):
            pipeline.picture_of_axes = sheet
        pipeline.findings  # noqa: B018
        if pipeline.picture_of_axes and pipeline.rival_axes:
            save_candidates(pipeline, sheet)
        self._be_strict()
        found = {name: getattr(pipeline, name) for name in FOUND}
        self._require_disk(pipeline.grid, len(rows), freed)
        self._job_sizes(pipeline, sinograms := pipeline.stream())
        if output.existing_files() or pipeline.steps:  # where the jobs will run, and on real rows
            middle = range(row := rows[len(rows) // 2], row + rows.step)
            trial = Job(partial(_try_slice, sinograms.then(*pipeline.to_slices).part(rows=middle)))
            self.runner.uncounted().run(None, [trial], Threads(1, 1, self.runner.budget.cores))
        encoding, value_range = encoding_for(pipeline)
        self._be_strict()
        steps = *pipeline.steps_at(*list(Place)[:-1]), *pipeline.on_slices
        pixel = pipeline.source.optics.pixel_size_m  # --pixel-size has no unit, and so no say here
        record = Record(
            parameters=parameters_of(pipeline),
            found=found,
            scan=str(self.settings.path),
            settings=recorded(self.settings),
            grid=pipeline.grid,
            rows=rows,
            measured=pipeline.measured,
            angles=describe_angles(pipeline.angles),
            pixel_size=self.settings.keywords.get("pixel_size"),
            detector_pixel_size=pipeline.source.pixel_size,
            voxel_size_m=pixel and pixel * selection.factor,
            steps=tuple(step.described() for step in steps),
            findings=tuple(pipeline.known),
            assumptions=tuple(finding.text for finding in pipeline.known),
            encoding=encoding,
            value_range=value_range,
            scan_stamp=self.stamp,
        )
        remove(self.ledger.path)
        if pipeline.picture_of_axes and not pipeline.rival_axes:
            remove(sheet)  # it is of an earlier volume
        output.begin(record)
        self.ledger.begin(self.stamp)
        self._write(record, set(rows), output.writer(record, self.claim))
        return self._finish(record)

    def _resume(self, record: Record) -> Record:
        ledger = self.ledger
        finished = verified_rows(self.pipeline, self.output, record, ledger)
        missing, uncounted = set(record.rows) - finished, set()
        if record.complete and not missing:
            return record
        # A run that is stopped may have written slices, and not yet entered them in its ledger.
        if ledger.stamp and not record.complete:
            if record.encoding != Encoding():
                uncounted = finished - ledger.losses.keys()
            elif record.rules.revision > 2:
                uncounted = finished - ledger.repairs.keys()
        self._be_strict()
        if missing or uncounted:
            self._decode(self.pipeline, len(missing))
            self._write(record, uncounted, None)
            self._write(record, missing, self.output.writer(record, self.claim))
        return self._finish(record)

    def _write(self, record: Record, wanted: set[int], write: SliceWriter | None) -> None:
        pipeline, runner, rows = self.pipeline, self.runner, record.rows
        if not (wanted or write):
            return
        size, threads = self._job_sizes(pipeline, stream := pipeline.stream())
        if write or record.encoding != Encoding():
            stream = stream.then(*pipeline.to_slices)

        def job(own: range) -> Job:
            part = stream.part(rows=range(own.start, own.stop))
            return Job(partial(_make_slices, part, own, record.encoding, write), len(own))

        def enter(made: _Made) -> None:
            repairs = {r: sum(runner.repairs[r + i] for i in range(rows.step)) for r in made.rows}
            self.ledger.add(runner.sums.whole, repairs, made.losses)
            if self.keeps_lines:
                self.middle_lines |= made.middle_lines

        jobs, task = map(job, _pieces_of(wanted, rows, size)), "reconstructing" if write else None
        runner.run(task, jobs, threads, len(rows), len(rows) - len(wanted), enter)

    def _tell_of_the_run(self, record: Record) -> None:
        pipeline, findings, losses = self.pipeline, Findings(), self.ledger.losses
        if repaired := self.ledger.repaired:
            selection = pipeline.selection
            share = repaired / (len(pipeline.theta) * len(selection.rows) * selection.width)
            fact = (
                f"repaired {repaired} pixels ({100 * min(share, 1):.2g}% of the scan) that were "
                "dead, below the dark or not finite"
            )
            if share <= _HARMLESS_REPAIRS:
                findings.note("pixels-repaired", fact)
            else:
                advice = "check --flats and --darks, and whether the sample stops the beam"
                findings.warn("pixels-repaired", f"{fact}, so much is made up: {advice}")
        if stamp_of(pipeline.source.files) != self.stamp:
            fact = "the scan's files changed during the run, so the slices may not match"
            findings.warn("scan-changed", f"{fact}; run again with --overwrite")
        if losses:
            clipped, missing = map(sum, zip(*losses.values(), strict=True))
            self.clipped_share = float(clipped / (len(losses) * math.prod(record.grid)))
            amount = f"{100 * self.clipped_share:.3g}% of the values"
            if len(losses) < len(record.rows):
                amount += f" of the {len(losses)} slices that were counted"
            if ends := record.value_range:
                fact = f"clipped: {amount} lie outside the range {ends[0]!r}:{ends[1]!r}"
                findings.note("values-clipped", fact)
            elif clipped:
                fact = f"clipped {amount}, which are too large for float16; use --dtype float32"
                findings.warn("values-clipped", fact)
            if missing:
                fact = f"{missing} values are NaN, which {record.encoding.dtype} stores as 0"
                findings.note("values-clipped", fact)
        pipeline.tell(findings)

    def _finish(self, record: Record) -> Record:
        output, runner = self.output, self.runner
        if absent := sorted({*record.rows} - output.finished_rows(record)):
            raise OSError(
                f"{len(absent)} of {len(record.rows)} slices, from row {absent[0]} on, are not in "
                f"{output.path}: do all the workers see that folder? --resume will make them"
            )
        needs = Needs(0, output.memory_to_write(record.grid), 0)
        for merges in filter(None, output.merges(record, self.claim)):
            cores = runner.budget.for_staging(lambda _: needs, 1)[1].computing
            jobs = [Job(partial(_merge, merge)) for merge in merges]
            runner.run("merging", jobs, Threads(cores, cores), len(jobs))
        self._tell_of_the_run(record)
        if output.owns_preview():
            if self.settings.preview:
                middle = output.read_slice(record, record.rows[len(record.rows) // 2])
                pictures.save_preview(middle, output.preview)
            else:
                remove(output.preview)  # it shows an earlier volume
        checksum = digest_of(self.ledger.sums, self.pipeline.selection.rows)
        findings = tuple(self.pipeline.known)
        record = replace(record, complete=True, findings=findings, scan_checksum=checksum)
        output.finish(record)
        return record


def temporary_folder(output: Output, temp_dir: PathLike | None) -> Path:
    """The same for the same output, so that a later run finds what a killed one left."""
    beside = output.path if output.is_folder else output.path.parent
    name = f".{output.path.name}.{hashlib.sha256(bytes(output.path)).hexdigest()[:8]}.temporary"
    return Path(temp_dir or beside).expanduser().absolute() / name


def volume_run(
    settings: Settings,
    output: Output,
    progress: Progress | None,
    client: Any = None,
    of_a_batch: Pipeline | None = None,
) -> VolumeRun:
    """A batch has the scan open already, knows some things about it, and does its own reporting."""
    with contextlib.ExitStack() as held:
        claim = held.enter_context(output.owned(bool(settings.scheduler)))
        record = earlier_record(output, settings)
        found = record.found | {"grid": record.grid} if record else {}
        rules = record.rules if record else LATEST
        if of_a_batch and rules == of_a_batch.rules:
            how = {"resume": settings.resume, "overwrite": settings.overwrite}
            pipeline = of_a_batch.varied(found or of_a_batch.found, **how)
            pipeline.tell(of_a_batch.known)
        else:
            pipeline = Pipeline(open_source(settings, rules), settings, None, rules, found)
        client = client or held.enter_context(connected(settings.scheduler))
        folder = temporary_folder(output, settings.temp_dir)
        pipeline.runner = held.enter_context(Runner(Budget.of(settings), folder, client, progress))
        run = VolumeRun(pipeline, output, claim, keeps_lines=bool(of_a_batch))
        run.complete(record, is_quiet=bool(of_a_batch))
        return run


def reconstruct(settings: Settings, out: PathLike, progress: Progress | None = None) -> Result:
    output = output_at(Path(out).expanduser().absolute(), settings.dtype)
    return volume_run(settings, output, progress).result()
