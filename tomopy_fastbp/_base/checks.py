"""Checks of single arguments. Each returns the argument in the one form that the package uses."""

import difflib
import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from .types import Array, Float64

LEAST_SPAN = math.radians(7)  # a full turn that is taken for degrees spans 6.3


def real_array(value: Any, name: str) -> Array:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        found = repr(value) if array.ndim == 0 else f"{array.dtype} values"
        raise ValueError(f"{name} must hold real numbers, not {found}")
    return array


def measured(value: Any, name: str) -> Array:
    """With NaN for masked values, which are as missing as any other."""
    array = real_array(value, name)
    return np.where(value.mask, np.float32(np.nan), array) if np.ma.is_masked(value) else array


def finite_array(value: Any, name: str) -> Float64:
    array = real_array(value, name).astype(np.float64)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or Inf")
    return array


def number(value: Any, name: str, least: float = -math.inf, greatest: float = math.inf) -> float:
    array = finite_array(value, name)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, not {array.size}")
    result = float(array.item())
    # A bound that has been through float32 is still that bound.
    if not least - 1e-7 * abs(least) <= result <= greatest:
        bounds = f"at least {least:g}" if greatest == math.inf else f"{least:g} to {greatest:g}"
        raise ValueError(f"{name} must be {bounds}, not {result:g}")
    return max(result, least)


def positive(value: Any, name: str) -> float:
    result = number(value, name)
    if result <= 0:
        raise ValueError(f"{name} must be greater than 0, not {result:g}")
    return result


def whole(value: Any, name: str, least: int = 1) -> int:
    result = number(value, name, least)
    if result != int(result):
        raise ValueError(f"{name} must be a whole number, not {result:g}")
    return int(result)


def choice(value: Any, name: str, choices: Iterable[str], lists_all: bool = True) -> str:
    choices = list(choices)
    text = value.decode(errors="replace") if isinstance(value, bytes) else value
    if isinstance(text, str) and text in choices:
        return str(text)
    close = difflib.get_close_matches(str(text).lower(), choices, 1, 0.6 if lists_all else 0)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    listed = f"; choose from {', '.join(choices)}" if lists_all else ""
    raise ValueError(f"unknown {name} {value!r}{hint}{listed}")


def angles(theta: Any, views: int | None = None) -> Float64:
    theta = finite_array(theta, "theta")
    if theta.ndim != 1 or not len(theta):
        raise ValueError(f"theta must be a list of angles, not an array of shape {theta.shape}")
    if views is not None and len(theta) != views:
        raise ValueError(f"theta has {len(theta)} angles, but tomo has {views} projections")
    if views is not None and not np.ptp(theta):
        raise ValueError("theta has only 1 distinct angle, and a reconstruction needs at least 2")
    if views is not None and np.ptp(theta) < LEAST_SPAN:
        message = f"theta spans only {np.degrees(np.ptp(theta)):.2g} degrees"
        warnings.warn(f"{message}: was it converted to radians twice?", RuntimeWarning, 1)
    if np.ptp(theta) > 8 * np.pi * (1 + 1e-6):
        raise ValueError(
            f"theta spans {np.ptp(theta):.4g}, more than 8 pi, which looks like degrees: pass "
            "np.radians(theta). If these are radians, pass theta % (2 * np.pi)"
        )
    return np.asarray(theta)


def centers(center: Any, slices: int, columns: int) -> Float64:
    values = finite_array(columns / 2 if center is None else center, "center").ravel()
    if len(values) not in (1, slices):
        raise ValueError(f"center has {len(values)} values, but there are {slices} slices")
    farthest = values[np.argmax(np.abs(values - columns / 2))]
    if abs(farthest - columns / 2) > 0.75 * columns + 1:
        raise ValueError(
            f"center {farthest:g} is far off the detector, whose columns are 0 to {columns - 1}"
        )
    return np.broadcast_to(values, slices)


def stack(value: Any, name: str) -> Array:
    array = measured(value, name)
    if array.ndim != 3:
        raise ValueError(f"{name} must have 3 dimensions, but its shape is {array.shape}")
    if not array.size:
        raise ValueError(f"{name} is empty: it has no slices, angles or columns")
    return array
