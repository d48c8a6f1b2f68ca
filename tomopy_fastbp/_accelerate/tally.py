"""Counts who served each call, across the processes of one `fastbp run`."""

import contextlib
import json
import os
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

FILE_VARIABLE = "FASTBP_TALLY"  # names the file in which other processes leave their calls
_CAN_SHARE_A_FILE = os.name != "nt"  # on Windows, two appends at once overwrite each other


class Entry(NamedTuple):
    function: str
    server: str
    remark: str = ""


_REST = Entry("(rest)", "Python", "imports, and the script's own code")


class Tally:
    def __init__(self) -> None:
        self.totals: dict[Entry, list[float]] = {}
        self.reporter: int | None = None  # the process that prints the table

    @contextlib.contextmanager
    def timing(self, entry: Entry) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.add(entry, time.perf_counter() - start)

    def add(self, entry: Entry, seconds: float) -> None:
        path = os.environ.get(FILE_VARIABLE)
        if path and self.reporter != os.getpid():  # a worker may be killed at any time
            path += "" if _CAN_SHARE_A_FILE else f"-{threading.get_native_id()}"
            with contextlib.suppress(OSError), open(path, "a", opener=_private) as file:
                file.write(json.dumps([*entry, seconds]) + "\n")
        else:
            total = self.totals.setdefault(entry, [0, 0])
            total[:] = total[0] + 1, total[1] + seconds

    def leave_alone(self, entry: Entry) -> None:
        self.totals.setdefault(entry, [0, 0])

    def collect(self, path: Path) -> None:
        """Take over the workers' calls."""
        for file in [path] if _CAN_SHARE_A_FILE else sorted(path.parent.glob(f"{path.name}-*")):
            with contextlib.suppress(OSError, ValueError):
                for *entry, seconds in map(json.loads, _taken(file).splitlines()):
                    self.add(Entry(*entry), seconds)

    @property
    def seconds(self) -> float:
        return sum(seconds for _, seconds in self.totals.values())

    def table(self, rest: float = 0) -> str:
        """Slowest first. `rest` is the time that the run spent in none of these calls."""
        if not self.totals:
            return "fastbp: no call of TomoPy's was one that fastbp speeds up"
        totals = self.totals | ({_REST: [0, rest]} if rest > 0 else {})
        width = max(len("function"), *(len(entry.function) for entry in totals))
        lines = [f"fastbp: {'function':{width}}  calls  seconds  served by"]
        for (function, server, remark), (calls, seconds) in sorted(
            totals.items(), key=lambda row: -row[1][1]
        ):
            served = f"{server} ({remark})" if remark else server
            counts = f"{calls or '-':>5}  {f'{seconds:.2f}' if seconds else '-':>7}"
            lines.append(f"fastbp: {function:{width}}  {counts}  {served}")
        return "\n".join(lines)


def _taken(path: Path) -> str:
    text = path.read_text()
    with contextlib.suppress(OSError):  # on Windows, a worker that has it open prevents this
        path.unlink()
    return text


def _private(path: str, flags: int) -> int:
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0), 0o600)


tally = Tally()
