"""Calls into TomoPy and dxchange, written NAME:KEY=VALUE,... Nothing is evaluated."""

import ast
import contextlib
import functools
import hashlib
import importlib
import inspect
import io
import logging
import logging.handlers
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

# A comma starts the next argument only where a name and = follow, so (5,20) stays whole.
_ARGUMENT = re.compile(
    r"""\s*(\w+)\s*=((?:"[^"]*"|'[^']*'|.)*?)(?:,(?=\s*\w+\s*=)|\Z)""", re.DOTALL
)
CallLike = str | tuple[str, Mapping[str, Any]] | Callable[..., Any]
UNSPELT = "array with SHA-256"  # stands for one that is too large to write out
_MOST_NUMBERS = 4096
_LONGEST = 100_000  # characters
_importing = threading.Lock()
_UNITS = {"energy": "keV", "distance": "m", "pixel_size": "m"}
_WORDS = {"true": True, "false": False, "none": None}


def _literal(text: str) -> Any:
    """A Python literal or range(...) of literals; anything else stays text."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        if match := re.fullmatch(r"range\(([-\d,\s]+)\)", text):
            return range(*map(int, match[1].split(",")))
        with warnings.catch_warnings():  # Python's advice on code does not apply to a value
            warnings.simplefilter("ignore")
            return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, OverflowError, RecursionError, MemoryError):
        return text


def parse_arguments(text: str) -> dict[str, Any]:
    if len(text) > _LONGEST:
        raise ValueError(f"the arguments have {len(text)} characters; the limit is {_LONGEST}")
    arguments, position = {}, 0
    while position < len(text):
        match = _ARGUMENT.match(text, position)
        if not match:
            raise ValueError(f"expected KEY=VALUE, not {text[position:]!r}")
        arguments[match[1]], position = _literal(match[2].strip()), match.end()
    return arguments


def format_argument(key: str, value: Any) -> str:
    """As `parse_arguments` reads it."""
    if isinstance(value, np.ndarray) and value.size > _MOST_NUMBERS:
        value = f"{UNSPELT} {hashlib.sha256(value.tobytes()).hexdigest()}"
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    is_bare = isinstance(value, str) and re.fullmatch(r"[\w.+-]+", value)
    return f"{key}={value}" if is_bare and _literal(value) == value else f"{key}={value!r}"


def _is_pair(given: Any) -> bool:
    return isinstance(given, tuple | list) and len(given) > 1 and isinstance(given[1], Mapping)


class NamedCall(NamedTuple):
    name: str
    arguments: dict[str, Any]
    function: Any = None  # of a beamline's own step

    @classmethod
    def _of_function(cls, function: Any) -> "NamedCall":
        if isinstance(function, functools.partial):
            if function.args:
                raise ValueError("give a step's arguments to functools.partial by their names")
            call = cls.of(function.func)
            given = call.arguments | function.keywords
            if call.name == "paganin" and not call.function:  # the step needs the units spelt out
                given = {k: f"{v}{_UNITS[k]}" if k in _UNITS else v for k, v in given.items()}
                given.pop("ncore", None)
            return call._replace(arguments=given)
        name, home = getattr(function, "__name__", repr(function)), str(function.__module__)
        if hasattr(function, "fastbp_step"):
            return cls(name, {}, function)
        if prefix := {"tomopy_fastbp": ".", "tomopy": "tomopy."}.get(home.partition(".")[0]):
            return cls(f"{prefix}{name}".lstrip("."), {})
        raise ValueError(f'to be a step, {name} needs a mark such as @scan.step(on="sinograms")')

    @classmethod
    def of(cls, given: Any) -> "NamedCall":
        if callable(given):
            return cls._of_function(given)
        if isinstance(given, str):
            name, _, arguments = given.partition(":")
            return cls(name.strip(), parse_arguments(arguments))
        if not _is_pair(given):
            raise ValueError(f"expected NAME:KEY=VALUE,... or (name, dict), not {given!r:.60}")
        if callable(given[0]):
            return cls.of(functools.partial(given[0], **given[1]))
        return given if isinstance(given, cls) else cls(given[0], dict(given[1]))

    @classmethod
    def all_of(cls, given: Any) -> tuple["NamedCall", ...]:
        """From a list of calls, or one call."""
        is_lone = isinstance(given, str) or _is_pair(given) or not isinstance(given, Iterable)
        return tuple(map(cls.of, [given] if is_lone else given)) if given else ()

    def __str__(self) -> str:
        """As --prep and --reader take it."""
        arguments = ",".join(format_argument(*item) for item in self.arguments.items())
        return f"{self.name}:{arguments}" if arguments else self.name

    def check_against(self, function: Callable[..., Any]) -> None:
        """The function's first argument is ours to give."""
        signature = inspect.signature(function)
        try:
            signature.bind(None, **self.arguments)
        except TypeError as error:
            names = ", ".join(list(signature.parameters)[1:])
            raise ValueError(f"{self.name}: {error}; it takes {names}") from None


@contextlib.contextmanager
def logged_by(library: str) -> Iterator[list[str]]:
    """A list that holds the library's warnings once the block has ended."""
    logger, handler = logging.getLogger(library), logging.handlers.BufferingHandler(10**6)
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    messages: list[str] = []
    try:
        yield messages
    finally:
        logger.removeHandler(handler)
        messages += [record.getMessage() for record in handler.buffer]


def conda_package(name: str, marker: str, needed_by: str) -> Any:
    """Import TomoPy or dxchange. `marker` tells the real one from a namesake on PyPI."""
    problem = f"the installed {name} is an unrelated package"
    try:
        if name not in sys.modules:  # both list every optional package that they lack
            with _importing, warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
                warnings.simplefilter("ignore")
                importlib.import_module(name)
        module = importlib.import_module(name)
        if hasattr(module, marker):
            return module
    except ImportError as error:
        problem = str(error)
    raise ImportError(
        f"{needed_by} needs {name} ({problem}). Install it with "
        f"`conda install -c conda-forge {name}`; pip does not have it"
    )
