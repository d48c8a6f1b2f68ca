"""The public functions of phase retrieval."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.parameters import REQUIRED, positive
from ..._base.types import Array, Float32
from ..._runtime.scratch import borrow_arrays
from ..._runtime.threads import run_chunks
from ..catalogue import NCORE, checked
from ..repair import one_warning, repaired
from ..stacks import as_rows, real_array
from .filters import PhaseFilter
from .physics import paganin_decay, paganin_filter, tomopy_filter

_PIXELS_PER_TASK = 2**19  # enough to hide the cost of starting a task


def _filtered(
    tomo: Array,
    out: Float32,
    make: Callable[[tuple[int, int], range], PhaseFilter],
    ncore: int | None,
    nchunk: int | None = None,
) -> Float32:
    if not out.size:
        return out
    one = make((tomo.shape[1], tomo.shape[2]), range(tomo.shape[1]))

    def run(part: slice) -> None:
        with borrow_arrays((one.scratch_floats, np.float32)) as (scratch,):
            ready = one.using(scratch)
            for projection, result in zip(tomo[part], out[part], strict=True):
                if not ready.take(as_rows(projection)):
                    ready.take(repaired(projection[None])[0])
                ready.give(result)

    run_chunks(run, len(tomo), ncore, nchunk or max(1, _PIXELS_PER_TASK // out[0].size))
    return out


def retrieve_phase_into(tomo: Array, out: Float32, arguments: dict[str, Any]) -> Float32:
    """The arguments are checked ones. `out` may be `tomo`."""
    make = partial(tomopy_filter, arguments=arguments)
    return _filtered(tomo, out, make, arguments["ncore"], arguments["nchunk"])


def retrieve_phase(
    tomo: ArrayLike,
    pixel_size: float = 1e-4,
    dist: float = 50,
    energy: float = 20,
    alpha: float = 1e-3,
    pad: bool = True,
    ncore: int | None = None,
    nchunk: int | None = None,
) -> Float32:
    """Retrieve the phase from projections at one distance, as TomoPy does.

    `paganin` is the same method in physical terms, and keeps the level of the open beam.

    Parameters
    ----------
    tomo : array of shape (angles, rows, columns)
        Transmissions, before the logarithm. NaN and Inf are replaced, with a warning.
    pixel_size : float, optional
        The size of a pixel, in cm.
    dist : float, optional
        The distance from the sample to the detector, in cm.
    energy : float, optional
        The energy of the beam, in keV.
    alpha : float, optional
        A smaller value smooths more. It is ``1 / (4 pi^2 delta_beta)``.
    pad : bool, optional
        Whether to continue the edges of each projection. Otherwise opposite edges mix.
        Where TomoPy adds no padding it erases the projection; here it is filtered.
    ncore : int, optional
        The number of threads. The default is one for each core.
    nchunk : int, optional
        The number of projections that a thread takes at a time.

    Returns
    -------
    float32 array
        The filtered transmissions, in a new array.
    """
    given = {"pixel_size": pixel_size, "dist": dist, "energy": energy, "alpha": alpha, "pad": pad}
    arguments = checked("retrieve_phase", given | {"ncore": ncore, "nchunk": nchunk})
    stack = real_array(tomo, "tomo")
    with one_warning():
        return retrieve_phase_into(stack, np.empty(stack.shape, np.float32), arguments)


def paganin_number(key: str, value: Any) -> float:
    return float(positive(REQUIRED).validated(value, f"paganin's {key}"))


def paganin(
    tomo: ArrayLike,
    delta_beta: float,
    *,
    energy: float,
    distance: float,
    pixel_size: float,
    ncore: int | None = None,
) -> Float32:
    """Retrieve the phase of a sample of one material, by Paganin's method.

    Each projection is filtered with ``1 / (1 + pi wavelength distance delta_beta f^2)``, where f is
    in cycles per metre, and its edges are continued. The minus logarithm of the result is the
    attenuation that the sample would show with no fringes.

    Parameters
    ----------
    tomo : array of shape (angles, rows, columns)
        Transmissions, before the logarithm. NaN and Inf are replaced, with a warning.
    delta_beta : float
        The ratio of the material's refractive decrement to its absorption index.
        A larger value smooths more.
    energy : float
        The energy of the beam, in keV.
    distance : float
        The distance from the sample to the detector, in metres.
    pixel_size : float
        The size of a pixel at the sample, in metres.
    ncore : int, optional
        The number of threads. The default is one for each core.

    Returns
    -------
    float32 array
        The filtered transmissions, in a new array.
    """
    decay = paganin_decay(
        paganin_number("delta_beta", delta_beta),
        paganin_number("energy", energy),
        paganin_number("distance", distance),
        paganin_number("pixel_size", pixel_size),
    )
    ncore = NCORE.validated(ncore, "paganin's ncore")
    stack = real_array(tomo, "tomo")
    out = np.empty(stack.shape, np.float32)
    with one_warning():
        return _filtered(stack, out, lambda shape, rows: paganin_filter(shape, rows, decay), ncore)
