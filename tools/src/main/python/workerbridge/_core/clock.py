"""The time as the state machine was last told it."""

from __future__ import annotations


class Clock:
    def __init__(self, now: float) -> None:
        self.now = now
        """Monotonic seconds."""
        self.epoch_ns = 0
        """The wall clock, which only frames carry."""
        self.deadline = now
        """When the state machine next has something to do, if nothing else happens."""

    def has_reached(self, deadline: float) -> bool:
        """If it has not, the state machine will be polled when it does."""
        if self.now >= deadline:
            return True
        self.wake_at(deadline)
        return False

    def wake_at(self, deadline: float) -> None:
        if deadline < self.deadline:
            self.deadline = deadline
