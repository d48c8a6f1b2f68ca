"""Turns the keywords of a call into checked settings."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .._backprojectors import BACKPROJECTORS
from .._backprojectors.interface import Plan, Tuning
from .._base import checks
from .._model.filters import FILTER_NAMES, Filter, custom_length, sample_window
from .._model.geometry import CONVENTIONS, PADS, Grid

COMMON_KEYWORDS = ("num_gridx", "num_gridy", "pixel_size", "convention")
_FILTER_KEYWORDS = ("filter_name", "filter_par", "reg_par", "pad")
TIKHONOV_DEFAULT = 0.002


class AlgorithmKeywords(TypedDict, total=False):
    """Those of all the algorithms, for type checkers. docs/api.md says which takes which."""

    num_gridx: int
    num_gridy: int
    pixel_size: float | None
    convention: str
    filter_name: str | bytes | Callable[..., Any] | None
    filter_par: ArrayLike | None
    pad: str
    roi_center: ArrayLike | None
    reg_par: float | str | None
    backprojector: str | Callable[..., Any]
    eps: float
    variant: str
    kaiser_beta: float
    zero_padding: float
    num_iter: int | None
    callback: Callable[..., Any] | None
    options: Mapping[str, Any] | None


def merged(kwargs: Mapping[str, Any]) -> dict[str, Any]:
    """The top-level keywords and those in `options`, which other threads are reading too."""
    keywords = dict(kwargs)
    options = keywords.pop("options", None)
    if not isinstance(options, Mapping | None):
        raise ValueError(f"options must be a dict of keywords, not {type(options).__name__}")
    for name, value in (options or {}).items():
        if name in keywords and not np.array_equal(keywords[name], value):
            raise ValueError(
                f"{name} is {keywords[name]!r} in the call but {value!r} in options; "
                "give it once, in the call"
            )
        keywords[name] = value
    return keywords


def check_names(keywords: Iterable[str], valid: Iterable[str], algorithm: str) -> None:
    names = sorted(valid)
    for keyword in keywords:
        if keyword != "accelerated":  # TomoPy acts on that itself, and passes it on
            checks.choice(keyword, f"{algorithm} keyword", names)


def convention(keywords: Mapping[str, Any]) -> str:
    return checks.choice(keywords.get("convention", "gridrec"), "convention", CONVENTIONS)


def pixel_size(keywords: Mapping[str, Any]) -> float:
    value = keywords.get("pixel_size")
    return 1.0 if value is None else checks.positive(value, "pixel_size")


def reg_par(keywords: Mapping[str, Any], default: float) -> float | None:
    """None stands for "auto"."""
    value = keywords.get("reg_par")
    if isinstance(value, str):
        if value != "auto":
            raise ValueError(f'reg_par must be a number or "auto", not {value!r}')
        return None
    return default if value is None else checks.number(value, "reg_par", 0)


def _filter_parameters(name: str, given: Any, views: int, columns: int) -> bytes:
    if name in ("custom", "custom2d"):
        length = custom_length(columns)
        shape = (length,) if name == "custom" else (views, length)
        values = checks.finite_array([] if given is None else given, "filter_par")
        if values.size != np.prod(shape) or values.shape[-1] not in (length, values.size):
            raise ValueError(
                f"filter_par for {name!r} needs {' x '.join(map(str, shape))} values at "
                f"{columns} columns, but its shape is {values.shape}"
            )
        return values.tobytes()
    values = checks.finite_array([] if given is None else given, "filter_par").ravel()
    cutoff, order = np.r_[values, [0.5, 8][len(values) :]][:2]
    uses = {"hann": [cutoff], "hamming": [cutoff], "parzen": [cutoff]}.get(name, [])
    if len(values) > 2 or min([cutoff, order] if name == "butterworth" else uses, default=1) <= 0:
        raise ValueError("filter_par must be [cut-off, order], both greater than 0")
    return np.array([cutoff, order]).tobytes()


def _filter_name(given: Any) -> str:
    name = given.decode(errors="replace") if isinstance(given, bytes) else given
    if isinstance(name, str) and name not in FILTER_NAMES:
        raise ValueError(
            f"unknown filter_name {name!r}, which gridrec silently takes for 'shepp' "
            f"(did you mean 'shepp'?); choose from {', '.join(FILTER_NAMES)}"
        )
    return checks.choice(name, "filter_name", FILTER_NAMES)


def _filter(keywords: Mapping[str, Any], default: str, views: int, columns: int) -> Filter:
    given = default if keywords.get("filter_name") is None else keywords["filter_name"]
    window = given if callable(given) else None
    if window is not None:
        name = "function"
        # Cached by its values: the same function may answer differently tomorrow.
        parameters = sample_window(window, np.linspace(0, 0.5, 4 * columns + 1)).tobytes()
    else:
        name = _filter_name(given)
        parameters = _filter_parameters(name, keywords.get("filter_par"), views, columns)
    strength = reg_par(keywords, TIKHONOV_DEFAULT if "tikhonov" in (name, default) else 0) or 0
    pad = checks.choice(keywords.get("pad", "edge"), "pad", PADS)
    return Filter(name, parameters, strength, pad, 1 / pixel_size(keywords), window)


def _roi_center(keywords: Mapping[str, Any]) -> tuple[float, float]:
    given = keywords.get("roi_center")
    place = checks.finite_array((0, 0) if given is None else given, "roi_center")
    if place.shape != (2,) or np.abs(place).max() > 1e6:
        raise ValueError(
            f"roi_center must be (x, y), up to 1e6 pixels from the axis, not {given!r}"
        )
    return float(place[0]), float(place[1])


@dataclass(frozen=True)
class FbpSettings:
    plan: type[Plan]
    tuning: Tuning
    filter: Filter
    grid: Grid
    convention: str
    auto_reg_par: bool


def fbp_settings(
    algorithm: str, keywords: Mapping[str, Any], views: int, columns: int, shape: tuple[int, int]
) -> FbpSettings:
    """The settings of a backprojector, or of `tikhonov` over one."""
    valid, default_filter = [*COMMON_KEYWORDS, *_FILTER_KEYWORDS, "roi_center"], "shepp"
    asked = algorithm
    if algorithm == "tikhonov":
        name = keywords.get("backprojector", "bst")
        if getattr(name, "__module__", "").partition(".")[0] == "tomopy_fastbp":  # no namesake
            name = name.__name__
        algorithm = checks.choice(name, "backprojector", BACKPROJECTORS)
        valid, default_filter = [*valid, "backprojector"], "tikhonov"
    variants = BACKPROJECTORS[algorithm]
    name = next(iter(variants))
    if len(variants) > 1:
        name = checks.choice(keywords.get("variant", name), "variant", variants)
        valid.append("variant")
    variant = variants[name]
    check_names(keywords, [*valid, *variant.settings], asked)
    tuning = {
        name: checks.number(keywords.get(name, default), name, least, greatest)
        for name, (default, least, greatest) in variant.settings.items()
    }
    return FbpSettings(
        plan=variant.plan,
        tuning=Tuning(**tuning),
        filter=_filter(keywords, default_filter, views, columns),
        grid=Grid.of(shape, convention(keywords), _roi_center(keywords)),
        convention=convention(keywords),
        auto_reg_par=reg_par(keywords, 0) is None,
    )
