"""Runs requests one at a time, and drops those that a newer one has overtaken."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from .answers import Progress

Result = TypeVar("Result")


class OvertakenError(Exception):
    """Nobody waits for this request any more."""


class Ticket:
    def __init__(self) -> None:
        self.is_wanted = True
        self.progress = "waiting", 0, 0

    def report(self, task: str, done: int, total: int) -> None:
        """Work stops here, between two of its parts, once it is not wanted."""
        if not self.is_wanted:
            raise OvertakenError
        self.progress = task, done, total


class Queue:
    """Each open page has a name, so that two windows do not drop each other's requests."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "fastbp view")
        self.newest: dict[str, Ticket] = {}

    def submit(
        self, page: str, work: Callable[[Progress], Result]
    ) -> tuple[Ticket, Future[Result]]:
        if page in self.newest:
            self.newest[page].is_wanted = False
        self.newest[page] = ticket = Ticket()

        def run() -> Result:
            ticket.report("starting", 0, 0)
            return work(ticket.report)

        return ticket, self._thread.submit(run)

    def forget(self, page: str, ticket: Ticket) -> None:
        ticket.is_wanted = False
        if self.newest.get(page) is ticket:
            del self.newest[page]

    def close(self) -> None:
        for ticket in self.newest.values():
            ticket.is_wanted = False
        self._thread.shutdown(wait=False)
