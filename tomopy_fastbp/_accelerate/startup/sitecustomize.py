"""Waits for `import tomopy`, and then speeds it up. Times the rest of TomoPy, and dxchange.

Until then nothing heavy is imported, since a script may set NumPy's thread variables first.
"""

import atexit
import importlib
import importlib.util
import os
import sys
import time
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NO_TOMOPY = "fastbp: TomoPy is not installed here: conda install -c conda-forge tomopy"


class _AfterImport:
    """Finds no module itself, but lets TomoPy's loader tell it when that is done."""

    def __init__(self, gridrec: str) -> None:
        self.gridrec, self.is_searching, self.has_seen = gridrec, False, False
        self.times_the_rest = False  # only for the table

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if name not in ("tomopy", "dxchange") or self.is_searching:
            return None
        self.is_searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self.is_searching = False
        if spec is not None and spec.origin is not None:
            loader: Any = spec.loader
            execute = loader.exec_module

            def exec_module(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == name == "tomopy":  # a zip file's modules share their loader
                    self._accelerate()
                if module.__name__ == name and self.times_the_rest:
                    from tomopy_fastbp._accelerate.binding import time_functions

                    time_functions(module)

            loader.exec_module = exec_module
        return spec

    def _accelerate(self) -> None:
        self.has_seen = True
        try:
            from tomopy_fastbp._accelerate.acceleration import accelerate

            accelerate(None if self.gridrec == "gridrec" else self.gridrec)
        except ImportError as error:
            print(f"fastbp: TomoPy is not sped up in {sys.executable}: {error}", file=sys.stderr)


def _report_at_exit(hook: _AfterImport, is_quiet: bool) -> None:
    from pathlib import Path

    if importlib.util.find_spec("tomopy_fastbp") is None:  # run from a checkout's own folder
        sys.path.append(str(Path(__file__).parents[3]))
    from tomopy_fastbp._accelerate.tally import FILE_VARIABLE, tally

    tally.reporter, path, usual_hook = os.getpid(), Path(os.environ[FILE_VARIABLE]), sys.excepthook

    hook.times_the_rest, start = not is_quiet, time.perf_counter()

    def excepthook(kind: type[BaseException], error: BaseException, traceback: Any) -> None:
        nonlocal is_quiet
        if isinstance(error, ModuleNotFoundError) and error.name == "tomopy":
            is_quiet = False
        else:
            usual_hook(kind, error, traceback)

    def report() -> None:
        if tally.reporter == os.getpid():
            rest = time.perf_counter() - start - tally.seconds
            tally.collect(path)
            if not is_quiet:
                has_tomopy = hook.has_seen or tally.totals or hook.find_spec("tomopy")
                print(tally.table(rest) if has_tomopy else _NO_TOMOPY, file=sys.__stderr__)

    if hook.find_spec("tomopy") is None:
        sys.excepthook = excepthook
    atexit.register(report)


def _start() -> None:
    here = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [folder for folder in sys.path if os.path.abspath(folder) != here]
    own = sys.modules.pop("sitecustomize")
    try:
        if importlib.util.find_spec("sitecustomize"):  # the one that this file hides
            importlib.import_module("sitecustomize")
    finally:
        sys.modules.setdefault("sitecustomize", own)
        if gridrec := os.environ.get("FASTBP_ACCELERATE"):
            sys.meta_path.insert(0, hook := _AfterImport(gridrec))
            if report := os.environ.pop("FASTBP_REPORT", None):
                _report_at_exit(hook, is_quiet=report == "quiet")


if __name__ == "sitecustomize":
    _start()
