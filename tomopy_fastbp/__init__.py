"""Fast backprojection for TomoPy: pass `algorithm=tomopy_fastbp.bst` to `tomopy.recon`."""

from importlib import import_module as _import_module

from . import _former_names
from ._version import __version__

__all__ = [
    "Radon",
    "__version__",
    "accelerate",
    "bst",
    "cgls",
    "clear_cache",
    "direct",
    "estimate_reg_par",
    "logpolar",
    "mlem",
    "nfft",
    "phantoms",
    "recon",
    "sirt",
    "tikhonov",
    "tv",
]

# Everything is imported on first use, so that `fastbp run` loads no NumPy ahead of a script.
_MODULES = ("phantoms", "prep", "scan")
_HOMES = {
    "Radon": "._recon.radon",
    "accelerate": "._accelerate.acceleration",
    "clear_cache": "._recon.driver",
    "estimate_reg_par": "._recon.regularization",
    "recon": "._recon.driver",
}

_former_names.install()


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return _import_module(f".{name}", __name__)
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(_import_module(_HOMES.get(name, "._recon.algorithms"), __name__), name)
    value.__module__ = __name__  # so that pickles do not pin the private layout
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_MODULES})
