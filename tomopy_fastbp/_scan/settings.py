"""The whole request, with each option declared once.

The flags, the keywords of `scan`, the record and what --resume compares all follow from the
fields. A field is compared by its value unless it says otherwise.
"""

import dataclasses
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.parameters import Parameter, choice, flag, or_auto, real, whole
from .._preprocess.tilt.turning import MAX_DEGREES
from .._recon import options
from .._recon.algorithms import algorithm_name
from .._recon.methods import NAMES
from .._runtime.machine import parse_size
from .named_calls import CallLike, NamedCall, parse_arguments
from .own_steps import plugin_steps

PathLike = str | os.PathLike[str]
Group = Literal["reading", "axis", "method", "storing", "running", "batch"]
DTYPES = ("float32", "float16", "uint16", "uint8")
_MOST = 10**9
_FLOAT32 = np.finfo(np.float32)


class Option(NamedTuple):
    """How a field is given, and what it means."""

    group: Group
    parameter: Parameter
    metavar: str  # empty for a switch
    help: str
    flag: str = ""  # if it is not the field's name
    repeats: bool = False
    # By contents: through the scan's fingerprint, so that a scan that has moved can be resumed.
    compared: Literal["value", "contents", "never"] = "value"


def _option(*declaration: Any, **more: Any) -> Any:
    option = Option(*declaration, **more)
    return dataclasses.field(default=option.parameter.default, metadata={"option": option})


_reading, _method = partial(_option, "reading"), partial(_option, "method")
_running = partial(_option, "running", compared="never")


def _path(given: Any) -> str | None:
    return os.fspath(given) if isinstance(given, str | os.PathLike) else None


def _paths(given: Any) -> tuple[Any, ...] | None:
    paths = tuple(map(_path, given if isinstance(given, list | tuple) else [given]))
    return None if None in paths else tuple(filter(None, paths))


def _angles(given: Any) -> Any:
    path = _path(given)
    return checks.finite_array(given, "theta").ravel() if path is None else path


def _views(given: Any) -> str:
    """In the form 7,120:125."""
    if not isinstance(given, str):
        numbers = given if isinstance(given, Iterable) else [given]
        return ",".join(str(checks.whole(number, "--skip-proj", 0)) for number in numbers)
    for item in given.split(",") if given.strip() else ():
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?::\s*(\d{1,9})\s*)?", item)
        if not match or (match[2] and int(match[2]) <= int(match[1])):
            raise ValueError(
                f"--skip-proj takes numbers and ranges, as in 7,120:125, not {item[:30]!r}"
            )
    return "".join(given.split())


def _quarter_turn(given: Any) -> int | None:
    degrees = whole(0, -270, 360).convert(given)
    return None if degrees is None or degrees % 90 else int(degrees % 360)


def _split(given: Any) -> int | str | None:
    if match := re.fullmatch(r"\s*(\d+\.?\d*)\s*(deg(rees)?|°)\s*", str(given)):
        return f"{float(match[1]):g}deg" if float(match[1]) else None
    return whole(None, 2, _MOST).convert(given)  # type: ignore[no-any-return]


def _dtype(given: Any) -> str:
    name = np.dtype(given).name if isinstance(given, type | np.dtype) else given
    return checks.choice(name, "--dtype", DTYPES)


