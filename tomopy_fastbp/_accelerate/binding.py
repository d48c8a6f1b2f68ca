"""Replaces TomoPy's functions under every name that they have, and restores them."""

import functools
import sys
from collections.abc import Callable, Iterator, Mapping
from types import FunctionType, ModuleType
from typing import Any

from .serving import Function, Server, parameters_of, replacement
from .tally import Entry, tally

_GIVE_RECON = ("tomopy", "tomopy.recon", "tomopy.recon.algorithm")


def _namespaces() -> Iterator[tuple[str, dict[str, Any]]]:
    """Of every module, since a script or a notebook may have imported the functions already."""
    for name, module in list(sys.modules.items()):
        if issubclass(type(module), ModuleType) and not name.startswith("tomopy_fastbp"):
            yield name, object.__getattribute__(module, "__dict__")  # a lazy module stays asleep


def _swap(new: Mapping[int, Function], keeps: Callable[[str, Any], bool]) -> None:
    for module, names in _namespaces():
        for name, value in list(names.items()):
            if id(value) in new and not keeps(module, value):
                names[name] = new[id(value)]


def _timed(original: Function, entry: Entry) -> Function:
    @functools.wraps(original)
    def timed(*args: Any, **kwargs: Any) -> Any:
        caller = sys._getframe(1).f_globals.get("__name__", "")
        if caller.startswith(("tomopy", "dxchange")):  # the outer call has this time already
            return original(*args, **kwargs)
        with tally.timing(entry):
            return original(*args, **kwargs)

    return timed


def time_functions(package: ModuleType) -> None:
    """Its public functions that we do not serve, so that the table accounts for the whole run."""
    owner, timed = package.__name__, {}
    for name, value in vars(package).items():
        is_theirs = type(value) is FunctionType and value.__module__.partition(".")[0] == owner
        if is_theirs and not name.startswith("_") and "tomopys_own" not in vars(value):
            timed[id(value)] = _timed(value, Entry(name, owner.replace("tomopy", "TomoPy")))
    _swap(timed, lambda *_: False)


class Binding:
    def __init__(self, tomopy: ModuleType, servers: Mapping[str, tuple[Function, Server]]) -> None:
        """For each name, a function with the signature that we know, and what serves it."""
        self.is_active = True
        self.pairs: list[tuple[Function, Function]] = []
        for name, (known, serve) in servers.items():
            if (original := getattr(tomopy, name, None)) is None:
                continue
            if parameters_of(original) == parameters_of(known):
                served = replacement(name, original, serve, lambda: self.is_active)
                self.pairs.append((original, served))
            else:
                tally.leave_alone(Entry(name, "TomoPy", "left alone: its signature is not known"))
        recon = getattr(tomopy, "recon", None)

        def keeps_gridrec(module: str, value: Any) -> bool:
            return value is recon and module.startswith("tomopy.") and module not in _GIVE_RECON

        _swap({id(original): served for original, served in self.pairs}, keeps_gridrec)

    def restore(self) -> None:
        self.is_active = False
        _swap({id(served): original for original, served in self.pairs}, lambda *_: False)
