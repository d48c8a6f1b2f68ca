"""Every step that --prep can name, one to a row. `prep`, `accelerate` and the viewer read it too.

Parameters have TomoPy's order and defaults. It hands most of them unchecked to C, or to threads
whose exceptions it drops. Code is named as text, so that a run loads only the kernels that it uses.
"""

import math
from collections.abc import Callable, Mapping
from enum import Enum, auto
from importlib import import_module
from typing import Any, NamedTuple

from .._base.parameters import (
    LEFT_OUT,
    REQUIRED,
    Parameter,
    fill_value,
    flag,
    positive,
    real,
    several,
    threshold,
    whole,
    word,
)

Arguments = dict[str, Any]


class WorksOn(Enum):
    SINOGRAMS = auto()  # it needs every view of the rows that it gets
    ROWS = auto()  # any rows of any projections, with its halo
    PROJECTIONS = auto()  # whole ones, since no halo is enough
    SLICES = auto()


class Place(Enum):
    """Where on the way a step runs, in the words of the record."""

    COUNTS = "on the counts"  # of projections, flats and darks
    TRANSMISSION = "before the log"
    ATTENUATION = "after the log"
    SLICES = "on the slices"


def _no_halo(arguments: Arguments) -> int:
    return 0


class Entry(NamedTuple):
    parameters: dict[str, Parameter]
    # Our version, as ".module:name". It is the class of a SinogramFilter, or a function of a
    # float32 chunk and the arguments, which returns its result or else works in place.
    function: str = ""
    place: Place = Place.TRANSMISSION
    works_on: WorksOn = WorksOn.SINOGRAMS  # for ROWS, an argument axis may make it SINOGRAMS
    halo: Callable[[Arguments], int] = _no_halo  # the rows that it needs on each side
    copies: int = 2  # of the chunk, which our function holds beside it
    step: str = ""  # its class in _scan.steps, if it must know more of the scan than a chunk
    in_tomopy: bool = True
    ours_since: int = 2  # the revision from which our version runs in place of TomoPy's

    def load(self) -> Any:
        module, _, name = self.function.partition(":")
        return getattr(import_module(module, __package__), name)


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


def _half_window(arguments: Arguments) -> int:
    return int(arguments["size"]) // 2


def _half_cube(arguments: Arguments) -> int:
    return max(_half_window(arguments), 1)  # TomoPy raises a smaller size to 3


def _four_sigmas(arguments: Arguments) -> int:
    sigma = arguments["sigma"]
    return math.ceil(4 * float(max(sigma) if isinstance(sigma, tuple) else sigma))


NCORE = whole(None, 0, 10**5)  # as in TomoPy, 0 is the default too
_CHUNKS = {"ncore": NCORE, "nchunk": whole(None, 0, 10**9)}
ZINGERS_ON = word("transmission", ("counts", "transmission"), "counts or transmission")
_AXIS, _DIM, _SNR, _NORM = whole(0, -3, 2), whole(1, 1, 2), positive(3), flag(True)
_SQUARE, _CUBE = whole(3, 1, 255), whole(3, 1, 63)
_DIF, _DROP_RATIO, _FILL = real(REQUIRED, 0), real(0.1, 0, 1), fill_value(0.0)
_WITH_UNIT = Parameter(None, "a number with its unit", lambda value: value)

_ANY = real(REQUIRED, -1e18, 1e18)

