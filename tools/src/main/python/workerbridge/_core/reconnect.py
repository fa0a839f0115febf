"""When to connect to a worker again, and what to log about it."""

from __future__ import annotations

import logging
import math
from random import Random

from workerbridge._core.clock import Clock
from workerbridge._core.effects import Command, Effects

_FIRST_BACKOFF_S, _LONGEST_BACKOFF_S = 0.01, 0.5
_STABLE_AFTER_S = 1


def backoff(failures: int, random: Random) -> float:
    longest = min(_FIRST_BACKOFF_S * 2.0 ** min(failures, 16), _LONGEST_BACKOFF_S)
    return random.uniform(longest / 2, longest)


class Reconnector:
    """A worker that welcomes the client and at once says goodbye, as a full one does, counts as one that is away."""

    def __init__(self, address: str, clock: Clock, effects: Effects, random: Random) -> None:
        self._address = address
        self._clock = clock
        self._effects = effects
        self._random = random
        self._connect_at = clock.now
        self._stable_at = math.inf
        self._failures = 0
        self._last_cause: object = None
        self._has_logged_connection = False
        self._is_flapping = False

    def on_time(self) -> None:
        if self._clock.has_reached(self._connect_at):
            self._connect_at = math.inf
            self._effects.commands.append((self._address, Command.CONNECT))
        if self._clock.has_reached(self._stable_at):
            self.on_progress()

    def on_ready(self) -> None:
        self._stable_at = self._clock.now + _STABLE_AFTER_S
        self._clock.wake_at(self._stable_at)
        if not self._is_flapping:
            self._log_connection()

    def on_progress(self) -> None:
        if self._stable_at != math.inf:
            self._stable_at = math.inf
            self._failures = 0
            self._last_cause = None
            self._is_flapping = False
            self._log_connection()

    def on_failure(self, reason: str, cause: object) -> None:
        """Failures in a row with an equal `cause` are logged once."""
        if cause != self._last_cause or self._has_logged_connection:
            self._effects.log.append((logging.WARNING, f"not connected to {self._address}, and trying again: {reason}"))
        self._last_cause = cause
        self._has_logged_connection = False
        self._is_flapping |= self._stable_at != math.inf
        self._stable_at = math.inf
        self.connect_after(backoff(self._failures, self._random))
        self._failures += 1

    def connect_after(self, delay_s: float) -> None:
        self._connect_at = self._clock.now + delay_s
        self._clock.wake_at(self._connect_at)

    def _log_connection(self) -> None:
        if not self._has_logged_connection:
            self._has_logged_connection = True
            self._effects.log.append((logging.INFO, f"connected to {self._address}"))
