"""Waits for sockets. `selectors` would add a twentieth to a job's cost, and a forked child would share an epoll."""

from __future__ import annotations

import select

READ: int = getattr(select, "POLLIN", 1)
WRITE: int = getattr(select, "POLLOUT", 4)


class SelectPoller:
    """What is used of `select.poll`, for Windows, which has none."""

    def __init__(self) -> None:
        self._wanted: dict[int, int] = {}

    def register(self, descriptor: int, events: int) -> None:
        self._wanted[descriptor] = events

    def unregister(self, descriptor: int) -> None:
        del self._wanted[descriptor]

    def poll(self, timeout_ms: float) -> list[tuple[int, int]]:
        writers = [descriptor for descriptor, events in self._wanted.items() if events & WRITE]
        readable, writable, _ = select.select(list(self._wanted), writers, [], timeout_ms / 1000)
        return [(descriptor, READ * (descriptor in readable) | WRITE * (descriptor in writable))
                for descriptor in {*readable, *writable}]


def new_poller() -> select.poll | SelectPoller:
    return select.poll() if hasattr(select, "poll") else SelectPoller()
