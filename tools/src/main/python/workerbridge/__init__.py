"""Write a Worker Bridge worker or controller in Python."""

from typing import TYPE_CHECKING

from workerbridge._core.actions import Model, WorkerState
from workerbridge._core.records import KeyInfo
from workerbridge._errors import JobTimeoutError, UnansweredError, WorkerError
from workerbridge._serve import child_number, serve, serve_batches

__version__ = "1.3.0"

if TYPE_CHECKING:
    from workerbridge._client import Client
else:
    def __getattr__(name: str) -> object:
        # A child process starts sooner without ssl and sqlite3, and may not have them.
        if name == "Client":
            from workerbridge._client import Client
            return Client
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

__all__ = ["Client", "JobTimeoutError", "KeyInfo", "Model", "UnansweredError", "WorkerError", "WorkerState",
           "child_number", "serve", "serve_batches"]
