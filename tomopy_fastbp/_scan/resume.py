"""Whether an earlier run's output may be finished: the same request, and the same scan."""

import contextlib
import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._preprocess.catalogue import WorksOn
from .aligning import listed_shifts
from .findings import Findings
from .pipeline import Pipeline
from .reading.checksums import last_written, stamp_of
from .reading.frames import format_ranges
from .reading.selection import chosen_views
from .running.staging import run_in_parts
from .running.stream import Stream
from .settings import OPTIONS, Settings, changed_fields, names_in
from .spelling import recorded
from .steps.step import Worker
from .writing.encoding import Losses
from .writing.files import identity, replacing, writing
from .writing.output import Output
from .writing.record import Record, as_stored

# How far a slice that is made again may be from the stored one
_ROUNDING = 1e-4
_WITH_PHASE_RETRIEVAL = 0.01  # it gives a lone slice slightly other values
_WITH_OTHER_TIES = 0.1  # TomoPy's order of equal values changes a slice by 3% at 200 counts


class ChangedError(ValueError):
    """The scan or the settings are not those from which the output was made."""


def earlier_record(output: Output, settings: Settings) -> Record | None:
    """The record to go on from. Refuses an output that is in the way."""
    existing, resume = output.existing_files(), settings.resume
    if settings.overwrite or not existing:
        return None
    if resume and (not output.volume_files() or output.begun_without_a_record()):
        return None  # the picture of a deleted volume may be left
    try:
        if resume and (record := output.stored()):
            return record
    except ValueError as error:
        raise ChangedError(str(error)) from None
    output.check_replaceable()  # or the advice would be wrong
    advice = "it has no record to resume from" if resume else "give --resume if it is unfinished"
    raise FileExistsError(
        f"{output.path} exists; {advice}, or --overwrite to replace its {len(existing)} files"
    )


def is_up_to_date(
    output: Output | None, record: Record | None, pipeline: Pipeline, any_files: bool = False
) -> bool:
    """Whether the record is of this request and these very files, without reading them.

    The `output`, if one is given, must also be whole.
    """
    if record is None or record.settings is None:
        return False
    sources = {step.source_sha256 for step in pipeline.steps}
    if sources != {step.get("source_sha256") for step in record.steps}:
        return False
    asked = as_stored(recorded(pipeline.settings))
    is_same = all(
        asked.get(key) == record.settings.get(key)
        for key in {*asked, *record.settings} - {"scan", "no_preview"}
    )
    if not is_same or not (any_files or record.scan_stamp == stamp_of(pipeline.source.files)):
        return False
    return not output or (record.complete and len(output.finished_rows(record)) == len(record.rows))


def check_apart(paths: Iterable[Path], scan_files: Iterable[Path]) -> None:
    """Links count, both symbolic and hard."""

    def identities(files: Iterable[Path]) -> dict[object, Path]:
        return {identity(path): path for path in files if path.exists()}

    if targets := identities(paths):
        for shared in targets.keys() & identities(scan_files).keys():
            raise ValueError(f"--out {targets[shared]} would overwrite the scan itself")


def _aligned_by(pipeline: Pipeline) -> object:
    if (given := pipeline.settings.align) in (None, "auto"):
        return given
    return f"shifts with SHA-256 {hashlib.sha256(listed_shifts(pipeline).data).hexdigest()[:16]}"


