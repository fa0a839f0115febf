"""Whether one worker should be given jobs: it may say that it cannot work, or fail far more of them than the others."""

from __future__ import annotations

import logging
import math

from workerbridge._core.clock import Clock
from workerbridge._core.effects import Effects

_SHORTEST_STREAK, _LONGEST_STREAK = 5, 32
# A streak that the other workers' rate of failures would give more often than this is put down to the input.
_CHANCE = 1e-4
_RESULTS_IN_RATE = 32
_FIRST_EJECTION_S, _LONGEST_EJECTION_S = 1, 60
_JOBS_ON_TRIAL = 2
_PAUSE_AFTER_REFUSAL_S = 1


class Health:
    def __init__(self, address: str, clock: Clock, effects: Effects) -> None:
        self.failure_rate = 0.0
        self.is_ejected = False
        """Its failures stand out. It gets nothing for a time, and then a few jobs, until one succeeds."""
        self._address = address
        self._clock = clock
        self._effects = effects
        self._outage = ""
        self._paused_until = self._ejected_until = -math.inf
        self._results = self._streak = self._ejections = 0
        self._has_failed_trial = False
        self._last_error = ""
        self._is_logged_as_left_out = False

    def can_work(self) -> bool:
        return not self._outage and self._clock.has_reached(self._paused_until)

    def job_limit(self, usual: int) -> int:
        if not self.is_ejected:
            return usual
        return min(usual, _JOBS_ON_TRIAL) if self._clock.has_reached(self._ejected_until) else 0

    def on_outage(self, reason: str) -> None:
        """An empty reason ends it."""
        if reason:
            self._log_left_out(repr(reason))
        elif self._outage:
            self._log_taken_back("it can work again")
        self._outage = reason
        self._clock.wake_at(self._clock.now)

    def on_refusal(self, reason: str) -> None:
        """A worker before 1.3 says nothing when it has room again, so it has to be tried."""
        self._log_left_out(repr(reason))
        self._paused_until = self._clock.now + _PAUSE_AFTER_REFUSAL_S
        self._clock.wake_at(self._clock.now)

    def on_success(self) -> None:
        self._count(0)
        if self._clock.now >= self._ejected_until:
            self._streak = 0
            if self.is_ejected or self._is_logged_as_left_out and self.can_work():
                self._take_back("a job has succeeded there")

    def on_failure(self, error: Exception) -> None:
        self._count(1)
        self._streak += 1
        self._last_error = str(error)
        self._has_failed_trial |= self.is_ejected and self._clock.now >= self._ejected_until
        self._clock.wake_at(self._clock.now)

    def compare(self, others_rate: float) -> None:
        """Takes the lowest rate of failures among the other workers that are in use, or 1 if there is none."""
        stands_out = self._streak >= _SHORTEST_STREAK and others_rate ** min(self._streak, _LONGEST_STREAK) < _CHANCE
        if not stands_out:
            if self.is_ejected:
                self._take_back("no other worker is doing better")
        elif not self.is_ejected or self._has_failed_trial:
            self._eject()

    def _count(self, failures: int) -> None:
        self._results += self._results < _RESULTS_IN_RATE
        self.failure_rate += (failures - self.failure_rate) / self._results

    def _eject(self) -> None:
        now = self._clock.now
        if not self.is_ejected and now - self._ejected_until > _LONGEST_EJECTION_S:
            self._ejections = 0
        self._ejected_until = now + min(_FIRST_EJECTION_S * 2 ** min(self._ejections, 16), _LONGEST_EJECTION_S)
        self._ejections += 1
        self.is_ejected, self._has_failed_trial = True, False
        self._log_left_out(f"it has failed {self._streak} jobs in a row, the last with {self._last_error[:200]!r}")

    def _take_back(self, reason: str) -> None:
        self.is_ejected = self._has_failed_trial = False
        self._ejected_until = min(self._ejected_until, self._clock.now)
        self._clock.wake_at(self._clock.now)
        if not self._outage:
            self._log_taken_back(reason)

    def _log_left_out(self, reason: str) -> None:
        if not self._is_logged_as_left_out:
            self._is_logged_as_left_out = True
            self._effects.log.append((logging.WARNING, f"{self._address} is left out: {reason}"))

    def _log_taken_back(self, reason: str) -> None:
        if self._is_logged_as_left_out and not self.is_ejected:
            self._is_logged_as_left_out = False
            self._effects.log.append((logging.WARNING, f"{self._address} is taken back: {reason}"))
