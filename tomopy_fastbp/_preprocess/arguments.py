"""The parameters of TomoPy's preprocessing functions, in its order and with its defaults.

TomoPy hands most arguments unchecked to C, or to threads whose exceptions it drops.
"""

import reprlib
from collections.abc import Mapping
from typing import Any

from .parameters import (
    LEFT_OUT,
    REQUIRED,
    Parameter,
    fill_value,
    flag,
    pair,
    positive,
    real,
    threshold,
    whole,
    word,
)

_VIEWS, _COLUMNS = 0, 2
_AXIS_NAMES = ("projections", "rows", "columns")
_WIDEST = 10_000  # pixels, for a window along one axis
_SPLINE_ORDERS = "1.1 1.3 1.5 2.2 2.4 2.6 2.8 3.1 3.3 3.5 3.7 3.9 4.4 5.5 6.8"
WAVELETS = (
    "haar",
    "dmey",
    *(f"db{order}" for order in range(1, 39)),
    *(f"sym{order}" for order in range(2, 21)),
    *(f"coif{order}" for order in range(1, 18)),
    *(family + orders for family in ("bior", "rbio") for orders in _SPLINE_ORDERS.split()),
)


def _width(default: int | None) -> Parameter:
    return whole(default, 1, _WIDEST)


_CORES = {"ncore": whole(None, 0, 10**5)}  # as in TomoPy, 0 is the default too
_CHUNKS = {**_CORES, "nchunk": whole(None, 0, 10**9)}
_AXIS, _DIM, _SNR, _NORM = whole(0, -3, 2), whole(1, 1, 2), positive(3), flag(True)
_SQUARE, _CUBE = whole(3, 1, 255), whole(3, 1, 63)
_DIF, _DROP_RATIO = real(REQUIRED, 0), real(0.1, 0, 1)

PARAMETERS: dict[str, dict[str, Parameter]] = {
    "circ_mask": {
        "axis": _AXIS._replace(default=REQUIRED),
        "ratio": positive(1),
        "val": fill_value(0.0),
        **_CORES,
    },
    "gaussian_filter": {
        "sigma": pair(real(3, 0, _WIDEST), or_one=True),
        "order": pair(whole(0, 0, 10), or_one=True),
        "axis": _AXIS,
        **_CORES,
    },
    "median_filter": {"size": _SQUARE, "axis": _AXIS, **_CORES},
    "median_filter3d": {"size": _CUBE, **_CORES},
    "normalize_bg": {"air": whole(1, 1, 10**6, at_most=_COLUMNS), **_CHUNKS},
    "remove_all_stripe": {
        "snr": _SNR,
        "la_size": _width(61),
        "sm_size": _width(21),
        "dim": _DIM,
        **_CHUNKS,
    },
    "remove_dead_stripe": {"snr": _SNR, "size": _width(51), "norm": _NORM, **_CHUNKS},
    "remove_large_stripe": {
        "snr": _SNR,
        "size": _width(51),
        "drop_ratio": _DROP_RATIO,
        "norm": _NORM,
        **_CHUNKS,
    },
    "remove_nan": {"val": fill_value(0.0), **_CORES},
    "remove_neg": {"val": fill_value(0.0), **_CORES},
    "remove_outlier": {"dif": _DIF, "size": _SQUARE, "axis": _AXIS, **_CORES, "out": LEFT_OUT},
    "remove_outlier3d": {"dif": _DIF, "size": _CUBE, **_CORES},
    "remove_ring": {
        "center_x": real(None, 0, 10**6),
        "center_y": real(None, 0, 10**6),
        "thresh": threshold(300.0),
        "thresh_max": threshold(300.0),
        "thresh_min": threshold(-100.0),
        "theta_min": whole(30, 0, 179),
        "rwidth": whole(30, 0, _WIDEST),
        "int_mode": word("WRAP", ("WRAP", "REFLECT"), "WRAP or REFLECT"),
        **_CHUNKS,
        "out": LEFT_OUT,
    },
    "remove_stripe_based_filtering": {
        "sigma": positive(3),
        "size": _width(None),
        "dim": _DIM,
        **_CHUNKS,
    },
    "remove_stripe_based_fitting": {
        "order": whole(3, 0, 100),
        "sigma": pair(positive((5, 20))),
        **_CHUNKS,
    },
    "remove_stripe_based_interpolation": {
        "snr": _SNR,
        "size": _width(31),
        "drop_ratio": _DROP_RATIO,
        "norm": _NORM,
        **_CHUNKS,
    },
    "remove_stripe_based_sorting": {"size": _width(None), "dim": _DIM, **_CHUNKS},
    "remove_stripe_fw": {
        "level": whole(None, 0, 64),
        "wname": word("db5", WAVELETS, "a discrete wavelet such as db5, sym16 or haar"),
        "sigma": positive(2),
        "pad": flag(True),
        **_CHUNKS,
    },
    "remove_stripe_sf": {"size": _width(5), **_CHUNKS},
    "remove_stripe_ti": {
        "nblock": whole(0, 0, 10**6, at_most=_VIEWS),
        "alpha": real(1.5, 0),
        **_CHUNKS,
    },
    "retrieve_phase": {
        "pixel_size": positive(1e-4),  # cm
        "dist": positive(50),  # cm
        "energy": positive(20),  # keV
        "alpha": positive(1e-3),
        "pad": flag(True),
        **_CHUNKS,
    },
}


def defaults(name: str) -> dict[str, Any]:
    """Of the parameters that have one."""
    return {key: p.default for key, p in PARAMETERS[name].items() if p.default is not REQUIRED}


def converted(name: str, key: str, parameter: Parameter, value: Any) -> Any:
    if value is None and parameter.default is None:
        return None
    if (result := parameter.convert(value)) is None:
        try:
            shown = reprlib.repr(value)
        except ValueError:  # Python does not print an integer of thousands of digits
            shown = "so long a number"
        raise ValueError(f"{name}'s {key} must be {parameter.expected}, not {shown}")
    return result


def checked(
    name: str, given: Mapping[str, Any], shape: tuple[int, ...] | None = None
) -> dict[str, Any]:
    """All of a function's arguments but the data, whose `shape` bounds some of them."""
    parameters, arguments = PARAMETERS[name], {}
    for key in given:
        if key not in parameters:
            raise ValueError(f"{name} has no argument {key!r}; it takes {', '.join(parameters)}")
    for key, parameter in parameters.items():
        if key not in given and parameter.default is REQUIRED:
            raise ValueError(f"{name} needs the argument {key}, {parameter.expected}")
        value = arguments[key] = converted(name, key, parameter, given.get(key, parameter.default))
        if shape and (axis := parameter.at_most) is not None and value > shape[axis]:
            raise ValueError(
                f"{name}'s {key} is {value}, but there are only {shape[axis]} {_AXIS_NAMES[axis]}"
            )
    if name == "remove_ring" and arguments["thresh_min"] >= arguments["thresh_max"]:
        raise ValueError("remove_ring's thresh_min must be below its thresh_max")
    return arguments
