"""Finds out which of the jobs in the state a worker has, before this process sends it any."""

from __future__ import annotations

from random import Random

from workerbridge._core.connection import Welcome
from workerbridge._core.in_flight import InFlight
from workerbridge._core.job import Job
from workerbridge._core.reconnect import backoff


def new_controller_id(random: Random) -> int:
    return 1 + random.getrandbits(62)


class Inquiry:
    """A WELCOME speaks only of its HELLO's controller id, so each earlier id gets one short connection."""

    def __init__(self, in_flight: InFlight, random: Random) -> None:
        self._in_flight = in_flight
        self._random = random
        self._runs = {identity: job.run for identity, job in in_flight.jobs.items()}
        self._unasked = sorted({controller_id for controller_id, _ in in_flight.jobs})
        self._refusals = 0
        self._was_refused = False

    def next_controller_id(self) -> int | None:
        """None once every earlier id has been asked about."""
        if not self._unasked:
            return None
        # An id that the worker knows is refused while another controller is connected. A new id replaces that one.
        return new_controller_id(self._random) if self._was_refused else self._unasked[0]

    def pause_s(self) -> float:
        """Time for the worker to see the last connection close."""
        return backoff(self._refusals, self._random) / 2

    def on_refused(self) -> None:
        self._was_refused = True
        self._refusals += 1

    def on_welcome(self, controller_id: int, welcome: Welcome) -> list[Job]:
        """Takes and gives the jobs whose results cannot be told from those of other jobs."""
        self._was_refused = False
        if controller_id != self._unasked[0]:
            return []
        del self._unasked[0]
        # Copies of a state from release 1.2 share an id. If a later run took these sequences, a copy sent them again.
        return self._in_flight.take(lambda identity, _: identity[0] == controller_id
                                    and identity[1] <= welcome.last_action_sequence
                                    and self._runs[identity] != welcome.run)
