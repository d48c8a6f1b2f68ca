"""What every output format offers, and the rule that only our own files are replaced.

At any moment, what is on disk is either finished or marked as unfinished, and lists the slices
that are whole. docs/outputs.md describes the formats.
"""

import contextlib
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from io import FileIO
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from ..._base.types import Array, Float32
from ..reading.frames import RawFrames
from . import pictures
from .files import (
    beginning_of,
    not_ours,
    pages_locked,
    remove_parts,
    rename,
    replacing,
    sync,
    write_at,
    writing,
)
from .lock import Claim, owning
from .record import Record

# It takes the slices' first detector rows, and the slices, which already have the record's dtype.
SliceWriter = Callable[[range, Array], None]
Merge = Callable[[], None]  # it pickles, writes only its own files, and may run twice

_HIDDEN = ("lock", "owner", "ledger")
_ROOM_FOR_FINDINGS = 4096  # characters, for those that arise during the run


@dataclass
class Output(ABC):
    path: Path

    is_folder: ClassVar[bool]
    dtypes_refused: ClassVar[dict[str, str]] = {}  # each with its reason

    @property
    def preview(self) -> Path:
        return self.path.with_name(f"{self.path.name}.preview.png")

    @abstractmethod
    def volume_files(self) -> list[Path]:
        """Those that exist, and that a run would replace."""

    @abstractmethod
    def foreign(self, path: Path) -> str | None:
        """What one of those files is, unless all of it is fastbp's."""

    @abstractmethod
    def stored(self) -> Record | None:
        """The record of an earlier run."""

    @abstractmethod
    def begin(self, record: Record) -> None: ...

    @abstractmethod
    def writer(self, record: Record, claim: Claim) -> SliceWriter:
        """It pickles, and any number of threads or machines may use it at once."""

    @abstractmethod
    def finished_rows(self, record: Record) -> set[int]: ...

    @abstractmethod
    def read_slice(self, record: Record, row: int) -> Float32:
        """As attenuations, whatever is stored."""

    @abstractmethod
    def finish(self, record: Record) -> None: ...

    def begun_without_a_record(self) -> bool:
        """Whether a run was stopped before it had stored anything."""
        return False

    def memory_to_write(self, grid: tuple[int, int]) -> int:
        """The bytes that one call of the writer, or one merge, holds beside its slices."""
        return 0

    def merges(self, record: Record, claim: Claim) -> Iterator[list[Merge]]:
        """Rounds of work between the last slice and `finish`. A round's merges run at once."""
        return iter(())

    def hidden_file(self, kind: str) -> Path:
        """For what a run keeps only while the output is unfinished."""
        if self.is_folder:
            return self.path / f".fastbp.{kind}"
        return self.path.with_name(f".{self.path.name}.{kind}")

    def owned(self, is_shared: bool = False) -> contextlib.AbstractContextManager[Claim]:
        for path in map(self.hidden_file, _HIDDEN):
            if path.is_symlink():
                raise not_ours(path, "a link")
        return owning(self.path, self.hidden_file("lock"), self.hidden_file("owner"), is_shared)

    def existing_files(self) -> list[Path]:
        return self.volume_files() + [self.preview] * self.preview.exists()

    def freed_by_beginning(self) -> int:
        """The bytes of an earlier volume that go before the new one is written."""
        return sum(path.stat().st_size for path in self.existing_files()) if self.is_folder else 0

    def records(self) -> list[Record | None]:
        """Of all the volumes that are there."""
        return [self.stored()]

    def owns_preview(self) -> bool:
        """Release 0.1.0 did not mark its pictures, which are as large as its slices."""
        if not self.preview.exists() or pictures.is_marked(self.preview):
            return True
        with contextlib.suppress(ValueError):
            grids = [one.grid for one in self.records() if one and one.rules.revision == 1]
            return pictures.size_if_bare(self.preview) in grids
        return False

    def check_replaceable(self) -> None:
        """Refuse unless fastbp wrote all the existing files. An empty one loses nothing."""
        for path in self.volume_files():
            if beginning_of(path, 1) and (what := self.foreign(path)):
                raise not_ours(path, what)
        if not self.owns_preview():
            raise not_ours(self.preview, "another program's picture")

    def remove_leftovers(self) -> None:
        """The partly written files of a run that was killed, or that has lost the output."""
        for path in (self.preview, self.hidden_file("ledger")):
            remove_parts(path.parent, re.escape(path.name))


