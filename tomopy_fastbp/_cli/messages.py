"""Shows the package's log and progress: a bar on a terminal, and plain lines in a log."""

import codecs
import contextlib
import io
import logging
import sys
import warnings
from collections.abc import Iterator
from typing import Any

_log = logging.getLogger("tomopy_fastbp")


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:
            print(record.getMessage(), flush=True)
        else:
            print(f"fastbp: warning: {record.getMessage()}", file=sys.stderr)


def _escape_what_cannot_be_printed() -> None:
    """On Windows, a log file or a pipe has an encoding that lacks most letters of other scripts."""
    out = sys.stdout
    if isinstance(out, io.TextIOWrapper) and codecs.lookup(out.encoding).name != "utf-8":
        out.reconfigure(errors="backslashreplace")


@contextlib.contextmanager
def messages() -> Iterator[None]:
    """Show our own messages, and keep other libraries' logs and source lines off the screen."""
    _escape_what_cannot_be_printed()
    printer, silence, level = _Printer(), logging.NullHandler(), _log.level
    _log.addHandler(printer)
    _log.setLevel(logging.INFO)
    logging.getLogger().addHandler(silence)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _log.warning("%s", message)
            yield
    finally:
        logging.getLogger().removeHandler(silence)
        _log.removeHandler(printer)
        _log.setLevel(level)


class ProgressDisplay:
    def __init__(self) -> None:
        self._bar: Any = None
        self._shown: tuple[str, int] | None = None

    def __call__(self, task: str, done: int, total: int) -> None:
        if not sys.stderr.isatty():
            if self._shown != (tenth := (task, 10 * done // total)):
                print(f"{task}: {done} of {total}", flush=True)
                self._shown = tenth
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(desc=task, total=total, initial=done, unit="", dynamic_ncols=True)
        self._bar.update(done - self._bar.n)
        if done == total:
            self.close()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
