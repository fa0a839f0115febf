"""What a job's future can raise."""

from __future__ import annotations

from typing import Literal

Reason = Literal["closed", "lost", "poison", "replaced", "timeout", "too_large", "unsupported"]

ONE_CONTROLLER = ('a worker has one controller, so a service should be one process with one client, as in "Serve '
                  'requests" in docs/python.md')


class RemoteTraceback(Exception):
    """Stands for the error in the worker, so that Python prints its traceback as a cause."""

    def __str__(self) -> str:
        return f"in the worker:\n{self.args[0].rstrip()}"


class WorkerError(Exception):
    """The worker answered with an error result. `traceback` is that of a Python function, and otherwise empty."""

    def __init__(self, status: int, message: str, traceback: str = "") -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message
        self.traceback = traceback
        if traceback:
            self.__cause__ = RemoteTraceback(_printable(traceback))

    def __str__(self) -> str:
        return f"status {self.status}: {_printable(self.message)}"

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.status, self.message, self.traceback), vars(self)


class UnansweredError(Exception):
    """The client gave up waiting for a result. The job may have run."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message

    def __str__(self) -> str:
        return self.message


class JobTimeoutError(UnansweredError, TimeoutError):
    """The job had no result within its `timeout`."""


def _printable(text: str) -> str:
    """It may quote the job's input, which must not reach a terminal as commands."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)
