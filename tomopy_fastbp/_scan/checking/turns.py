"""Whether the sample stayed the same from one turn to the next."""

import numpy as np

from ..findings import Findings
from ..reading.angles import half_turns_in, makes_several_turns
from .sampler import Sampler, binned, spread

_PAIRS = 24
_LEAST_CHANGE = 0.005  # between turns, as a share of what the views show


def compare_turns(sampler: Sampler, rows: list[int], findings: Findings) -> None:
    """Views of one direction are averaged, which is right only if the sample stayed the same."""
    angles = sampler.selection.angles[sampler.views]
    if not makes_several_turns(angles):
        return
    halves, count = round(half_turns_in(angles), 1), len(angles)
    step, views = halves * np.pi / count, np.arange(count)

    def blend(view: int) -> tuple[int, int, float] | None:
        """The last two views between which this one's direction lies, and the second's weight."""
        apart = (angles - angles[view] + np.pi) % (2 * np.pi) - np.pi
        near = views[(np.abs(apart) < 1.01 * step) & (views > view + count / halves / 2)]
        if not len(near):
            return None
        last = near[near > near[-1] - 3]
        first, second = (*sorted(last, key=lambda i: abs(apart[i])), last[0])[:2]
        span = apart[first] - apart[second]
        return first, second, apart[first] / span if abs(span) > step / 4 else 0

    starts = spread(range(int(count / halves) - 1), _PAIRS // 2)
    pairs = [
        (view, *found) for start in starts for view in (start, start + 1) if (found := blend(view))
    ]
    pairs = [pair for pair in pairs if sum(abs(other[0] - pair[0]) == 1 for other in pairs) == 1]
    fact = f"the scan makes {halves / 2:g} turns ({halves:g} half turns)"
    wanted = sorted({view for pair in pairs for view in pair[:3]})
    if len(pairs) < 4 or len(pairs) % 2:
        findings.note("several-turns", f"{fact}, which are averaged; --split keeps them apart")
        return
    values = binned(sampler.attenuation(spread(rows or sampler.rows, 16), wanted), 64)
    early, first, second = (
        values[np.searchsorted(wanted, at)] for at in list(zip(*pairs, strict=True))[:3]
    )
    weights = np.array([pair[3] for pair in pairs])[:, None, None]
    change = early - first - weights * (second - first)
    change -= np.median(change, axis=2, keepdims=True)  # the beam's strength drifts
    # Neighbouring views share a change of the sample, and do not share noise.
    shared = np.mean(change[::2] * change[1::2], axis=(0, 2))
    noise = np.mean((change[::2] - change[1::2]) ** 2, axis=(0, 2)) / 2
    is_clear = shared > 8 * noise / np.sqrt(change[::2, 0].size)
    if np.any(is_clear & (shared > _LEAST_CHANGE**2 * early.var(axis=(0, 2)))):
        findings.warn(
            "several-turns",
            f"{fact}, between which the sample changed, so their mean never existed: "
            "fastbp batch --split 180deg makes a volume of each half turn",
        )
    else:
        findings.note("several-turns", f"{fact} of a still sample, which are averaged")
