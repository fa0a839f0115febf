"""The future of one job."""

from __future__ import annotations

import copy
from concurrent.futures import Future, InvalidStateError
from typing import Any, Callable

from workerbridge._core.effects import CANCELLED


class JobFuture(Future[Any]):
    """To the base class it stays pending until it ends, since a future that is running there cannot be cancelled."""

    def __init__(self, on_cancelled: Callable[[JobFuture], None], decode: Callable[[bytes], Any] | None) -> None:
        super().__init__()
        self.on_cancelled = on_cancelled
        self._decode = decode
        # Whichever comes first, the sending or the cancelling, decides. Appending is one step, and needs no lock.
        self._has_begun: list[bool] = []

    def begin(self) -> bool:
        self._has_begun.append(True)
        return self._has_begun[0]

    def running(self) -> bool:
        return self._has_begun[:1] == [True] and not self.done()

    def cancel(self) -> bool:
        """Only until the job is sent. `Client.cancel` reaches the worker."""
        self._has_begun.append(False)
        if self._has_begun[0]:
            return self.cancelled()
        is_cancelled = super().cancel()
        self.on_cancelled(self)
        return is_cancelled

    def complete(self, outcome: object) -> None:
        """Called once."""
        if not self.begin() or outcome is CANCELLED:
            try:
                super().cancel()
            finally:
                if self.cancelled():
                    # Until this, `concurrent.futures.wait` does not count it as done.
                    self.set_running_or_notify_cancel()
            return
        try:
            if isinstance(outcome, Exception):
                # Raising an exception adds to its traceback, so no two futures share one.
                self.set_exception(copy.copy(outcome))
            elif self._decode is not None and isinstance(outcome, bytes):
                self._set_decoded(self._decode, outcome)
            else:
                self.set_result(outcome)
        except InvalidStateError:
            pass  # The caller has given it a result.

    def _set_decoded(self, decode: Callable[[bytes], Any], output: bytes) -> None:
        try:
            value = decode(output)
        except Exception as cause:
            error = ValueError(f"cannot decode the output ({cause!r}); does the worker have the same codec?")
            error.__cause__ = cause
            self.set_exception(error)
        else:
            self.set_result(value)