def parameters_of(pipeline: Pipeline) -> dict[str, Any]:
    """Every setting that is compared, in one form for all the ways to give it."""
    settings, selection, correction = pipeline.settings, pipeline.selection, pipeline.correction
    drift = correction.drift if pipeline.rules.fingerprints_drift else None
    fields = correction.flat, correction.dark, *((drift.gains, drift.places) if drift else ())
    chosen = chosen_views(settings, pipeline.source.projections.shape[0])
    resolved = {
        "scan_fingerprint": selection.fingerprint(*fields),
        **{name: getattr(settings, name) for name in ("binning", "log", "rotation_axis")},
        **dict.fromkeys(["start_proj", "end_proj", *names_in("method")]),
        "start_row": selection.rows.start,
        "end_row": selection.rows.stop,
        "skip_proj": format_ranges(np.flatnonzero(~chosen)) or None,
        "prep": [
            [step.call.name, step.call.arguments, step.place.value]
            + ([step.source_sha256] if step.source_sha256 else [])
            for step in pipeline.steps
        ],
        "align": _aligned_by(pipeline),
        "algorithm": settings.algorithm,
        **settings.keywords,
    }
    given = {n: v for n, v in changed_fields(settings).items() if OPTIONS[n].compared == "value"}
    return as_stored({name: v for name, v in (given | resolved).items() if v is not None})


def check_same_request(output: Output, record: Record, pipeline: Pipeline) -> None:
    now, found = parameters_of(pipeline), {**record.found, "rotation_axis": record.found["axis"]}
    found = as_stored(found | {"value_range": record.value_range})
    for key in sorted({*record.parameters, *now}, key=lambda key: (key == "scan_fingerprint", key)):
        default = OPTIONS[key].parameter.default if key in OPTIONS else None
        before: Any = record.parameters.get(key, default)
        after: Any = now.get(key, default)
        # What was left to be found may now be given, with the value that was found.
        was_open = before == "auto" or (key == "rotation_axis" and isinstance(before, list))
        if before == after or (was_open and after == found.get(key)):
            continue
        change = f"{key} was {before!r}, and is now {after!r}"
        if key == "scan_fingerprint":
            change = "its scan, angles, flats or darks differ"
        elif key == "prep" and [step[:3] for step in before] == [step[:3] for step in after]:
            edited = (new[0] for old, new in zip(before, after, strict=True) if old != new)
            change = f"the source of the step {next(edited)} has changed"
        raise ChangedError(f"cannot resume {output.path}: {change}")


