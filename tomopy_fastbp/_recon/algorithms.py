"""The callables that `tomopy.recon` takes as its `algorithm`."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._base.types import Array
from .._preprocess import repair
from . import options
from .call import Call
from .methods import NAMES, method_named

Algorithm = Callable[..., Any]


def _run(name: str, tomo: Any, center: Any, recon: Any, theta: Any, kwargs: dict[str, Any]) -> None:
    keywords = options.merged(kwargs)
    call = Call.checked(tomo, center, recon, theta, keywords)
    _, views, columns = call.sinograms.shape
    method = method_named(name, keywords, views, columns, call.grid_shape)
    with repair.one_warning():
        method.run(call)


def algorithm_name(given: Any) -> Any:
    """The name of one of our callables. Another of that name must not be taken for it."""
    if not callable(given):
        return given
    for name, own in ALGORITHMS.items():
        if given is own:
            return name
    raise ValueError(
        f"the algorithm {getattr(given, '__name__', given)!r} is not one of tomopy_fastbp's; "
        "pass your own to tomopy_fastbp.recon"
    )


def _plain_callable(name: str) -> Algorithm:
    """For a backprojector that has nothing to document beyond `bst`'s arguments."""

    def algorithm(
        tomo: ArrayLike, center: ArrayLike, recon: Array, theta: ArrayLike, **kwargs: Any
    ) -> None:
        """Filtered backprojection. The arguments are those of `bst`."""
        _run(name, tomo, center, recon, theta, kwargs)

    algorithm.__name__ = algorithm.__qualname__ = name
    return algorithm


def bst(tomo: ArrayLike, center: ArrayLike, recon: Array, theta: ArrayLike, **kwargs: Any) -> None:
    """Filtered backprojection through the backprojection slice theorem: the fastest method.

    Pass it to `tomopy.recon` or `tomopy_fastbp.recon` as `algorithm`. Every keyword may also be
    given inside ``options={...}``.

    Parameters
    ----------
    tomo : array, (slices, angles, columns)
        Line integrals. NaN and Inf are replaced from their neighbours, with a warning.
    center : array, (slices,)
        The column of the rotation axis.
    recon : array, (slices, num_gridx, num_gridy)
        Receives the attenuation per pixel.
    theta : array, (angles,)
        In radians, in any order and spacing.
    filter_name : str or callable, default "shepp"
        "shepp", "ramlak", "cosine", "hann", "hamming", "parzen", "butterworth", "tikhonov",
        "custom", "custom2d", "none", or a window as a function of cycles per pixel.
    filter_par : array, default [0.5, 8]
        Cut-off and order, or the values of a custom filter.
    reg_par : float or "auto", default 0
        Tikhonov's lambda; "auto" chooses it for each slice. It combines with any window.
    pad : {"edge", "zero"}
        What lies beyond the detector.
    eps : float, default 1e-2
        Bound on the relative error on white noise, down to 1e-4. Smooth images do much better.
    variant : {"gridding", "bilinear"}
        "bilinear" is the paper's slower and less accurate form, for evenly spaced angles. In place
        of `eps` it takes `kaiser_beta` (0, no window) and `zero_padding` (4).
    roi_center : (float, float), default (0, 0)
        Where the middle of the grid lies: pixels to the right of the axis and above it.
    pixel_size : float, default 1
        Divides the result, giving attenuation per unit length.
    convention : {"gridrec", "ray"}
        Overlay the images of gridrec, or those of TomoPy's other algorithms.
    """
    _run("bst", tomo, center, recon, theta, kwargs)


def logpolar(
    tomo: ArrayLike, center: ArrayLike, recon: Array, theta: ArrayLike, **kwargs: Any
) -> None:
    """Filtered backprojection as a convolution in log-polar coordinates.

    The arguments are those of `bst`, without `eps`.

    Parameters
    ----------
    variant : {"partial", "adaptive"}
        Three sectors about origins outside the image, or one full turn about its middle.
    """
    _run("logpolar", tomo, center, recon, theta, kwargs)


def nfft(tomo: ArrayLike, center: ArrayLike, recon: Array, theta: ArrayLike, **kwargs: Any) -> None:
    """Filtered backprojection by FINUFFT's non-uniform FFT: the most precise method.

    The arguments are those of `bst`; `eps` defaults to 1e-3 and goes down to 1e-6.
    """
    _run("nfft", tomo, center, recon, theta, kwargs)


def direct(
    tomo: ArrayLike, center: ArrayLike, recon: Array, theta: ArrayLike, **kwargs: Any
) -> None:
    """Textbook filtered backprojection with linear interpolation: the O(N^3) baseline.

    The arguments are those of `bst`, without `eps`.
    """
    _run("direct", tomo, center, recon, theta, kwargs)


def tikhonov(
    tomo: ArrayLike, center: ArrayLike, recon: Array, theta: ArrayLike, **kwargs: Any
) -> None:
    """The image f that minimises ``|R f - g|^2 + reg_par |f|^2``, by one backprojection.

    The arguments are those of the backprojector. No window is used unless `filter_name` asks.

    Parameters
    ----------
    reg_par : float or "auto", default 0.002
        Lambda, for a detector that spans [-1, 1]. Larger is smoother.
    backprojector : str, default "bst"
        The name of any backprojector.
    """
    _run("tikhonov", tomo, center, recon, theta, kwargs)


def cgls(tomo: ArrayLike, center: ArrayLike, recon: Array, theta: ArrayLike, **kwargs: Any) -> None:
    """Least squares by conjugate gradients, with Tikhonov's penalty if `reg_par` is given.

    The positional arguments, `pixel_size` and `convention` are those of `bst`. It starts from
    `init_recon` if there is one; otherwise from zero, or with `reg_par` from `tikhonov`'s image.

    Parameters
    ----------
    num_iter : int, default 1.5 sqrt(columns)
    reg_par : float or "auto", default 0
        Lambda, as for `tikhonov`.
    callback : callable, optional
        Called after each iteration with its number, from 1, and a copy of the images. It runs in
        the worker threads, separately for each batch of up to eight slices.
    """
    _run("cgls", tomo, center, recon, theta, kwargs)


def sirt(tomo: ArrayLike, center: ArrayLike, recon: Array, theta: ArrayLike, **kwargs: Any) -> None:
    """The simultaneous iterative reconstruction technique.

    The arguments are those of `cgls`, without `reg_par`; `num_iter` defaults to 50. Without
    `init_recon` it starts from a regularised backprojection: pass zeros for the textbook start.
    """
    _run("sirt", tomo, center, recon, theta, kwargs)


def mlem(tomo: ArrayLike, center: ArrayLike, recon: Array, theta: ArrayLike, **kwargs: Any) -> None:
    """Maximum-likelihood expectation maximisation. The image is never negative.

    The arguments and the start are those of `sirt`.
    """
    _run("mlem", tomo, center, recon, theta, kwargs)


def tv(tomo: ArrayLike, center: ArrayLike, recon: Array, theta: ArrayLike, **kwargs: Any) -> None:
    """Least squares with a total-variation penalty. The image is never negative.

    The arguments and the start are those of `sirt`; `num_iter` defaults to 100.

    Parameters
    ----------
    reg_par : float, default 1
        The penalty's weight, as a multiple of one that is set by each sinogram's noise and scale.
    """
    _run("tv", tomo, center, recon, theta, kwargs)


# Set on this module, so that each one pickles by its name.
ALGORITHMS: dict[str, Algorithm] = {
    name: globals().setdefault(name, _plain_callable(name)) for name in NAMES
}