CATALOGUE: dict[str, Entry] = {
    "beam_hardening": Entry(
        {"coefficients": several(_ANY, 1, 12, or_one=True)},
        ".correction:correct_hardening",
        Place.ATTENUATION,
        WorksOn.ROWS,
        copies=0,
        in_tomopy=False,
    ),
    "circ_mask": Entry(
        {"axis": _AXIS._replace(default=REQUIRED), "ratio": positive(1), "val": _FILL}
        | {"ncore": NCORE},
        ".mask:mask_in_place",
        Place.SLICES,
        WorksOn.SLICES,
        copies=0,
        step=".special:CircularMask",
    ),
    "distortion_correction_proj": Entry(
        {"xcenter": _ANY, "ycenter": _ANY, "list_fact": several(_ANY, 1, 20), **_CHUNKS},
        works_on=WorksOn.ROWS,
        step=".special:DistortionCorrection",
    ),
    "gaussian_filter": Entry(
        {
            "sigma": several(real(3, 0, _WIDEST), 2, 2, or_one=True),
            "order": several(whole(0, 0, 10), 2, 2, or_one=True),
            "axis": _AXIS,
            "ncore": NCORE,
        },
        halo=_four_sigmas,
    ),
    "median_filter": Entry(
        {"size": _SQUARE, "axis": _AXIS, "ncore": NCORE},
        ".medians:filter_medians",
        works_on=WorksOn.ROWS,
        halo=_half_window,
        ours_since=3,
    ),
    "median_filter3d": Entry({"size": _CUBE, "ncore": NCORE}, halo=_half_cube),
    "normalize_bg": Entry(
        {"air": whole(1, 1, 10**6, at_most=_COLUMNS), **_CHUNKS},
        ".correction:level_background",
        works_on=WorksOn.ROWS,
        copies=0,
    ),
    "normalize_roi": Entry(
        {"roi": several(whole((0, 0, 10, 10), 0, 10**9), 4, 4), "ncore": NCORE},
        ".correction:divide_views",
        works_on=WorksOn.ROWS,
        step=".special:RegionNormalisation",
    ),
    "paganin": Entry(
        {"delta_beta": positive(REQUIRED)}
        | dict.fromkeys(["energy", "distance", "pixel_size"], _WITH_UNIT),
        ".phase.physics:paganin_filter",
        works_on=WorksOn.ROWS,
        step=".phase:Paganin",
        in_tomopy=False,
    ),
    "remove_all_stripe": Entry(
        {"snr": _SNR, "la_size": _width(61), "sm_size": _width(21), "dim": _DIM, **_CHUNKS},
        ".stripes.sorting:AllStripeFilter",
    ),
    "remove_dead_stripe": Entry(
        {"snr": _SNR, "size": _width(51), "norm": _NORM, **_CHUNKS},
        ".stripes.sorting:DeadStripeFilter",
    ),
    "remove_large_stripe": Entry(
        {"snr": _SNR, "size": _width(51), "drop_ratio": _DROP_RATIO, "norm": _NORM, **_CHUNKS},
        ".stripes.sorting:LargeStripeFilter",
    ),
    "remove_nan": Entry({"val": _FILL, "ncore": NCORE}, place=Place.ATTENUATION),
    "remove_neg": Entry({"val": _FILL, "ncore": NCORE}, place=Place.ATTENUATION),
    "remove_outlier": Entry(
        {"dif": _DIF, "size": _SQUARE, "axis": _AXIS, "ncore": NCORE, "out": LEFT_OUT},
        ".zingers:replace_outliers",
        works_on=WorksOn.ROWS,
        halo=_half_window,
        step=".special:OutlierRemoval",
    ),
    "remove_outlier1d": Entry(
        {"dif": _DIF, "size": _SQUARE, "axis": whole(0, 0, 2), "ncore": NCORE, "out": LEFT_OUT},
        halo=lambda arguments: _half_window(arguments) * (arguments["axis"] == 1),
    ),
    "remove_outlier3d": Entry({"dif": _DIF, "size": _CUBE, "ncore": NCORE}, halo=_half_cube),
    "remove_ring": Entry(
        {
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
        ".rings:subtract_rings",
        Place.SLICES,
        WorksOn.SLICES,
        step=".special:RingRemoval",
        ours_since=3,
    ),
    "remove_stripe_based_filtering": Entry(
        {"sigma": positive(3), "size": _width(None), "dim": _DIM, **_CHUNKS},
        ".stripes.sorting:LowPassFilter",
        ours_since=3,
    ),
    "remove_stripe_based_fitting": Entry(
        {"order": whole(3, 0, 100), "sigma": several(positive((5, 20)), 2, 2), **_CHUNKS}
    ),
    "remove_stripe_based_interpolation": Entry(
        {"snr": _SNR, "size": _width(31), "drop_ratio": _DROP_RATIO, "norm": _NORM, **_CHUNKS}
    ),
    "remove_stripe_based_sorting": Entry(
        {"size": _width(None), "dim": _DIM, **_CHUNKS}, ".stripes.sorting:SortingFilter"
    ),
    "remove_stripe_fw": Entry(
        {
            "level": whole(None, 0, 64),
            "wname": word("db5", WAVELETS, "a discrete wavelet such as db5, sym16 or haar"),
            "sigma": positive(2),
            "pad": flag(True),
            **_CHUNKS,
        },
        ".stripes.wavelet:WaveletFilter",
        step=".special:WaveletStripes",
    ),
    "remove_stripe_sf": Entry({"size": _width(5), **_CHUNKS}),
    "remove_stripe_ti": Entry(
        {"nblock": whole(0, 0, 10**6, at_most=_VIEWS), "alpha": real(1.5, 0), **_CHUNKS},
        ".stripes.titarenko:TitarenkoFilter",
        step=".special:TitarenkoStripes",
    ),
    "retrieve_phase": Entry(
        {
            "pixel_size": positive(1e-4),  # cm
            "dist": positive(50),  # cm
            "energy": positive(20),  # keV
            "alpha": positive(1e-3),
            "pad": flag(True),
            **_CHUNKS,
        },
        ".phase.physics:tomopy_filter",
        works_on=WorksOn.PROJECTIONS,  # TomoPy's filter changes with the height of its input
        step=".phase:RetrievePhase",
    ),
}


def own_arguments(arguments: Mapping[str, Any]) -> Arguments:
    """Without those that say how TomoPy is to run the function."""
    return {key: value for key, value in arguments.items() if key not in (*_CHUNKS, "out")}


def checked(
    name: str,
    given: Mapping[str, Any],
    shape: tuple[int, ...] | None = None,
    entry: Entry | None = None,
) -> Arguments:
    """All of a function's arguments but the data, whose `shape` bounds some of them."""
    parameters, arguments = (entry or CATALOGUE[name]).parameters, {}
    for key in given:
        if key not in parameters:
            known = ", ".join(parameters) or "none"
            raise ValueError(f"{name} has no argument {key!r}; it takes {known}")
    for key, parameter in parameters.items():
        if key not in given and parameter.default is REQUIRED:
            raise ValueError(f"{name} needs the argument {key}, {parameter.expected}")
        value = parameter.validated(given.get(key, parameter.default), f"{name}'s {key}")
        if shape and (axis := parameter.at_most) is not None and value > shape[axis]:
            raise ValueError(
                f"{name}'s {key} is {value}, but there are only {shape[axis]} {_AXIS_NAMES[axis]}"
            )
        arguments[key] = value
    if name == "remove_ring" and arguments["thresh_min"] >= arguments["thresh_max"]:
        raise ValueError("remove_ring's thresh_min must be below its thresh_max")
    return arguments
