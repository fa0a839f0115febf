"""One action that has no result yet."""

from __future__ import annotations

from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from workerbridge._actions import Action


@dataclass(eq=False)
class Job:
    action: Action
    data: bytes
    futures: list[Future[Any]]
    """One for each time that its key was submitted."""
    key: str | None = None
    digest: bytes = b""
    worker: str | None = None
    """The only worker that it may go to, if any."""
    is_started: bool = False
    awaited_by: list[Future[Any]] = field(default_factory=list)
    """The futures that can no longer be cancelled. A started job with none is an earlier process's, with no data."""
    crashes: int = 0

    def start(self) -> bool:
        """Ends the time in which it can be cancelled, and says whether anyone still wants it."""
        if not self.is_started:
            self.is_started = True
            self.awaited_by = [future for future in self.futures if future.set_running_or_notify_cancel()]
        return bool(self.awaited_by)

    def join(self, other: Job) -> None:
        """Takes a further submission of the same key."""
        self.futures += other.futures
        if self.is_started and other.start():
            if not self.awaited_by:
                self.action, self.data, self.worker = other.action, other.data, other.worker
            self.awaited_by += other.awaited_by

    def is_cancelled(self) -> bool:
        return not self.is_started and all(future.cancelled() for future in self.futures)

    def complete(self, outcome: object) -> None:
        self.start()
        for future in self.awaited_by:
            if isinstance(outcome, Exception):
                future.set_exception(outcome)
            else:
                future.set_result(outcome)
