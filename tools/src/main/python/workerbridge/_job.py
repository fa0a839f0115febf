"""One action that has no result yet."""

from __future__ import annotations

from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from workerbridge._actions import Action


@dataclass(eq=False)
class Job:
    action: Action
    data: bytes
    futures: list[Future[Any]]
    """One for each time that its key was submitted. With none it is an earlier process's, and its data is unknown."""
    key: str | None = None
    digest: bytes = b""
    worker: str | None = None
    """The only worker that it may go to, if any."""
    is_started: bool = False
    crashes: int = 0

    def start(self) -> bool:
        """Ends the time in which it can be cancelled, and says whether anyone still wants it."""
        if not self.is_started:
            self.is_started = True
            self.futures = [future for future in self.futures if future.set_running_or_notify_cancel()]
        return bool(self.futures)

    def join(self, other: Job) -> None:
        """Takes a further submission of the same key."""
        if not self.is_started or other.start():
            if not self.futures:
                self.action, self.data, self.worker = other.action, other.data, other.worker
            self.futures += other.futures

    def is_cancelled(self) -> bool:
        return all(future.cancelled() for future in self.futures)

    def complete(self, outcome: object) -> None:
        self.start()
        for future in self.futures:
            if isinstance(outcome, Exception):
                future.set_exception(outcome)
            else:
                future.set_result(outcome)
