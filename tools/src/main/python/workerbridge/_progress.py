"""Lets a caller wait for the client's thread, with no lock that the two share."""

from __future__ import annotations

import signal
import sys
import threading
import time
from collections import deque
from types import FrameType
from typing import Callable

LONGEST_TURN_GAP_S = 0.25
_STALL_S = 4 * LONGEST_TURN_GAP_S


class Progress:
    def __init__(self) -> None:
        self.turned_at = time.monotonic()
        self._sleepers: deque[threading.Lock] = deque()

    def notify(self) -> None:
        """On the client's thread."""
        for _ in range(len(self._sleepers)):
            self._sleepers.popleft().release()

    def wait_until(self, condition: Callable[[], bool]) -> bool:
        """False if the client's thread may be waiting for this caller.

        That thread takes the locks of futures, of `logging` and of whatever callbacks use. A signal handler or a
        finalizer runs in the middle of other code, which may hold one of those until the handler returns.
        """
        while not condition():
            sleeper = threading.Lock()
            sleeper.acquire()
            self._sleepers.append(sleeper)
            while not condition() and not sleeper.acquire(timeout=LONGEST_TURN_GAP_S):
                if sys.is_finalizing() or time.monotonic() - self.turned_at > _STALL_S and _is_interrupting():
                    return False
        return True


def _is_interrupting() -> bool:
    handlers = [getattr(signal.getsignal(number), "__code__", None) for number in signal.valid_signals()]
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        is_finalizer = frame.f_code.co_name == "__del__" or frame.f_globals.get("__name__") == "weakref"
        if is_finalizer or frame.f_code in handlers or _was_given_its_caller(frame):
            return True
        frame = frame.f_back
    return False


def _was_given_its_caller(frame: FrameType) -> bool:
    """As a signal handler is. This finds those that are wrapped, or have unregistered themselves."""
    if frame.f_back is None:
        return False
    values = list(frame.f_locals.values())
    starred = [item for value in values if type(value) is tuple for item in value[-1:]]
    return any(value is frame.f_back for value in values + starred)
