"""The steps of TomoPy's preprocessing that take most of a job's time, made fast; and `align`.

They have TomoPy's names, arguments, defaults and results, and need no TomoPy. They take any real
array, compute in float32 and return float32.
"""

from ._alignment.arrays import align
from ._preprocess.axis.vo_search import find_center_vo
from ._preprocess.correction import minus_log, normalize, normalize_bg
from ._preprocess.mask import circ_mask
from ._preprocess.medians import median_filter
from ._preprocess.phase.retrieval import paganin, retrieve_phase
from ._preprocess.rings import remove_ring
from ._preprocess.stripes.sorting_calls import (
    remove_all_stripe,
    remove_dead_stripe,
    remove_large_stripe,
    remove_stripe_based_filtering,
    remove_stripe_based_sorting,
)
from ._preprocess.stripes.titarenko import remove_stripe_ti
from ._preprocess.stripes.wavelet import remove_stripe_fw
from ._preprocess.zingers import remove_outlier

__all__ = [
    "align",
    "circ_mask",
    "find_center_vo",
    "median_filter",
    "minus_log",
    "normalize",
    "normalize_bg",
    "paganin",
    "remove_all_stripe",
    "remove_dead_stripe",
    "remove_large_stripe",
    "remove_outlier",
    "remove_ring",
    "remove_stripe_based_filtering",
    "remove_stripe_based_sorting",
    "remove_stripe_fw",
    "remove_stripe_ti",
    "retrieve_phase",
]

for _name in __all__:
    globals()[_name].__module__ = __name__  # so that pickles do not pin the private layout
