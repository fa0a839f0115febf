"""The future of one job."""

from __future__ import annotations

import copy
from concurrent.futures import Future, InvalidStateError
from typing import Any, Callable


class JobFuture(Future[Any]):
    def __init__(self, on_cancelled: Callable[[JobFuture], None]) -> None:
        super().__init__()
        self._on_cancelled = on_cancelled
        self._has_begun: bool | None = None

    def cancel(self) -> bool:
        is_cancelled = super().cancel()
        if is_cancelled:
            self._on_cancelled(self)
        return is_cancelled

    def begin(self) -> bool:
        """The first call on a cancelled future is what lets `concurrent.futures.wait` see it."""
        if self._has_begun is None:
            try:
                self._has_begun = self.set_running_or_notify_cancel()
            except RuntimeError:
                self._has_begun = False  # The caller has given it a result.
        return self._has_begun

    def complete(self, outcome: object) -> None:
        try:
            if not self.begin():
                return
            if isinstance(outcome, Exception):
                # Raising an exception adds to its traceback, so no two futures share one.
                self.set_exception(copy.copy(outcome))
            else:
                self.set_result(outcome)
        except InvalidStateError:
            pass  # The caller has given it a result.