def _ends(given: Any, flag: str = "--range") -> tuple[float, float] | None:
    try:
        low, high = map(float, given.split(":") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        return None
    if not all(abs(value) <= float(_FLOAT32.max) for value in (low, high, high - low)):
        raise ValueError(f"{flag} must be finite numbers that float32 holds, not {low}:{high}")
    if not high - low >= float(_FLOAT32.tiny):
        raise ValueError(f"{flag} needs LOW below HIGH, not {low}:{high}")
    return low, high


def _axis(given: Any) -> Any:
    is_range = ":" in given if isinstance(given, str) else np.size(given) == 2
    return _ends(given, "--rotation-axis") if is_range else real(0, -_MOST, _MOST).convert(given)


def _keywords(given: Any) -> dict[str, Any] | None:
    if isinstance(given, Mapping):
        return dict(given)
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        return None
    keywords = {key: value for text in texts for key, value in parse_arguments(text).items()}
    if keywords.get("filter_name", "") is None:  # the word was "none"
        keywords["filter_name"] = "none"
    return keywords


_PATH = Parameter(None, "a path", _path)
_PATHS = Parameter(None, "one path or pattern, or a list of them", _paths)
_START, _END = whole(0, 0, _MOST), whole(None, 1, _MOST)
_POSITIVE = real(None, float(_FLOAT32.tiny))._replace(expected="a number greater than 0")
_CALL = "NAME[:KEY=VALUE,...]"


@dataclass(frozen=True)
class Scan:
    """Where a scan is, and how to read and prepare it. Making one reads nothing.

    Parameters
    ----------
    path : str or path
        A DXchange or NeXus file (``file.nxs:/entry2`` picks a group), a TIFF file, a folder of
        frames or a wildcard pattern; or whatever `reader` takes.
    """

    path: PathLike
    _: KW_ONLY
    theta: ArrayLike | PathLike | None = _reading(
        Parameter(None, "angles", _angles),
        "FILE|START:STOP",
        "The angles in degrees, with both ends included, or a text file that lists them. In "
        "Python, an array holds radians.",
        compared="contents",
    )
    flats: PathLike | Sequence[PathLike] | None = _reading(
        _PATHS,
        "PATH",
        "Take the flats from these image files, or from FILE.h5[:/dataset].",
        repeats=True,
        compared="contents",
    )
    darks: PathLike | Sequence[PathLike] | None = _reading(
        _PATHS, "PATH", "The same for the darks.", repeats=True, compared="contents"
    )
    flat_value: float | None = _reading(
        _POSITIVE, "COUNTS", "The level of the open beam, in place of flats.", compared="contents"
    )
    log: bool = _reading(flag(True), "", "Take no minus logarithm.", "no-log")
    reader: CallLike | None = _reading(
        Parameter(None, "a reader's name", NamedCall.of),
        _CALL,
        "Read the scan with dxchange.read_NAME.",
        compared="contents",
    )
    rotate_frames: int = _reading(
        Parameter(0, "0, 90, 180 or 270", _quarter_turn, from_text=int),
        "90|180|270",
        "Turn every frame anticlockwise first. All else counts in the turned frame.",
    )
    sinograms: bool = _reading(flag(False), "", "The files or pages are sinograms, one to a row.")
    plugin: PathLike | Sequence[PathLike] | None = _reading(
        _PATHS,
        "FILE",
        "Load your own steps from this Python file. A settings file or a record never does.",
        repeats=True,
        compared="never",
    )
    prep: Sequence[CallLike] | CallLike | None = _reading(
        Parameter((), "steps", NamedCall.all_of),
        _CALL,
        "A preprocessing step, such as remove_all_stripe:snr=3. tomopy.NAME is TomoPy's own.",
        repeats=True,
    )
    start_row: int = _reading(_START, "ROW", "The first detector row.")
    end_row: int | None = _reading(_END, "ROW", "The row after the last.")
    start_column: int = _reading(_START, "COLUMN", "The first detector column.")
    end_column: int | None = _reading(_END, "COLUMN", "The column after the last.")
    binning: int = _reading(whole(0, 0, 6), "N", "Average 2^N rows and columns.")
    start_proj: int = _reading(_START, "N", "The first projection, counted from 0.")
    end_proj: int | None = _reading(_END, "N", "The projection after the last.")
    skip_proj: str | Iterable[int] | None = _reading(
        Parameter(None, "numbers", _views),
        "N,START:STOP,...",
        "Leave these projections out, with their angles. STOP is excluded.",
    )
    flat_method: str = _reading(
        choice("mean", "--flat-method", ("mean", "median", "linear")),
        "mean|median|linear",
        "How flats are combined. linear follows the beam from one group of flats to the next.",
    )
    tilt: float | str = _reading(
        or_auto(real(0, -MAX_DEGREES, MAX_DEGREES)),
        "auto|DEGREES",
        "The lean of the axis, positive when its column grows with the row.",
    )
    align: str | PathLike | None = _reading(
        Parameter(None, "auto or a path", _path),
        "auto|FILE",
        "Shift each view back to where it should be. FILE is CSV: view, columns, rows.",
        compared="contents",
    )

    def __post_init__(self) -> None:
        if isinstance(self.skip_proj, Iterator):  # it is read more than once
            object.__setattr__(self, "skip_proj", tuple(self.skip_proj))
        if _path(self.path) is None:
            raise ValueError(f"path must be one path or pattern, not {type(self.path).__name__}")
        _PATHS.validated(self.flats, "flats")
        _PATHS.validated(self.darks, "darks")


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings(Scan):
    """A scan, and all else that a run is asked. Making one validates and converts every value."""

    rotation_axis: Any = _option(
        "axis",
        or_auto(
            Parameter(
                "auto", "a finite number", _axis, from_text=lambda t: t if ":" in t else float(t)
            )
        ),
        "auto|COLUMN|LOW:HIGH",
        "The column of the axis, on the whole unbinned detector, or a range to search.",
    )
    algorithm: str = _method(
        Parameter("bst", "a name", lambda a: checks.choice(algorithm_name(a), "algorithm", NAMES)),
        "NAME",
        f"The method: {', '.join(NAMES)}.",
    )
    filter_name: Any = _method(
        Parameter(None, "a name", lambda name: name),
        "NAME",
        "The filter: shepp (the default), ramlak, hann, parzen and others.",
        "filter",
    )
    reg_par: float | str | None = _method(
        or_auto(real(None, 0)._replace(expected="a number of at least 0")),
        "auto|VALUE",
        "Lambda, the strength of the smoothing. auto chooses one value for the scan.",
    )
    num_iter: int | None = _method(_END, "N", "Iterations of cgls, sirt, mlem or tv.")
    pixel_size: float | None = _method(
        _POSITIVE,
        "SIZE",
        "Give the attenuation per unit of SIZE, which is that of an unbinned pixel.",
    )
    options: dict[str, Any] | None = _method(
        Parameter(None, "a dict of keywords", _keywords),
        "KEY=VALUE",
        "Any other keyword of the algorithm, such as eps=1e-3 or num_gridx=3000.",
        "option",
        repeats=True,
    )
    dtype: str = _option(
        "storing", Parameter("float32", "a type", _dtype), "|".join(DTYPES), "The stored type."
    )
    value_range: Any = _option(
        "storing",
        or_auto(Parameter("auto", "LOW:HIGH", _ends)),
        "auto|LOW:HIGH",
        "The attenuations that integers span. auto takes the 0.1 and 99.9 percentiles.",
        "range",
    )
    preview: bool = _option(
        "storing", flag(True), "", "Save no picture.", "no-preview", compared="never"
    )
    ncore: int | None = _running(_END, "N", "The cores to use. By default, all that it may.")
    max_memory: str | float | None = _running(
        Parameter(None, "a size", lambda size: parse_size(size, "--max-memory") and size),
        "SIZE",
        "A limit such as 2GB; by default half the machine's. On a cluster, it bounds each job.",
    )
    scheduler: str | None = _running(
        Parameter(None, "an address", lambda address: address),
        "ADDRESS",
        "Run on this Dask cluster, whose workers see the same files.",
    )
    temp_dir: PathLike | None = _running(
        _PATH, "DIR", "The folder for temporary files. By default, beside the output."
    )
    resume: bool = _running(flag(False), "", "Finish an unfinished output.")
    overwrite: bool = _running(flag(False), "", "Replace an earlier output.")
    strict: bool = _running(flag(False), "", "End with status 3 on any warning.")
    format: str = _option(
        "batch",
        choice("tiff", "--format", ("tiff", "h5", "tif", "zarr")),
        "tiff|h5|tif|zarr",
        "The form of a batch's volumes. tiff is a folder of slices, and tif one stack.",
        compared="never",
    )
    split: int | str | None = _option(
        "batch",
        Parameter(None, "a number of views, or degrees as in 180deg", _split),
        "N|180deg",
        "Each scan of a batch is a time series, with so many views or degrees to a volume.",
        compared="contents",
    )
    remark: str | None = None  # on where the settings came from

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in OPTIONS:
            object.__setattr__(self, name, validated(name, getattr(self, name)))
        if self.resume and self.overwrite:
            raise ValueError("give --resume or --overwrite, not both")
        if self.value_range != "auto" and self.dtype.startswith("float"):
            raise ValueError(f"--range is for --dtype uint16 or uint8; {self.dtype} needs no range")
        if self.flats and self.flat_value is not None:
            raise ValueError("give --flats or --flat-value, not both")

    @classmethod
    def of(cls, scan: Scan | PathLike, keywords: Mapping[str, Any]) -> "Settings":
        """Keywords win over the fields of `scan`."""
        scan = scan if isinstance(scan, Scan) else Scan(scan)
        return cls(scan.path, **changed_fields(scan) | by_field(keywords))

    @property
    def calls(self) -> tuple[NamedCall, ...]:
        own, calls = self.own_steps, NamedCall.all_of(self.prep)
        return tuple(call._replace(function=call.function or own.get(call.name)) for call in calls)

    @property
    def own_steps(self) -> dict[str, Any]:
        """The functions of the plug-ins, and those that `prep` holds, by their names."""
        given = {call.name: call.function for call in NamedCall.all_of(self.prep) if call.function}
        return self.plugged_steps | given

    @cached_property
    def plugged_steps(self) -> dict[str, Any]:
        return plugin_steps(_paths(self.plugin or ()) or ())

    @property
    def factor(self) -> int:
        """The rows and columns in a bin."""
        return 1 << self.binning

    @property
    def keywords(self) -> dict[str, Any]:
        """The algorithm's, for binned pixels."""
        given = {name: getattr(self, name) for name in _OF_THE_ALGORITHM} | (self.options or {})
        if self.pixel_size:
            given["pixel_size"] = self.pixel_size * self.factor
        if self.algorithm == "tv" and self.reg_par == "auto":
            given["reg_par"] = None  # its default is automatic
        return {name: value for name, value in given.items() if value is not None}


OPTIONS: dict[str, Option] = {
    field.name: option._replace(flag=option.flag or field.name.replace("_", "-"))
    for field in dataclasses.fields(Settings)
    if (option := field.metadata.get("option"))
}
_OF_THE_ALGORITHM = ("filter_name", "reg_par", "num_iter", "pixel_size")


def names_in(*groups: str) -> list[str]:
    """The fields of these groups. A field's own name stands for it alone."""
    return [name for name, option in OPTIONS.items() if {name, option.group} & {*groups}]


def validated(name: str, value: Any) -> Any:
    option = OPTIONS[name]
    if not option.metavar:
        value = value if isinstance(value, str) else bool(value)
    elif value is None or (value is False and option.parameter.from_text is not str):
        value = option.parameter.default
    return option.parameter.validated(value, f"--{option.flag}")


def changed_fields(scan: Scan) -> dict[str, Any]:
    """Those that differ from their defaults."""

    def is_default(value: Any, default: Any) -> bool:
        if isinstance(value, tuple | list | dict | str) and not value:
            return not default
        return value is default or (np.isscalar(value) and value == default)

    values = {name: getattr(scan, name) for name in OPTIONS if hasattr(scan, name)}
    return {n: v for n, v in values.items() if not is_default(v, OPTIONS[n].parameter.default)}


def by_field(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Each keyword under its field. Those of the algorithm that have none go into `options`."""
    given = dict(keywords)
    if "range" in given:
        if validated("value_range", given.get("value_range")) != "auto":
            raise ValueError("give value_range or range, not both")
        given["value_range"] = given.pop("range")
    loose = [name for name in given if name not in OPTIONS or name in _OF_THE_ALGORITHM]
    rest = {name: value for name in loose if (value := given.pop(name)) is not None}
    rest = options.merged(rest | {"options": validated("options", given.pop("options", None))})
    if "center" in rest:
        raise ValueError("a scan's center is given as --rotation-axis")
    given |= {name: rest.pop(name) for name in _OF_THE_ALGORITHM if name in rest}
    return given | ({"options": rest} if rest else {})


# For type checkers, which cannot follow `OPTIONS`. A test keeps these in step with the fields.


class ScanKeywords(TypedDict, total=False):
    config: PathLike | None
    theta: ArrayLike | PathLike | None
    flats: PathLike | Sequence[PathLike] | None
    darks: PathLike | Sequence[PathLike] | None
    flat_value: float | None
    log: bool
    reader: CallLike | None
    rotate_frames: int
    sinograms: bool
    plugin: PathLike | Sequence[PathLike] | None
    prep: Sequence[CallLike] | CallLike | None
    start_row: int
    end_row: int | None
    start_column: int
    end_column: int | None
    binning: int
    start_proj: int
    end_proj: int | None
    skip_proj: str | Iterable[int] | None
    flat_method: str
    tilt: float | str
    align: str | PathLike | None


class AxisKeywords(ScanKeywords, total=False):
    rotation_axis: float | str | ArrayLike


class MethodKeywords(AxisKeywords, options.AlgorithmKeywords, total=False):
    algorithm: str | Callable[..., Any]
    ncore: int | None


class SweepKeywords(MethodKeywords, total=False):
    overwrite: bool


class VolumeKeywords(SweepKeywords, total=False):
    dtype: Any
    value_range: str | tuple[float, float]
    range: str | tuple[float, float]
    preview: bool
    max_memory: str | float | None
    scheduler: str | None
    temp_dir: PathLike | None
    resume: bool
    strict: bool


class BatchKeywords(VolumeKeywords, total=False):
    format: str
    split: int | str | None
