"""What the state holds for the next process."""

from __future__ import annotations

from datetime import datetime, timezone
from typing import Literal, NamedTuple, Union

from workerbridge._errors import WorkerError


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
    failures: int
    worker: str
    run: int
    controller_id: int
    action_sequence: int
    time_ns: int
    is_called_off: bool = False


class Interrupted(NamedTuple):
    """A key that no worker has, but whose past bears on its next submission."""

    digest: bytes
    crashes: int
    failures: int
    is_lost: bool
    """It may have run, its result is gone, and nobody has been told."""


class Finished(NamedTuple):
    digest: bytes
    status: int | None
    """For an error result, whose message is then the output."""
    output: bytes
    traceback: str
    failures: int
    worker: str
    """Empty, as the next two are 0, for a key from a state of format 1."""
    sequence: int
    time_ns: int

    def error(self) -> WorkerError | None:
        return None if self.status is None else WorkerError(self.status, self.output.decode(), self.traceback)


Record = Union[Running, Interrupted, Finished]


class KeyInfo(NamedTuple):
    """What `Client.lookup` gives. Whatever is not known is None."""

    status: Literal["unknown", "running", "finished"]
    worker: str | None = None
    """None for a running key that is still waiting to be sent."""
    sequence: int | None = None
    """Its result's place in the worker's journal."""
    time: datetime | None = None
    """When it was sent, or once it has finished, when its result was stored."""
    error: WorkerError | None = None


def describe(record: Record | None) -> KeyInfo:
    if record is None or isinstance(record, Interrupted):
        return KeyInfo("unknown")
    time = datetime.fromtimestamp(record.time_ns / 1e9, timezone.utc) if record.time_ns else None
    if isinstance(record, Running):
        return KeyInfo("running", record.worker or None, None, time)
    return KeyInfo("finished", record.worker or None, record.sequence or None, time, record.error())
