"""What the state holds for the next process."""

from __future__ import annotations

from typing import NamedTuple, Union


class Cursor(NamedTuple):
    """How far one worker's results have been handled. The terms are those of docs/protocol.md."""

    journal_id: int = 0
    run: int = 0
    sequence: int = 0
    has_gap: bool = False
    """Some results were deleted unread, and the jobs that they may have answered are still awaited."""
    controller_id: int = 0
    """The last process that sent the worker a key. Those of earlier processes that are still running are known to
    have been taken."""
    action_sequence: int = 0
    """The last that it sent."""


class Running(NamedTuple):
    """A key that was sent, and has no result."""

    digest: bytes
    crashes: int
    worker: str
    run: int
    controller_id: int
    action_sequence: int


class Interrupted(NamedTuple):
    """A key that no worker has, but whose past bears on its next submission."""

    digest: bytes
    crashes: int
    is_lost: bool = False
    """It may have run, its result is gone, and nobody has been told."""


class Finished(NamedTuple):
    digest: bytes
    status: int | None
    """For an error result, whose message is then the output."""
    output: bytes


Record = Union[Running, Interrupted, Finished]
