"""Many scans in one run. One that fails stops no other, and the next run takes up what is left."""

import contextlib
import logging
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._base.errors import in_words
from .findings import DoubtfulScanError, Finding, Findings, warnings_in
from .pipeline import Pipeline
from .reading import discovery
from .reading.checksums import stamp_of
from .reading.hdf5.links import LockedFileError
from .reading.image_files import kind_of
from .reading.opening import open_source
from .reading.source import Location, Source
from .reconstruct import VolumeRun, volume_run
from .resume import ChangedError, is_up_to_date
from .running.budget import Budget
from .running.runner import Progress, Runner, connected
from .series import shared_values, step_of, steps_of
from .settings import PathLike, Scan, Settings
from .settings_file import SettingsFile
from .summary import Row, Summary, cuts_of
from .writing import output_at
from .writing.lock import OutputBusyError
from .writing.output import Output
from .writing.record import Record

_log = logging.getLogger("tomopy_fastbp")


class _WaitingError(Exception):
    """The scan is still being written."""


def _listed(scans: Iterable[Scan | PathLike], ignored: set[Path]) -> list[Scan]:
    found: dict[str, Scan] = {}
    for given in scans:
        scan = given if isinstance(given, Scan) else Scan(given)
        if not (paths := discovery.scans_in(scan.path, ignored)):
            raise FileNotFoundError(f"found no scan in {scan.path}")
        for path in paths:
            at = Location.of(path)
            found.setdefault(f"{at.path.resolve()}:{at.inner}", replace(scan, path=path))
    return list(found.values())


def _refuse_namesakes(requests: Sequence[Settings]) -> None:
    """Some disks ignore case. The steps of a series take names too."""
    names: dict[str, Settings] = {}
    for settings in requests:
        other = names.setdefault(discovery.name_of(settings.path).casefold(), settings)
        if other is not settings:
            raise ValueError(
                f"{other.path} and {settings.path} would both be named "
                f"{discovery.name_of(settings.path)}: rename one, or give them different --out"
            )
    for name, settings in names.items():
        stem, _, number = name.rpartition("_t")
        if number.isdigit() and stem in names and names[stem].split and not settings.split:
            raise ValueError(f"{settings.path} is named like a step of {names[stem].path}")


def _looks_unfinished(source: Source, settings: Settings) -> bool:
    count, planned = source.projections.shape[0], source.angles.values
    if settings.end_proj is not None and settings.end_proj < count:
        return False
    return bool(source.projections.unwritten()[-1]) or (
        planned is not None and len(planned) > count
    )


def _opened_if_whole(settings: Settings) -> Source:
    files = discovery.files_of(settings.path)
    is_recent = discovery.seconds_untouched(files) < discovery.PATIENCE_SECONDS
    if discovery.is_growing(settings.path) or discovery.has_a_writer(
        Location.of(settings.path).path
    ):
        raise _WaitingError
    try:
        source = open_source(settings)
    except (ValueError, FileNotFoundError) as error:
        newest = max(files, key=lambda file: file.stat().st_mtime, default=None)
        is_begun = newest and (
            not newest.stat().st_size
            or (len(files) > 1 and (newest.name in str(error) or "found no" in str(error)))
        )
        if isinstance(error, LockedFileError) or (is_recent and is_begun):
            raise _WaitingError from error
        raise
    parts = (file for file in source.files if file not in files and not kind_of(file))
    if any(map(discovery.has_a_writer, parts)) or (
        is_recent and _looks_unfinished(source, settings)
    ):
        raise _WaitingError
    return source


def _stored(output: Output) -> Record | None:
    with contextlib.suppress(ValueError, OSError):
        return output.stored()
    return None


