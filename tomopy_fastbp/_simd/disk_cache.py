"""numba's disk cache, made safe for processes that compile at the same time.

numba numbers a function's cache files without a lock. Two processes can take one number for
different signatures or CPUs, and every later process would then run the wrong machine code.
"""

import contextlib
import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.runtime import rtsys


@functools.cache
def _announce() -> None:
    """Once, and only where somebody is waiting."""
    if sys.stderr is not None and sys.stderr.isatty():
        message = "fastbp: compiling for this processor, which takes some seconds the first time"
        print(message, file=sys.stderr, flush=True)


class _CheckedFiles:
    """Stores each entry with its key. An entry under another's name is a miss."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, code: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk only costs the next process some time
            self._files.save(key, (key, code))

    def load(self, key: Any) -> Any:
        try:
            entry = self._files.load(key)
        except Exception:  # unpickling a file that a crash left empty or torn can raise anything
            entry = None
            with contextlib.suppress(OSError):
                self.flush()
        if entry is not None and entry[0] == key:
            return entry[1]
        _announce()
        return None


@functools.cache
def _fingerprint(folder: Path) -> str:
    """A digest of all the source that a kernel in `folder` may be built from."""
    sources = sorted(
        {
            *Path(__file__).parent.glob("*.py"),
            *folder.glob("*kernels.py"),
            *folder.glob("networks.py"),
        }
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def _quick_loader(cache: Any) -> Callable[[Any, Any], Any]:
    """numba's own first imports all that it can compile, which takes 0.3 s and is not needed."""
    load, guard = cache._load_overload, cache._guard_against_spurious_io_errors

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with guard():
            return load(signature, context)
        return None

    return load_overload


def cached(compiler: Callable[[Any], Any], function: Callable[..., Any]) -> Any:
    """`compiler(function)`, which has not compiled yet, with the cache where one can be had."""
    # numba notices changes in the kernel's own file only, but names its cache after __qualname__.
    function.__qualname__ += "_" + _fingerprint(Path(inspect.getfile(function)).parent)
    try:
        result = compiler(function)
        result.enable_caching()
        result._cache._cache_file = _CheckedFiles(result._cache._cache_file)
        result._cache.load_overload = _quick_loader(result._cache)
    except (RuntimeError, AttributeError):  # no folder is writable, or numba's internals changed
        return compiler(function)
    return result
