"""Lets several threads share the stages of one batch, and so its scratch memory."""

import contextlib
import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar, copy_context
from typing import TypeVar

from .._base.types import Span

Part = TypeVar("Part")

_LEAST_CELLS = 30_000  # for each member; with fewer, starting it costs more than it gains
_PARTS_EACH = 4  # so that a slow member leaves some of its share to the others
_threads = ContextVar("threads that this one may use, itself included", default=1)


@contextlib.contextmanager
def allowing(threads: int) -> Iterator[None]:
    """Teams that are formed inside may have this many members."""
    token = _threads.set(threads)
    try:
        yield
    finally:
        _threads.reset(token)


def share_out(work: Callable[[int, Part], None], parts: Iterable[Part], members: int) -> None:
    """Call `work(member, part)` for each part, on this thread and `members` - 1 more.

    They are plain threads: an executor refuses work once a script's main thread has ended.
    """
    waiting, errors = deque(parts), []

    def take_parts(member: int) -> None:
        while True:
            try:
                part = waiting.popleft()
            except IndexError:
                return
            work(member, part)

    def assist(member: int) -> None:
        try:
            take_parts(member)
        except BaseException as error:
            waiting.clear()
            errors.append(error)

    helpers = []
    try:
        with contextlib.suppress(RuntimeError):  # no thread can start, so this one does the rest
            for member in range(1, members):
                helper = threading.Thread(target=copy_context().run, args=(assist, member))
                helper.start()
                helpers.append(helper)
        take_parts(0)
    finally:  # the buffers must outlive the helpers' work, after Ctrl-C too
        waiting.clear()
        for helper in helpers:
            helper.join()
    if errors:
        raise errors[0]


class Team:
    """The calling thread, and as many helpers as it is allowed and as the work is worth."""

    def __init__(self, cells: int) -> None:
        self.size = max(1, min(_threads.get(), cells // _LEAST_CELLS))

    def share(self, work: Callable[[int, Span], None], count: int) -> None:
        """Call `work(member, part)` for parts that make up range(count), and wait for them all."""
        if self.size == 1:
            return work(0, (0, count))
        pieces = min(count, _PARTS_EACH * self.size)
        edges = (i * count // pieces for i in range(pieces + 1))
        share_out(work, itertools.pairwise(edges), self.size)
