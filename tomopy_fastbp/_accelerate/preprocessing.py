"""Serves TomoPy's preprocessing calls, with its habits, or declines where we would differ."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base.types import Array, Float32
from .._preprocess import correction, mask, medians, rings, zingers
from .._preprocess.axis import vo_search
from .._preprocess.catalogue import CATALOGUE, checked
from .._preprocess.phase import physics, retrieval
from .._preprocess.stacks import filter_sinograms
from .._preprocess.stripes import wavelet
from .._preprocess.tiles import TILE_VALUES, is_plain, run_each, tiles
from .serving import DeclinedError, Function, Server, declining_bad_arguments
from .shared_memory import result_for

Arguments = dict[str, Any]
_FEWEST = 5  # angles or columns; below that, several of TomoPy's filters fail


def _plain(given: Any, name: str, like: type = np.number) -> Array:
    if type(given) not in (np.ndarray, np.memmap):
        raise DeclinedError(f"{name} is a {type(given).__name__}")
    array: Array = given
    if not np.issubdtype(array.dtype, like) or not array.dtype.isnative:
        raise DeclinedError(f"{name} is {array.dtype}")
    if not array.size:
        raise DeclinedError(f"{name} is empty")
    return array


def _require_finite(array: Array, ncore: int | None) -> None:
    def check(tile: Any) -> None:
        if not np.isfinite(array[tile]).all():
            raise DeclinedError("the data hold NaN or Inf")

    if array.dtype.kind == "f":
        run_each(check, tiles(array.shape, TILE_VALUES), ncore)


def _stack(name: str, arguments: Arguments, like: type = np.float32) -> tuple[Array, Arguments]:
    tomo = _plain(arguments.pop("tomo"), "tomo", like)
    if tomo.ndim != 3:
        raise DeclinedError(f"tomo has {tomo.ndim} dimensions")
    for flag in {"norm", "pad"} & set(arguments):  # TomoPy takes neither 1 nor "no" as we do
        if not isinstance(arguments[flag], bool):
            raise DeclinedError(f"{flag} is not True or False")
    return tomo, checked(name, arguments, tomo.shape)


def _require_variation(tomo: Array, nblock: int) -> None:
    """TomoPy's Titarenko filter gives NaN where a block's sums are all equal along an axis."""
    step = len(tomo) // max(nblock, 1)
    for start in range(0, len(tomo) - step + 1, step):
        block = tomo[start : start + step]
        for axis, sample in (2, block[[0, -1]]), (0, block[:, :, [0, tomo.shape[2] // 2]]):
            spreads = np.ptp(sample.sum(axis), axis=1 if axis == 0 else 0)
            for row in np.flatnonzero(spreads == 0):  # the sample spares most rows a full pass
                if not np.ptp(block[:, row : row + 1].sum(axis)):
                    raise DeclinedError("a sinogram is blank, where TomoPy gives NaN")


def _stripes(name: str, arguments: Arguments) -> Float32:
    tomo, arguments = _stack(name, arguments)
    angles, _, columns = tomo.shape
    if min(angles, columns) < _FEWEST:
        raise DeclinedError(f"there are fewer than {_FEWEST} angles or columns")
    ncore, _ = arguments.pop("ncore"), arguments.pop("nchunk")
    if arguments.get("level", 0) is None:
        arguments["level"] = wavelet.default_level(tomo.shape)
    if arguments.get("alpha", 1) < 1:
        raise DeclinedError("alpha is below 1")
    _require_finite(tomo, ncore)
    if "nblock" in arguments:
        _require_variation(tomo, arguments["nblock"])
    one = CATALOGUE[name].load()(angles, columns, **arguments)
    return filter_sinograms(one, tomo, result_for(tomo), ncore)


def _retrieve_phase(arguments: Arguments) -> Float32:
    tomo, arguments = _stack("retrieve_phase", arguments)
    optics = (arguments[key] for key in ("pixel_size", "dist", "energy", "pad"))
    if physics.tomopy_erases(tomo.shape, *optics):
        raise DeclinedError("without padding, TomoPy overwrites the projections with their edges")
    _require_finite(tomo, arguments["ncore"])
    return retrieval.retrieve_phase_into(tomo, result_for(tomo), arguments)


def _normalize_bg(arguments: Arguments) -> Float32:
    tomo, arguments = _stack("normalize_bg", arguments, np.number)
    if tomo.dtype.kind == "c":
        raise DeclinedError(f"tomo is {tomo.dtype}")
    correction.level_into(tomo, out := result_for(tomo), arguments["air"], arguments["ncore"])
    return out


def _direct(ours: Function, arguments: Arguments) -> Any:
    for name in {"arr", "flat", "dark"} & set(arguments):
        _plain(arguments[name], name)
    if arguments.get("out") is not None:
        _plain(arguments["out"], "out", np.float32)
    return ours(**arguments)


def _remove_ring(arguments: Arguments) -> Any:
    rec, out = _plain(arguments["rec"], "rec"), arguments["out"]
    if out is not None and (out is not rec or not is_plain(rec)):
        raise DeclinedError("TomoPy filters what is in out, which is not rec")
    _require_finite(rec, arguments["ncore"])
    return rings.remove_ring(**arguments)


def _find_center_vo(arguments: Arguments) -> Any:
    rows = vo_search.needed_rows(_plain(arguments["tomo"], "tomo"), arguments["ind"])
    if vo_search.tomopy_shears(rows.shape[0], rows.shape[-1]):
        raise DeclinedError("TomoPy bins a width that is no multiple of 4 in its own way")
    _require_finite(rows, 1)
    return vo_search.find_center_vo(**arguments)


def _server(serve: Callable[[Arguments], Any]) -> Server:
    def server(_: Function, arguments: Arguments) -> tuple[Any, str]:
        if arguments.get("nchunk") == 0:
            raise DeclinedError("nchunk is 0")
        with declining_bad_arguments():
            return serve(arguments | {"ncore": arguments["ncore"] or None}), ""

    return server


_STRIPE_FILTERS = [name for name, row in CATALOGUE.items() if row.function.startswith(".stripes.")]
_DIRECT = (
    correction.normalize,
    correction.minus_log,
    zingers.remove_outlier,
    mask.circ_mask,
    medians.median_filter,
)
SERVERS: dict[str, Server] = {
    **{name: _server(partial(_stripes, name)) for name in _STRIPE_FILTERS},
    **{ours.__name__: _server(partial(_direct, ours)) for ours in _DIRECT},
    "retrieve_phase": _server(_retrieve_phase),
    "remove_ring": _server(_remove_ring),
    "normalize_bg": _server(_normalize_bg),
    "find_center_vo": _server(_find_center_vo),
}
