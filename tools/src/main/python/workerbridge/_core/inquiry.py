"""Finds out which of the last process's jobs a worker took, before this process sends it any."""

from __future__ import annotations

from random import Random

from workerbridge._core.connection import Welcome
from workerbridge._core.in_flight import InFlight
from workerbridge._core.job import Job
from workerbridge._core.reconnect import backoff
from workerbridge._core.records import Cursor


def new_controller_id(random: Random) -> int:
    return 1 + random.getrandbits(62)


class Inquiry:
    """A WELCOME speaks only of its HELLO's controller id, so this takes one short connection under the last id."""

    def __init__(self, cursor: Cursor, in_flight: InFlight, random: Random) -> None:
        self.controller_id = cursor.controller_id
        self._last_sent = cursor.action_sequence
        self._in_flight = in_flight
        self._random = random
        self._runs = {identity: job.run for identity, job in in_flight.jobs.items()}
        self._refusals = 0
        self._was_refused = False

    def next_controller_id(self) -> int:
        # An id that the worker knows is refused while another controller is connected. A new id replaces that one.
        return new_controller_id(self._random) if self._was_refused else self.controller_id

    def pause_s(self) -> float:
        """Time for the worker to see the last connection close."""
        return backoff(self._refusals, self._random) / 2

    def on_answer(self, is_refused: bool) -> None:
        self._was_refused = is_refused
        self._refusals += is_refused

    def conclude(self, welcome: Welcome) -> list[Job]:
        """Takes and gives the jobs whose results cannot be told from those of other jobs."""
        taken = welcome.last_action_sequence
        if taken > self._last_sent:
            # The state is stale. What it shows as sent may have gone again under another sequence.
            for (controller_id, _), job in self._in_flight.jobs.items():
                if controller_id == self.controller_id:
                    job.run = None
        # Copies of a state from release 1.2 share an id. If a later run took these sequences, a copy used them again.
        return self._in_flight.take(lambda identity, _: identity[0] == self.controller_id and identity[1] <= taken
                                    and self._runs[identity] != welcome.run)
