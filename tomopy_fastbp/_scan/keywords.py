"""Gives the functions of `scan` the settings as keywords, and errors that name those."""

import dataclasses
import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

from .._base import checks
from .settings import OPTIONS, Scan, names_in

Function = TypeVar("Function", bound=Callable[..., Any])

_NAMES = {option.flag: name for name, option in OPTIONS.items()} | {
    n: n for n in ("out", "port", "config")
}
# A flag, and then perhaps its value: in capitals, with a digit, a step's name, or a known word.
_FLAG = re.compile(
    r"(?<![^\s(])--([a-z][a-z-]*)\b"
    r"(?: (-?\d[\w:,.-]*(?<![,.:])|[A-Z][A-Z:]+(?:\.\w+)?|[a-z]+_\S*\w|auto|median|linear|tv"
    r"|u?int\d+|float\d+)(?![\w/]))?"
)


def in_keywords(message: str) -> str:
    def keyword(match: re.Match[str]) -> str:
        flag, value = match.groups()
        if flag not in _NAMES:
            return match[0]
        if (name := _NAMES[flag]) in OPTIONS and not OPTIONS[name].metavar:
            return f"{name}={not OPTIONS[name].parameter.default}{match[0][2 + len(flag) :]}"
        if value is None:
            return name
        return f"{name}={value if re.fullmatch(r'-?[0-9.]+|[A-Z]+', value) else repr(value)}"

    return _FLAG.sub(keyword, message)


def _documented(text: str | None, names: Iterable[str], section: str = "") -> str:
    lines = [inspect.cleandoc(text or "") + section]
    for name in names:
        option = OPTIONS[name]
        said = (
            option.help if option.metavar else f"If {not option.parameter.default}: {option.help}"
        )
        lines += [
            name,
            textwrap.fill(in_keywords(said), 92, initial_indent="    ", subsequent_indent="    "),
        ]
    return "\n".join(lines)


def document_fields(kind: type[Scan]) -> None:
    kind.__doc__ = _documented(kind.__doc__, (field.name for field in dataclasses.fields(kind)[1:]))


def takes_settings(*groups: str) -> Callable[[Function], Function]:
    """For a function whose `**keywords` are the fields of these groups."""
    names = names_in(*groups)

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        first, last = (
            [p for p in own if (p.kind is p.KEYWORD_ONLY) is late] for late in (False, True)
        )
        added = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=OPTIONS[name].parameter.default
            )
            for name in names
        ]
        last.append(inspect.Parameter("config", inspect.Parameter.KEYWORD_ONLY, default=None))
        is_open = "options" in names  # to the algorithm's keywords
        parameters = [*first, *added, *last, *([rest] if is_open else [])]

        @functools.wraps(function)
        def public(*arguments: Any, **keywords: Any) -> Any:
            try:
                for name in keywords:
                    if not is_open or (name in OPTIONS and name not in names):
                        known = (parameter.name for parameter in parameters)
                        checks.choice(name, f"keyword of {function.__name__}", known)
                return function(*arguments, **keywords)
            except (ValueError, OSError, MemoryError, ImportError) as error:
                if len(error.args) == 1 and isinstance(error.args[0], str):
                    error.args = (in_keywords(error.args[0]),)
                    if isinstance(error, ImportError):
                        error.msg = error.args[0]
                raise

        vars(public)["__signature__"] = signature.replace(parameters=parameters)
        beyond_scan = [name for name in names if OPTIONS[name].group != "reading"]
        heading = "\n\nOther Parameters\n----------------" if beyond_scan else ""
        public.__doc__ = _documented(function.__doc__, beyond_scan, heading)
        return cast(Function, public)

    return decorate
