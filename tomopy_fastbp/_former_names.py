"""Pickles name the module of each object in them. These are the names that releases stored."""

import importlib
import importlib.abc
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "_plugin": "._recon.algorithms",
    "_driver": "._recon.driver",
    "_radon": "._recon.radon",
    "_regularization": "._recon.regularization",
    "_geometry": "._model.geometry",
    **dict.fromkeys(["_scan.request", "_scan.reading.description", "_scan.centering"], ".scan"),
    **dict.fromkeys(["_scan.report", "_scan.sweep", "_viewer.launch"], ".scan"),
}


def forwarder(home: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which finds names in their present `home`."""

    def find(name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(importlib.import_module(home, __package__), name)

    return find


class _FormerModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        package, _dot, former = name.partition(".")
        known = package == __package__ and former in _MOVED
        return importlib.util.spec_from_loader(name, self) if known else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarder(_MOVED[module.__name__.partition(".")[2]])


def install() -> None:
    sys.meta_path.append(_FormerModules())