class Layout(NamedTuple):
    """Of a volume in one file."""

    record_text: str
    slices_offset: int
    flags_offset: int  # of a byte for each slice, which is 1 once the slice is whole


@dataclass(frozen=True)
class _StackWriter:
    """Writes slices into space that is set aside, past the library that laid it out."""

    path: Path
    layout: Layout
    rows: range
    claim: Claim

    def _put(self, file: FileIO, offset: int, values: Array) -> None:
        lock = pages_locked(self.path, offset, offset + values.nbytes)
        with lock if self.claim.is_shared else contextlib.nullcontext():
            write_at(file, offset, values)

    def __call__(self, rows: range, images: Array) -> None:
        first, images = self.rows.index(rows[0]), images.astype(f"<{images.dtype.char}", copy=False)
        with writing(self.path), FileIO(self.path, "r+") as file:
            self.claim.check()  # a run that begins later makes a new file, and this stays open
            self._put(file, self.layout.slices_offset + first * images[0].nbytes, images)
            os.fsync(file.fileno())
            self._put(file, self.layout.flags_offset + first, np.ones(len(rows), np.uint8))


class OneFile(Output):
    """A volume whose slices follow each other in one file, which has another name until whole."""

    is_folder = False
    text_encoding: ClassVar[str]  # of the record

    @abstractmethod
    def lay_out(self, path: Path, record: Record, record_text: str) -> None:
        """A volume of zeros, which take no disk where files can be sparse."""

    @abstractmethod
    def layout(self, path: Path) -> Layout: ...

    @property
    def _unfinished(self) -> Path:
        return self.path.with_name(f"{self.path.name}.unfinished")

    @property
    def _current(self) -> Path:
        return self._unfinished if self._unfinished.exists() else self.path

    def volume_files(self) -> list[Path]:
        return [path for path in (self._unfinished, self.path) if path.exists()]

    def _record_in(self, path: Path) -> Record:
        record = Record.from_json(self.layout(path).record_text, path)
        return replace(record, complete=path == self.path)

    def stored(self) -> Record | None:
        return self._record_in(self._current) if self._current.exists() else None

    def records(self) -> list[Record | None]:
        return list(map(self._record_in, self.volume_files()))

    def remove_leftovers(self) -> None:
        super().remove_leftovers()
        remove_parts(self.path.parent, re.escape(self._unfinished.name))

    def begin(self, record: Record) -> None:
        text = record.to_json(says_if_complete=False).rstrip() + " " * _ROOM_FOR_FINDINGS + "\n"
        with replacing(self._unfinished) as part:
            self.lay_out(part, record, text)

    def writer(self, record: Record, claim: Claim) -> SliceWriter:
        return _StackWriter(self._current, self.layout(self._current), record.rows, claim)

    def finished_rows(self, record: Record) -> set[int]:
        offset = self.layout(self._current).flags_offset
        flags = np.fromfile(self._current, np.uint8, len(record.rows), offset=offset)
        return {record.rows[index] for index in np.flatnonzero(flags)}

    def read_slice(self, record: Record, row: int) -> Float32:
        (count, height, width), dtype = record.shape, record.encoding.dtype.newbyteorder("<")
        offset = self.layout(self._current).slices_offset
        slices = RawFrames(self._current, count, range(height), width, dtype, offset)
        return record.encoding.decode(slices.read([record.rows.index(row)], slices.held)[0])

    def _update_record(self, record: Record) -> None:
        """In place, which no kill can tear apart from the slices. Earlier releases left no room."""
        path, layout = self._current, self.layout(self._current)
        old, new, space = (
            text.encode(self.text_encoding)
            for text in (layout.record_text.rstrip(), record.to_json(says_if_complete=False), " ")
        )
        head = beginning_of(path, layout.slices_offset)
        if (start := head.find(old)) >= 0:
            spaces = re.match(b"(?:%s)*" % space, head[start + len(old) :])
            if spaces and (spare := len(old) + spaces.end() - len(new)) >= 0:
                with FileIO(path, "r+") as file:
                    write_at(file, start, np.frombuffer(new + spaces[0][:spare], np.uint8))

    def finish(self, record: Record) -> None:
        with writing(self._current):
            self._update_record(record)
            sync(self._current)
        try:
            if self._unfinished.exists():
                rename(self._unfinished, self.path)
        except PermissionError as error:
            advice = f"the volume is in {self._unfinished.name}, and --resume will rename it"
            raise PermissionError(f"{error}; {advice}") from error
        sync(self.path.parent)
