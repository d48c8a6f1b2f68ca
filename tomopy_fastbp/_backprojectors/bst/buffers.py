"""The scratch memory of BST's three stages."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..._runtime import scratch
from ..._runtime.teams import Team
from ..._simd.cells import Cells


class Buffers(NamedTuple):
    """The two large ones are the team's. Each member has its own of the others."""

    team: Team
    samples: Cells
    half_done: Cells
    ring: list[Cells]
    work: list[Cells]
    line: list[Cells]


@contextlib.contextmanager
def team_buffers(lanes: int, cells: Sequence[int]) -> Iterator[Buffers]:
    team = Team(cells[0] * lanes // 8)
    with scratch.borrow(lanes, *cells[:2], *list(cells[2:]) * team.size) as borrowed:
        samples, half_done, *own = borrowed
        yield Buffers(team, samples, half_done, own[0::3], own[1::3], own[2::3])