class Ledger:
    """What an unfinished run has read, repaired and clipped. It goes when the output is complete.

    The hidden file has a line of JSON for each entry.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stamp: str | None = None  # of the scan's files at the start; None until there is one
        self.sums: dict[int, int] = {}  # the checksum of each detector row
        self.repairs: dict[int, int] = {}  # by each slice's first row, as are the losses
        self.losses: dict[int, Losses] = {}
        self._older_repairs = 0  # release 0.2.0 did not count them by row

    @property
    def repaired(self) -> int:
        return self._older_repairs + sum(self.repairs.values())

    def _take(self, entry: Mapping[str, Any]) -> None:
        self.stamp = entry.get("stamp", self.stamp)
        self.sums |= dict(entry.get("sums", ()))
        self.repairs |= dict(entry.get("repairs", ()))
        self.losses |= {row: Losses(*lost) for row, lost in entry.get("losses", ())}
        self._older_repairs += entry.get("repaired", 0)

    def load(self) -> None:
        for line in self.path.read_bytes().splitlines() if self.path.exists() else ():
            with contextlib.suppress(ValueError, AttributeError, TypeError):  # cut by a kill
                self._take(json.loads(line))

    def begin(self, stamp: str) -> None:
        self.stamp = stamp
        with replacing(self.path) as part:
            part.write_text(json.dumps({"stamp": stamp}))

    def add(
        self, sums: Mapping[int, int], repairs: Mapping[int, int], losses: Mapping[int, Losses]
    ) -> None:
        new = [(row, value) for row, value in sums.items() if row not in self.sums]
        entry = {"sums": new, "repairs": list(repairs.items()), "losses": list(losses.items())}
        self._take(entry)
        if self.stamp is not None:
            with writing(self.path), open(self.path, "a") as file:
                file.write("\n" + json.dumps(entry))


def digest_of(sums: Mapping[int, int], rows: range) -> str | None:
    if not all(row in sums for row in rows):
        return None
    return hashlib.sha256(repr([sums[row] for row in rows]).encode()).hexdigest()[:16]


def _read(part: Stream, worker: Worker) -> None:
    part.values(worker)


def _sums_now(pipeline: Pipeline, rows: range) -> dict[int, int]:
    frames, runner = pipeline.selection.projections, pipeline.runner.uncounted()
    stream = replace(Stream.of(frames), rows=rows, is_raw=True)
    run_in_parts(runner, "checking the scan", stream, _read, frames.selects_frames)
    return runner.sums.whole


def _changed(output: Output, evidence: str) -> ChangedError:
    return ChangedError(
        f"cannot resume {output.path}: the scan has changed ({evidence}); give --overwrite"
    )


def _is_remade_alike(pipeline: Pipeline, output: Output, record: Record, rows: set[int]) -> bool:
    """Whether one of these finished slices is what the scan gives now."""
    row = sorted(rows)[len(rows) // 2]
    stored = output.read_slice(record, row)
    again = pipeline.slices(range(row, row + record.rows.step))[0]
    again = record.encoding.as_if_stored(again, stored)
    ours = (step for step in pipeline.steps if not step.source_sha256)
    is_exact = all(step.works_on is not WorksOn.PROJECTIONS for step in ours)
    bound = _ROUNDING if is_exact else _WITH_PHASE_RETRIEVAL
    if any(step.stands_in_for_tomopy for step in pipeline.steps):
        bound = _WITH_OTHER_TIES
    with np.errstate(all="ignore"):
        difference, size = (
            np.linalg.norm(np.nan_to_num(x, posinf=0, neginf=0)) for x in (again - stored, stored)
        )
    return bool(difference <= bound * size)


def verified_rows(pipeline: Pipeline, output: Output, record: Record, ledger: Ledger) -> set[int]:
    """The finished slices that may stay. Refuses if any is from another scan."""
    files, rows, findings = pipeline.source.files, pipeline.selection.rows, Findings()
    verified = finished = output.finished_rows(record)
    is_newer = last_written(files) > last_written(output.existing_files())
    ledger.load()
    if stamp_of(files) == (ledger.stamp or record.scan_stamp):
        unsure: set[int] = set()
    elif record.scan_checksum:
        if digest_of(_sums_now(pipeline, rows), rows) != record.scan_checksum:
            raise _changed(output, "its counts differ")
        unsure = set()
    elif ledger.stamp is None:
        unsure = finished if is_newer or not record.complete else set()
    else:
        known = ledger.sums
        now = _sums_now(pipeline, range(min(known), max(known) + 1)) if known else {}
        if differing := sorted(row for row in known if known[row] != now[row]):
            raise _changed(output, f"{len(differing)} rows differ, from row {differing[0]} on")
        verified = {r for r in finished if all(r + i in known for i in range(record.rows.step))}
        unsure = finished - verified
        if is_newer and record.scan == str(pipeline.settings.path):
            fact = "the scan's files were modified, but not in the rows that are finished"
            findings.warn("scan-changed", fact)
    has_unknown_flats = pipeline.correction.drift and not pipeline.rules.fingerprints_drift
    # A function may depend on more than its source, such as a file or a global.
    has_own_steps = any(step.source_sha256 for step in pipeline.steps)
    unsure = finished if has_unknown_flats or has_own_steps else unsure
    if unsure and not _is_remade_alike(pipeline, output, record, unsure):
        evidence = "a finished slice differs from what the scan gives now"
        if has_own_steps:
            reason = "your own steps now give another slice; give --overwrite"
            raise ChangedError(f"cannot resume {output.path}: {reason}")
        if is_newer or has_unknown_flats:
            raise _changed(output, evidence)
        advice = "if the scan was changed, run again with --overwrite"
        findings.warn("scan-changed", f"{evidence}; {advice}")
    pipeline.tell(findings)
    return verified