@dataclass
class _Batch:
    folder: Path
    summary: Summary
    client: Any
    progress: Progress | None

    def _output(self, name: str, settings: Settings) -> Output:
        ending = "" if settings.format == "tiff" else f".{settings.format}"
        return output_at(self.folder / f"{name}{ending}", settings.dtype, is_folder=not ending)

    def _enter(self, row: Row) -> Row:
        level = logging.INFO if row.status == "done" else logging.WARNING
        said = (one.text for one in row.findings if one.level != "note")
        _log.log(level, "%s: %s", row.name, "; ".join([row.status, *said]))
        self.summary.enter(row)
        return replace(row, cuts=())

    def _setback(self, row: Row, error: Exception) -> Row:
        if isinstance(error, DoubtfulScanError):
            return replace(row, status="doubtful", findings=error.findings)
        if isinstance(error, _WaitingError):
            reason = Finding("waiting", "reason", "it is still being written; run this again later")
        elif isinstance(error, OutputBusyError):
            reason = Finding("waiting", "reason", str(error))
        else:
            reason = Finding("failed", "reason", " ".join(in_words(error).split()))
        return replace(row, status=reason.code, findings=(reason,))

    def _make(self, pipeline: Pipeline, output: Output, may_replace: bool) -> VolumeRun:
        def attempt(resume: bool) -> VolumeRun:
            settings = replace(pipeline.settings, resume=resume, overwrite=not resume)
            return volume_run(settings, output, self.progress, self.client, pipeline)

        try:
            return attempt(resume=True)
        except ChangedError as error:
            if not may_replace:
                advice = "" if "--overwrite" in str(error) else "; --overwrite makes it again"
                raise ChangedError(f"{error}{advice}") from None
        return attempt(resume=False)

    def _volume(self, name: str, pipeline: Pipeline) -> Row:
        settings, start = pipeline.settings, time.perf_counter()
        row, earlier = Row(name, str(settings.path)), self.summary.row(name)
        try:
            output = self._output(name, settings)
            record, lines = _stored(output), None
            before = stamp_of(discovery.files_of(settings.path))
            if not is_up_to_date(output, record, pipeline):
                _log.info("%s: reconstructing", name)
                # A volume of a scan that was still growing is of no use to anyone.
                run = self._make(
                    pipeline, output, settings.overwrite or bool(earlier and earlier.is_premature)
                )
                record, lines = run.record, run.middle_lines
            assert record is not None
            row = replace(row, output=str(output.path), rotation_axis=record.found["axis"])
            if lines or not (earlier and earlier.cuts):
                row = replace(
                    row, seconds=time.perf_counter() - start, cuts=cuts_of(output, record, lines)
                )
            else:
                row = replace(row, seconds=earlier.seconds, cuts=earlier.cuts)
            if stamp_of(discovery.files_of(settings.path)) != before:
                return self._setback(replace(row, is_premature=True), _WaitingError())
            status = "doubtful" if warnings_in(record.findings) else "done"
            return replace(row, status=status, findings=record.findings, measured=record.measured)
        except Exception as error:
            return self._setback(
                replace(row, is_premature=bool(earlier and earlier.is_premature)), error
            )

    def _series(self, name: str, series: Pipeline) -> Iterator[Row]:
        steps, settings = steps_of(series, findings := Findings()), series.settings
        names = [f"{name}_t{number:04}" for number in range(len(steps))]
        found, doubts = None, []
        for own, views in zip(names, steps, strict=True):
            record = _stored(self._output(own, settings))
            if record and is_up_to_date(
                None, record, step_of(series, views, {}), not settings.overwrite
            ):
                found = {key: record.found[key] for key in ("axis", "tilt", "reg_par")}
                found["value_range"] = record.value_range
                doubts = [one for one in record.findings if one.code == "axis-doubtful"]
                break
        if found is None:
            place = Path(settings.temp_dir or self.folder).expanduser()
            folder = place / f".{uuid.uuid4().hex}.temporary"
            with Runner(Budget.of(settings), folder, self.client) as series.runner:
                found, doubts = shared_values(series, steps)
        self.summary.forget(name)
        for finding in findings:
            _log.info("%s: note: %s", name, finding.text)
        for own, views in zip(names, steps, strict=True):
            step = step_of(series, views, found)
            step.tell([*doubts, *(findings if views == steps[-1] else ())])
            yield self._enter(self._volume(own, step))

    def rows_of(self, settings: Settings) -> Iterator[Row]:
        name = discovery.name_of(settings.path)
        try:
            pipeline = Pipeline(_opened_if_whole(settings), settings)
            if settings.split:
                yield from self._series(name, pipeline)
                return
            row = self._volume(name, pipeline)
        except Exception as error:
            earlier = self.summary.row(name)
            row = Row(name, str(settings.path), is_premature=bool(earlier and earlier.is_premature))
            row = self._setback(row, error)
        yield self._enter(row)


def batch(
    scans: Iterable[Scan | PathLike],
    out: PathLike,
    keywords: Mapping[str, Any],
    progress: Progress | None = None,
) -> tuple[list[Row], bool]:
    """A row for each volume of these scans, and whether the run is strict."""
    given = {name: value for name, value in keywords.items() if name != "config"}
    file, folder = SettingsFile.read(keywords.get("config")), Path(out).expanduser().absolute()
    general = file.check(given)
    if folder.is_file():
        raise ValueError(f"--out {folder} is a file, where a batch needs a folder")
    tables = (vars(general), *(table.values for table in file.by_scan.values()))
    fields = (
        path for table in tables for kind in ("flats", "darks") for path in table.get(kind) or ()
    )
    ignored = {Location.of(path).path.resolve() for path in fields} | {folder.resolve()}
    requests = [file.settings(scan, given) for scan in _listed(scans, ignored)]
    _refuse_namesakes(requests)
    with connected(general.scheduler) as client:
        run = _Batch(folder, Summary(folder), client, progress)
        run._output("volume", general)  # it refuses a format that cannot hold the type
        run.summary.expect(
            Row(discovery.name_of(one.path), str(one.path)) for one in requests if not one.split
        )
        return [row for settings in requests for row in run.rows_of(settings)], general.strict
