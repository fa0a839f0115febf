"""What a job's future can raise."""

from typing import Literal

Reason = Literal["closed", "lost", "poison", "replaced", "too_large", "unsupported"]


class WorkerError(Exception):
    """The worker answered with an error result."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message

    def __str__(self) -> str:
        return f"status {self.status}: {self.message}"


class UnansweredError(Exception):
    """The client gave up waiting for a result. The job may have run."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message

    def __str__(self) -> str:
        return self.message
