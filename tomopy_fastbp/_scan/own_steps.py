"""A beamline's own steps: functions marked with `scan.step`, and plug-in files of them."""

import contextlib
import functools
import hashlib
import inspect
import marshal
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from .._base import checks
from .._base.parameters import REQUIRED, Parameter
from .._preprocess.catalogue import CATALOGUE, Entry, Place, WorksOn

Function = TypeVar("Function", bound=Callable[..., Any])
_KINDS = {
    "sinograms": WorksOn.SINOGRAMS,
    "projections": WorksOn.PROJECTIONS,
    "slices": WorksOn.SLICES,
}


class Mark(NamedTuple):
    on: str
    after_log: bool
    halo: int | None
    source_sha256: str


class StepError(ValueError):
    """Its message has several lines, which are printed as they are."""

    is_preformatted = True


@contextlib.contextmanager
def blamed_on(culprit: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        calls = traceback.extract_tb(error.__traceback__)
        theirs = [
            call for call in calls if Path(__file__).parent not in Path(call.filename).parents
        ]
        lines = *traceback.format_list(theirs), *traceback.format_exception_only(error)
        heading = f"{culprit} failed\nTraceback (most recent call last):\n"
        raise StepError(heading + "".join(lines).rstrip()) from error


def _source_of(function: Any) -> bytes:
    try:
        return inspect.getsource(function).encode()
    except (OSError, TypeError):  # it was typed at a prompt
        code = getattr(function, "__code__", None)
        return marshal.dumps(code and (code.co_code, code.co_consts, code.co_names), 2)


def step(
    on: str = "sinograms", after_log: bool = False, halo: int | None = None
) -> Callable[[Function], Function]:
    """Make a function a step, for `prep=[...]`, or for `--prep` with `--plugin`.

    The function takes a float32 array, which it may overwrite, and returns one of the same shape.
    Several threads call it at once.

    Parameters
    ----------
    on : "sinograms", "projections" or "slices"
        What it gets some whole ones of. The axes are (angles, rows, columns), or (slices, y, x).
    after_log : bool
        Whether it gets line integrals, and not transmissions.
    halo : int, optional
        The neighbouring rows, or slices, that it needs on each side. With a halo, "projections"
        come as bands of rows, which is much faster for a few rows.
    """
    if callable(on):
        raise ValueError('scan.step needs its brackets, as in @scan.step(on="sinograms")')
    checks.choice(on, "on", _KINDS)
    rows = None if halo is None else checks.whole(halo, "halo", 0)

    def marked(function: Function) -> Function:
        digest = hashlib.sha256(_source_of(function)).hexdigest()
        vars(function)["fastbp_step"] = Mark(on, bool(after_log), rows, digest)
        return function

    return marked


def mark_of(function: Any) -> Mark | None:
    return mark if isinstance(mark := getattr(function, "fastbp_step", None), Mark) else None


def entry_of(function: Any, given: dict[str, Any]) -> Entry:
    """Its row of the catalogue. Its parameters take any value."""
    mark, defaults = function.fastbp_step, dict[str, Any]()
    for parameter in list(inspect.signature(function).parameters.values())[1:]:
        if parameter.kind is parameter.VAR_KEYWORD:
            defaults |= {key: None for key in given if key not in defaults}
        elif parameter.kind is not parameter.VAR_POSITIONAL:
            has_none = parameter.default is parameter.empty
            defaults[parameter.name] = REQUIRED if has_none else parameter.default
    place = Place.ATTENUATION if mark.after_log else Place.TRANSMISSION
    is_in_bands = mark.on == "projections" and mark.halo is not None
    return Entry(
        {name: Parameter(default, "of any kind", None) for name, default in defaults.items()},
        function.__name__,
        Place.SLICES if mark.on == "slices" else place,
        WorksOn.ROWS if is_in_bands else _KINDS[mark.on],
        copies=3,
        step=".special:OwnStep",
        in_tomopy=False,
    )


@functools.lru_cache(16)
def _steps_in(path: Path, source: bytes) -> dict[str, Any]:
    """The module is then forgotten, so that its functions travel to a cluster by value."""
    digest = hashlib.sha256(source).hexdigest()
    name = f"fastbp_plugin_{digest[:16]}"
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path)
    sys.path.append(str(path.parent))
    try:
        with blamed_on(f"the plug-in {path}"):
            exec(compile(source, path, "exec"), vars(module))
    finally:
        sys.path.remove(str(path.parent))
        del sys.modules[name]
    steps = {one.__name__: one for one in vars(module).values() if mark_of(one)}
    if not steps:
        raise ValueError(f"{path} has no function that is marked with @scan.step(...)")
    for function in steps.values():
        if function.__module__ == name:  # its helpers and constants count too
            function.fastbp_step = function.fastbp_step._replace(source_sha256=digest)
    return steps


def plugin_steps(paths: tuple[str, ...]) -> dict[str, Any]:
    """By their names."""
    steps: dict[str, Any] = {}
    for path in dict.fromkeys(Path(given).expanduser().absolute() for given in paths):
        if not path.is_file():
            raise FileNotFoundError(f"--plugin {path} is not a file")
        for name, function in _steps_in(path, path.read_bytes()).items():
            if name in CATALOGUE or steps.setdefault(name, function) is not function:
                raise ValueError(f"there is a step named {name} already: rename that of {path}")
    return steps
