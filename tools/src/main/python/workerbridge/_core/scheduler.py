"""Decides which job goes to which worker and when, and what becomes of each key."""

from __future__ import annotations

import logging
import math
from random import Random
from typing import Iterable, Mapping, NamedTuple

from workerbridge._core import actions
from workerbridge._core.clock import Clock
from workerbridge._core.effects import Effects
from workerbridge._core.in_flight import Identity
from workerbridge._core.job import Job, JobQueue, Waiter
from workerbridge._core.protobuf import ProtocolError
from workerbridge._core.records import Cursor, Finished, Interrupted, Record, Running
from workerbridge._core.session import Session
from workerbridge._errors import UnansweredError, WorkerError

_START_WAIT_S = 1
_CRASHES_TO_RUN_ALONE = 2
_CRASHES_TO_FAIL = 5
_LOST = UnansweredError("lost", "a worker took the job, but no longer has some results")


class Settings(NamedTuple):
    addresses: list[str]
    max_in_flight: int
    failover_s: float


class Scheduler:
    """Set `clock`, pass on the callers' requests and what happened to each session's socket, and call `poll`.

    Then carry out `effects` and clear it. The next poll is due at `clock.deadline`.
    """

    def __init__(self, settings: Settings, cursors: Mapping[str, Cursor], running: Mapping[str, Running], now: float,
                 random: Random) -> None:
        addresses, self._max_in_flight, self._failover_s = settings
        self.clock = Clock(now)
        self.effects = Effects()
        self._by_key: dict[str, Job] = {}
        self._by_waiter: dict[Waiter, Job] = {}
        self.sessions = {address: Session(address, cursors.get(address, Cursor()), self._inherit(address, running),
                                          self, self.clock, self.effects, random) for address in addresses}
        # Those that have not ended. The one that was given a job longest ago is first.
        self._live = list(self.sessions.values())
        # In these two, None stands for any worker.
        self._waiting: dict[str | None, JobQueue] = {worker: JobQueue() for worker in (*addresses, None)}
        self._ended: dict[str | None, UnansweredError] = {}
        # Keys that may be running at a worker which this client can no longer reach.
        self._stranded: dict[str | None, UnansweredError] = {}
        self._submissions = 0
        self._start_deadline: float | None = now + _START_WAIT_S

    def submit(self, job: Job, waiter: Waiter, stored: Record | None) -> None:
        """`stored` is what the state has for the job's key."""
        self._submissions += 1
        job.order = self._submissions
        if job.key is not None:
            known = self._unfinished(job.key) or self.effects.records.get(job.key, stored)
            if job.key in self._stranded:
                return self.effects.outcomes.append((waiter, self._stranded[job.key]))
            if isinstance(known, (Job, Finished)):
                return self._submit_again(job, waiter, known)
            if known is not None and known.digest == job.digest:
                job.crashes = known.crashes
                if isinstance(known, Interrupted) and known.is_lost:
                    self._store_as_not_running(job)
                    return self.effects.outcomes.append((waiter, _LOST))
            self._by_key[job.key] = job
        job.waiters.append(waiter)
        self._by_waiter[waiter] = job
        self._enqueue(job)

    def withdraw(self, waiter: Waiter) -> None:
        """For one that was cancelled. Its job goes too, if nobody else wants it."""
        job = self._by_waiter.pop(waiter, None)
        if job is not None:
            job.waiters.remove(waiter)
            self.effects.outcomes.append((waiter, None))
            if not job.waiters and not job.has_begun:
                self._waiting[job.worker].remove(job)
                self._complete(job, None)

    def forget(self, keys: Iterable[str]) -> list[str]:
        """Gives those that it kept, because they have not finished."""
        kept = []
        for key in keys:
            if self._unfinished(key):
                kept.append(key)
            else:
                self._stranded.pop(key, None)
                self.effects.records[key] = None
        return kept

    def poll(self) -> None:
        if self.clock.now >= self.clock.deadline:
            self.clock.deadline = math.inf
            self._on_time()
        self._assign()

    def acknowledge(self) -> None:
        """Before closing, so that workers need not keep results that have been handled."""
        for session in self._live:
            session.acknowledge()

    def on_result(self, job: Job, header: bytes, body: bytes) -> None:
        try:
            value = job.action.decode(header, body)
        except ProtocolError as error:
            return self.on_error(job, error, is_the_jobs_own=False)
        if job.key is not None:
            self.effects.records[job.key] = Finished(job.digest, None, body)
        self._complete(job, value)

    def on_error(self, job: Job, error: Exception, is_the_jobs_own: bool) -> None:
        if job.key is not None and is_the_jobs_own and isinstance(error, WorkerError):
            self.effects.records[job.key] = Finished(job.digest, error.status, error.message.encode())
        else:
            self._store_as_not_running(job)
        self._complete(job, error)

    def on_returned(self, job: Job) -> None:
        self._store_as_not_running(job)
        if job.waiters:
            self._enqueue(job)
        else:
            self._complete(job, None)

    def on_lost(self, job: Job) -> None:
        self.on_error(job, _LOST, is_the_jobs_own=False)
        if job.key is not None and not job.waiters:
            self.effects.records[job.key] = Interrupted(job.digest, job.crashes, is_lost=True)

    def on_ended(self, session: Session, error: UnansweredError) -> None:
        self._live.remove(session)
        self._ended[session.address] = error
        if not self._live:
            self._ended[None] = error
        jobs = session.in_flight.take(lambda *_: True)
        self._stranded.update((job.key, error) for job in jobs if job.key is not None)
        for worker in self._ended:
            jobs += self._waiting[worker].take_all()
        for job in jobs:
            self._complete(job, error)

    def _inherit(self, address: str, running: Mapping[str, Running]) -> dict[Identity, Job]:
        inherited = {}
        for key, record in running.items():
            if record.worker == address:
                job = self._by_key[key] = Job(actions.infer(0, 0, 1), b"", key, record.digest)
                job.has_begun, job.crashes, job.run = True, record.crashes, record.run
                inherited[record.controller_id, record.action_sequence] = job
        return inherited

    def _unfinished(self, key: str) -> Job | None:
        job = self._by_key.get(key)
        if job is not None and all(waiter.cancelled() for waiter in job.waiters):
            # A caller can see that it is cancelled before `withdraw` is called.
            for waiter in list(job.waiters):
                self.withdraw(waiter)
            return self._by_key.get(key)
        return job

    def _submit_again(self, job: Job, waiter: Waiter, known: Job | Finished) -> None:
        outcomes = self.effects.outcomes
        if known.digest != job.digest:
            outcomes.append((waiter, ValueError(f"key {job.key!r} was submitted before with other data")))
        elif isinstance(known, Finished):
            _, status, output = known
            outcomes.append((waiter, output if status is None else WorkerError(status, output.decode())))
        elif known.has_begun and not waiter.begin():
            outcomes.append((waiter, None))
        else:
            if not known.waiters:
                known.action, known.data, known.worker, known.order = job.action, job.data, job.worker, job.order
            known.waiters.append(waiter)
            self._by_waiter[waiter] = known

    def _enqueue(self, job: Job) -> None:
        if job.crashes >= _CRASHES_TO_FAIL:
            message = (f"a worker crashed {job.crashes} times while it had this job, "
                       f"{job.crashes - _CRASHES_TO_RUN_ALONE} of them with no other")
            self._complete(job, UnansweredError("poison", message))
        elif job.worker in self._ended:
            self._complete(job, self._ended[job.worker])
        else:
            self._waiting[job.worker].add(job)

    def _store_as_not_running(self, job: Job) -> None:
        if job.key is not None:
            self.effects.records[job.key] = Interrupted(job.digest, job.crashes) if job.crashes else None

    def _complete(self, job: Job, outcome: object) -> None:
        if job.key is not None:
            del self._by_key[job.key]
        for waiter in job.waiters:
            del self._by_waiter[waiter]
            self.effects.outcomes.append((waiter, outcome))

    def _on_time(self) -> None:
        for session in self._live:
            session.on_time()
        if self._start_deadline is not None and (self.clock.has_reached(self._start_deadline) or all(
                session.is_ready or session.has_failed for session in self._live)):
            self._start_deadline = None
        if any(session.is_ready for session in self._live):
            for session in self._live:
                if not session.is_ready and self.clock.has_reached(session.away_since + self._failover_s):
                    self._fail_over(session)

    def _fail_over(self, away: Session) -> None:
        jobs = away.in_flight.take(lambda _, job: job.worker is None)
        if jobs:
            self.effects.log.append((logging.WARNING, f"{away.address} has been away for {self._failover_s:g} s; "
                                     f"its {len(jobs)} jobs go to other workers, though they may have run"))
        for job in jobs:
            job.crashes += job.run is not None and not away.has_stopped_in_order
            self.on_returned(job)

    def _assign(self) -> None:
        """A job for one worker never overtakes an earlier job that could still go there, nor the other way round."""
        shared = self._waiting[None]
        while True:
            first = shared.first() if shared.jobs else None
            chosen = None
            for session in self._live:
                own = self._waiting[session.address]
                if own.jobs and not self._assign_own(session, own, first):
                    continue
                is_better = chosen is None or len(session.in_flight.jobs) < len(chosen.in_flight.jobs)
                if first is not None and is_better and self._accepts(session, first):
                    chosen = session
            # At the start, the first worker to connect would otherwise be given everything.
            if first is None or chosen is None or self._start_deadline is not None:
                return
            shared.remove(first)
            self._send(chosen, first)
            self._live.remove(chosen)
            self._live.append(chosen)

    def _assign_own(self, session: Session, own: JobQueue, first_shared: Job | None) -> bool:
        """Sends those that precede `first_shared`, and says whether all of them went."""
        while own.jobs:
            job = own.first()
            if first_shared is not None and first_shared.order < job.order:
                break
            if not self._accepts(session, job):
                return False
            own.remove(job)
            self._send(session, job)
        return True

    def _accepts(self, session: Session, job: Job) -> bool:
        held = session.in_flight.jobs
        if len(held) >= self._max_in_flight or not session.has_room():
            return False
        if len(held) == 1 and next(iter(held.values())).crashes >= _CRASHES_TO_RUN_ALONE:
            return False
        return not held or job.crashes < _CRASHES_TO_RUN_ALONE

    def _send(self, session: Session, job: Job) -> None:
        if not job.has_begun:
            job.has_begun = True
            for waiter in [waiter for waiter in job.waiters if not waiter.begin()]:
                self.withdraw(waiter)
        if not job.waiters:
            self._complete(job, None)
        elif len(job.data) > session.max_body_bytes:
            message = f"the input has {len(job.data)} bytes, and {session.address} takes {session.max_body_bytes}"
            self._complete(job, UnansweredError("too_large", message))
        else:
            session.send(job)
