"""Calls a TomoPy function so that none of its failures is lost."""

import multiprocessing
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from ..._base.types import Array
from ..named_calls import conda_package

# TomoPy passes arrays to its workers through module globals.
_one_call_at_a_time = threading.Lock()


class _RaisingPool(ThreadPoolExecutor):
    """Raises, when its block ends, what a task raised."""

    def __enter__(self) -> "_RaisingPool":
        self._tasks: list[Future[Any]] = []
        return self

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        self._tasks.append(task := super().submit(function, *args, **kwargs))
        return task

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        self.shutdown()
        if error is None:
            for task in self._tasks:
                task.result()


class _TakesListsOfSlices(np.ndarray):
    """remove_outlier1d indexes with them, which NumPy has refused since 1.23."""

    def __getitem__(self, key: Any) -> Any:
        is_old = isinstance(key, list) and all(isinstance(one, slice) for one in key)
        return super().__getitem__(tuple(key) if is_old else key)


def _with_raising_pool(function: Any) -> Any:
    """TomoPy never asks its threads how they ended, and returns their output even if unwritten.

    Only this copy of the function sees our pool, so other users of TomoPy are not affected.
    """
    names = getattr(function, "__globals__", {})
    if "cf" not in names:
        return function
    futures = SimpleNamespace(**vars(names["cf"]) | {"ThreadPoolExecutor": _RaisingPool})
    copy = FunctionType(
        function.__code__,
        names | {"cf": futures},
        None,
        function.__defaults__,
        function.__closure__,
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def tomopy_function(name: str) -> Any:
    """TomoPy's own, even while `accelerate` is in force."""
    function = getattr(conda_package("tomopy", "recon", "--prep"), name)
    return getattr(function, "tomopys_own", function)


def call_tomopy(name: str, values: Array, arguments: Mapping[str, Any]) -> Array:
    function = _with_raising_pool(tomopy_function(name))
    values = values.view(_TakesListsOfSlices) if name == "remove_outlier1d" else values
    # TomoPy starts processes, which Python forbids in a daemon such as a Dask worker.
    multiprocessing.current_process().daemon = False
    try:
        with _one_call_at_a_time:
            result: Array = function(values, **arguments)
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"TomoPy's {name} failed: {error}") from error
    return np.asarray(result)
