"""The scratch memory of the log-polar stages."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..._model.geometry import Geometry
from ..._model.radial import choose_period
from ..._runtime import scratch
from ..._runtime.teams import Team
from ..._simd.buffers import ring_pitch, table_cells
from ..._simd.cells import Cells
from ..radial_samples.sampler import LOW_CELLS, sample_count
from .layouts import Layout
from .tables import profile_length

_SHARED = 5


class Buffers(NamedTuple):
    """The first five are the team's. Each member has its own of the others."""

    samples: Cells
    spectra: Cells  # of the lines, in rho
    half_done: Cells  # the same after the convolution
    image: Cells
    origins: Cells  # in halves: each line's value at s = 0
    ring: list[Cells]  # four rows, or one column of `half_done`
    line: list[Cells]
    work: list[Cells]
    team: Team


def image_pitch(geometry: Geometry) -> int:
    return (geometry.grid.columns + 1) // 2 | 1  # odd, since pixels are visited along rays


def scratch_cells(geometry: Geometry, layout: Layout) -> tuple[int, ...]:
    """The sizes of one thread's `Buffers`."""
    period, bins = choose_period(geometry), layout.rho_nodes // 2
    lines = max(len(layout.sector_views(i)[0]) for i in range(len(layout.directions)))
    profile = max(profile_length(period) // 2 + 1, 2 * int(layout.reach) + 8)
    angles = max(layout.forward_nodes, layout.inverse_nodes // layout.phases)
    line = max(profile, angles, bins + 1, LOW_CELLS)
    return (
        sample_count(geometry, period),
        table_cells(layout.rho_bins, lines),
        table_cells(layout.rows, layout.rho_bins),
        geometry.grid.rows * image_pitch(geometry),
        (lines + 1) // 2,
        4 * ring_pitch(max(bins, layout.rows // 4 + 1)),
        line,
        line,
    )


@contextlib.contextmanager
def team_buffers(lanes: int, cells: Sequence[int]) -> Iterator[Buffers]:
    shared, each = cells[:_SHARED], list(cells[_SHARED:])
    team = Team(sum(shared) * lanes // 16)
    with scratch.borrow(lanes, *shared, *each * team.size) as borrowed:
        samples, spectra, half_done, image, origins, *own = borrowed
        yield Buffers(
            samples, spectra, half_done, image, origins, own[0::3], own[1::3], own[2::3], team
        )
