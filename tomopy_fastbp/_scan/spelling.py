"""Spells settings as plain values, and as a command that gives them again."""

import os
import re
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._recon.algorithms import algorithm_name
from .named_calls import UNSPELT, format_argument
from .reading.source import Location
from .settings import OPTIONS, Settings, changed_fields, names_in

_NOT_IN_A_COMMAND = ("ncore", "overwrite", *names_in("batch"))


class OnlyInPythonError(ValueError):
    def __init__(self, name: str) -> None:
        super().__init__(f"No command can give this {name}. Use scan.reconstruct in Python.")


def absolute(path: Any, folder: Path | None = None) -> str:
    """A dataset or a pattern after the path stays as it is."""
    return os.path.join(folder or os.getcwd(), os.path.expanduser(path))


def with_absolute_paths(name: str, value: Any, folder: Path | None = None) -> Any:
    if isinstance(value, list | tuple) and OPTIONS[name].repeats:
        return [with_absolute_paths(name, item, folder) for item in value]
    if not isinstance(value, str) or not re.search("FILE|PATH|DIR", OPTIONS[name].metavar):
        return value
    is_other = value == "auto" or re.fullmatch(r"[-+.\deE ]+:[-+.\deE ]+", value)
    path = absolute(value, folder)
    return value if is_other and not os.path.isfile(path) else path


def _keyword(key: str, value: Any) -> str:
    if callable(value) and key != "backprojector":
        raise OnlyInPythonError(key)
    return format_argument(key, algorithm_name(value))


def plain_value(name: str, value: Any) -> Any:
    """Of a validated field: a text, a number, a switch or a list, which TOML and JSON can hold."""
    if callable(value):
        raise OnlyInPythonError(name)
    if isinstance(value, np.ndarray):  # the angles
        return np.degrees(value).tolist()
    if isinstance(value, dict):
        return [_keyword(*item) for item in value.items()]
    if isinstance(value, tuple) and OPTIONS[name].repeats:
        value = list(map(str, value))
    elif isinstance(value, tuple):
        value = str(value) if hasattr(value, "_fields") else ":".join(map(repr, value))
    elif isinstance(value, bytes):
        value = value.decode()
    return with_absolute_paths(name, value)


def recorded(settings: Settings) -> dict[str, Any]:
    """The request as a record holds it, without what concerns only the machine or the output."""
    stored: dict[str, Any] = {"scan": absolute(settings.path)}
    for name, value in changed_fields(settings).items():
        if (option := OPTIONS[name]).compared != "never" or name == "preview":
            key = option.flag.replace("-", "_")
            stored[key] = plain_value(name, value) if option.metavar else True
    return stored


def _words(name: str, value: Any) -> Iterator[str]:
    option, value = OPTIONS[name], plain_value(name, value)
    if UNSPELT in str(value):
        raise OnlyInPythonError("array")
    if isinstance(value, list) and not option.repeats:
        if not np.allclose(value, np.linspace(value[0], value[-1], len(value)), rtol=0, atol=1e-4):
            raise OnlyInPythonError("list of angles")
        value = f"{value[0]:.10g}:{value[-1]:.10g}"
    for item in value if option.repeats else [value]:
        yield f"--{option.flag}"
        if option.metavar:
            yield str(item).removesuffix(".0") if isinstance(item, float) else str(item)


def _for_windows(word: str) -> str:
    """For cmd, which acts on & ( ) and the like outside quotes, and on % even inside them."""
    if re.fullmatch(r"[\w.:/\\+-]+", word):
        return word
    inside = re.sub(r'(\\+)(?=["%]|$)', r"\1\1", word).replace('"', '""').replace("%", '"^%"')
    return f'"{inside}"'


def shell_line(words: list[str], is_windows: bool = os.name == "nt") -> str:
    return " ".join(map(_for_windows, words)) if is_windows else shlex.join(words)


def recon_command(settings: Settings) -> str:
    """It works in any folder."""
    stem = re.sub(r"[^\w-]+", "_", Location.of(settings.path).path.stem).strip("_-")
    given = {"rotation_axis": settings.rotation_axis} | changed_fields(settings)
    flags = (
        word
        for name in given
        if name not in _NOT_IN_A_COMMAND
        for word in _words(name, given[name])
    )
    out = f"{stem or 'scan'}_recon"
    try:
        if settings.own_steps != settings.plugged_steps:
            raise OnlyInPythonError("function")
        return shell_line(["fastbp", "recon", absolute(settings.path), *flags, "--out", out])
    except OnlyInPythonError as error:
        return f"# {error}"
