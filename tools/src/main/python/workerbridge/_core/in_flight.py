"""The jobs that one worker was sent, and how a result finds its job.

A job is known by a controller id and an action sequence. Each process draws an id of its own, never uses a sequence
twice, and sends no action under an id from its state. So no two jobs have the same pair, whatever was done to a state.
"""

from __future__ import annotations

from typing import Callable

from workerbridge._core.connection import Welcome
from workerbridge._core.job import Job
from workerbridge._core.protobuf import Message, fixed64, number, read_varint

Identity = tuple[int, int]


def action_id(identity: Identity) -> int:
    # A worker before 1.2 may name the id alone, so ours should differ from those of other controllers.
    return sum(identity) % 2**31


class InFlight:
    def __init__(self, controller_id: int, inherited: dict[Identity, Job]) -> None:
        self.controller_id = controller_id
        self.jobs = inherited
        self._last_sequence = 0
        ids = [controller_id, *sorted({earlier for earlier, _ in inherited})]
        self._markers = [(known, fixed64(100, known) + number(101, 0)[:-1]) for known in ids]

    def add(self, job: Job) -> Identity:
        self._last_sequence += 1
        job.identity = (self.controller_id, self._last_sequence)
        job.cancel = None
        self.jobs[job.identity] = job
        return job.identity

    def take(self, is_chosen: Callable[[Identity, Job], bool]) -> list[Job]:
        chosen = [job for identity, job in self.jobs.items() if is_chosen(identity, job)]
        for job in chosen:
            self.remove(job)
        return chosen

    def remove(self, job: Job) -> None:
        del self.jobs[job.identity]
        job.sent_to = None

    def find(self, result: bytes, welcome: Welcome) -> Job | None:
        """None if the header is of another controller's result, or of a job that was given up."""
        # A worker writes the two fields of the identity together, so the rest need not be decoded.
        for controller_id, marker in self._markers:
            at = result.rfind(marker)
            if at >= 0:
                return self.jobs.get((controller_id, read_varint(result, at + len(marker))[0]))
        if welcome.resolves_bare_ids or not self.jobs:
            return None
        header = Message(result)
        if header.number(100):
            return None
        bare_id = header.number(1)
        return next((job for identity, job in self.jobs.items() if action_id(identity) == bare_id), None)

    def on_welcome(self, controller_id: int, welcome: Welcome, is_same_run: bool) -> list[Job]:
        """Marks the jobs that the worker does not have, and gives those that were at a run which has ended."""
        of_ended_runs = []
        for (sender, sequence), job in self.jobs.items():
            if job.run is not None and not (is_same_run and job.run == welcome.run):
                of_ended_runs.append(job)
                job.run = None
            elif sender == controller_id and sequence > welcome.last_action_sequence:
                job.run = None
        return of_ended_runs
