"""One action that has no result yet, and the queue in which it waits."""

from __future__ import annotations

import heapq
import math
from typing import Protocol

from workerbridge._core.actions import Action


class Waiter(Protocol):
    """One submission of a job. Its caller may cancel it at any moment until `begin` has succeeded."""

    def begin(self) -> bool:
        """False if it was cancelled."""

    def cancelled(self) -> bool: ...


class Job:
    """Most jobs keep most of these defaults, so they are set on the class."""

    order = 0
    """Rises with each submission."""
    deadline = math.inf
    stop_at = math.inf
    """When it is stopped, if it was called off before that and left to finish."""
    retries = failures = crashes = 0
    refusals = 0
    """Its errors that were not its own doing. They use up retries too, but are not stored."""
    failed_at: tuple[str, ...] = ()
    """Workers, the latest last."""
    has_begun = False
    """It has been sent, so its waiters can no longer cancel it by themselves."""
    is_called_off = False
    """It is not to be sent again."""

    # The rest concern the time that it spends at one worker.
    sent_to: str | None = None
    sent_ns = 0
    identity = (0, 0)
    run: int | None = None
    """The run that it was sent to, until that run is known not to have it."""
    cancel: bool | None = None
    """If the worker is to cancel it: whether to stop it too."""
    may_be_cancelled = False
    """A CANCEL may have been sent, by this process, an earlier one, or one with a copy of the state."""

    def __init__(self, action: Action, data: bytes, key: str | None = None, digest: bytes = b"",
                 worker: str | None = None) -> None:
        self.action = action
        self.data = data
        self.key = key
        self.digest = digest
        self.worker = worker
        """The only worker that it may go to, if any."""
        self.waiters: list[Waiter] = []
        """One for each time that its key was submitted. An earlier process's job has none at first, and no data."""


class JobQueue:
    """Gives jobs in the order of their submission, also those that came back from a worker."""

    def __init__(self) -> None:
        self.jobs: dict[int, Job] = {}
        self._heap: list[int] = []

    def add(self, job: Job) -> None:
        self.jobs[job.order] = job
        heapq.heappush(self._heap, job.order)

    def first(self) -> Job:
        while self._heap[0] not in self.jobs:
            heapq.heappop(self._heap)
        return self.jobs[self._heap[0]]

    def remove(self, job: Job) -> None:
        del self.jobs[job.order]
        if self._heap[0] == job.order:
            heapq.heappop(self._heap)
        elif len(self._heap) > 2 * len(self.jobs):
            self._heap = sorted(self.jobs)

    def take_all(self) -> list[Job]:
        jobs = [self.jobs[order] for order in sorted(self.jobs)]
        self.jobs.clear()
        self._heap.clear()
        return jobs
