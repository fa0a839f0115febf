"""The state machine's way in. It decides what becomes of each job and its key, from submission to outcome."""

from __future__ import annotations

import math
from random import Random
from typing import Iterable, Mapping

from workerbridge._core import actions
from workerbridge._core.clock import Clock
from workerbridge._core.effects import CANCELLED, Effects
from workerbridge._core.in_flight import Identity
from workerbridge._core.job import Job, Waiter
from workerbridge._core.records import Cursor, Finished, Interrupted, KeyInfo, Record, Running, describe
from workerbridge._core.results import Receipt
from workerbridge._core.router import CRASHES_TO_RUN_ALONE, Router, Settings
from workerbridge._core.session import Session
from workerbridge._core.timers import Timers
from workerbridge._errors import JobTimeoutError, UnansweredError, WorkerError

_CRASHES_TO_FAIL = 5
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 10
_LOST = UnansweredError("lost", "a worker took the job, but no longer has some results")
_TIMED_OUT = JobTimeoutError("timeout", "the job had no result within its timeout")


class Scheduler:
    """Set `clock`, pass on the callers' requests and what happened to each session's socket, and call `poll`.

    Then carry out `effects` and empty it. The next poll is due at `clock.deadline`. Where a method takes `stored`, that
    is what the state has for the key.
    """

    def __init__(self, settings: Settings, cursors: Mapping[str, Cursor], running: Mapping[str, Running], now: float,
                 random: Random) -> None:
        self.clock = Clock(now)
        self.effects = Effects()
        self._has_state = settings.has_state
        self._random = random
        self._by_key: dict[str, Job] = {}
        self._by_waiter: dict[Waiter, Job] = {}
        self.sessions = {address: Session(address, cursors.get(address, Cursor()), self._inherit(address, running),
                                          settings.waits_for_turn, self, self.clock, self.effects, random)
                         for address in settings.addresses}
        self._router = Router(settings, list(self.sessions.values()), self._send, self.on_returned, self.clock,
                              self.effects)
        self._timeouts: Timers[Waiter] = Timers(self.clock)
        self._backoffs: Timers[Job] = Timers(self.clock)
        self._stops: Timers[Job] = Timers(self.clock)
        # By worker. None stands for them all.
        self._ended: dict[str | None, UnansweredError] = {}
        # Keys that may be running at a worker which this client can no longer reach.
        self._stranded: dict[str, UnansweredError] = {}
        self._submissions = 0

    def submit(self, job: Job, waiter: Waiter, stored: Record | None) -> None:
        self._submissions += 1
        job.order = self._submissions
        if job.key is not None:
            known = self._unfinished(job.key, job.digest)
            if known is not None:
                return self._join(known, job, waiter)
            outcome = self._stranded.get(job.key) or self._apply_record(job, self.effects.records.get(job.key, stored))
            if outcome is not None:
                return self.effects.outcomes.append((waiter, outcome))
            self._by_key[job.key] = job
        self._await(job, waiter, job.deadline)
        self._enqueue(job)

    def cancel(self, waiter: Waiter, stop: bool = False, outcome: object = CANCELLED) -> None:
        """Ends the wait at once. The job is called off too, if nobody else wants it."""
        job = self._by_waiter.get(waiter)
        if job is not None:
            job.waiters.remove(waiter)
            self._end_wait(waiter, outcome)
            if not job.waiters:
                self._call_off(job, stop)

    def cancel_uncollectable(self, only_at_workers: bool) -> None:
        """Calls off the jobs that no later client could collect. Those that are running finish as usual."""
        for job in dict.fromkeys(self._by_waiter.values()):
            if (job.key is None or not self._has_state) and (job.sent_to is not None or not only_at_workers):
                self._call_off(job, stop=False)

    def forget(self, keys: Iterable[str]) -> list[str]:
        """Gives those that it kept, because they have not finished."""
        kept = []
        for key in keys:
            if self._unfinished(key, digest=None):
                kept.append(key)
            else:
                self._stranded.pop(key, None)
                self.effects.records[key] = None
        return kept

    def lookup(self, key: str, stored: Record | None) -> KeyInfo:
        record, job = self.effects.records.get(key, stored), self._by_key.get(key)
        if job is not None:
            record = Running(job.digest, 0, 0, job.sent_to or "", 0, 0, 0, job.sent_ns if job.sent_to else 0)
        return describe(record)

    def poll(self) -> None:
        clock = self.clock
        if clock.now >= clock.deadline:
            clock.deadline = math.inf
            for waiter in self._timeouts.take_due():
                self._time_out(waiter)
            for job in self._backoffs.take_due():
                self._enqueue(job)
            for job in self._stops.take_due():
                self._call_off(job, stop=True)
            for session in self._router.live_sessions():
                session.on_time()
            self._router.review()
        self._router.assign()

    def finish(self) -> bool:
        """Before closing. Says whether workers should be given time to read cancels."""
        for session in self._router.live_sessions():
            session.send_cancels()
            session.acknowledge()
        return any(job.cancel is not None
                   for session in self._router.live_sessions() for job in session.in_flight.jobs.values())

    def on_output(self, job: Job, value: object, output: bytes, receipt: Receipt | None) -> None:
        if job.key is not None and receipt is not None:
            self.effects.records[job.key] = Finished(job.digest, None, output, "", job.failures, *receipt)
        self._complete(job, value)

    def on_failed(self, job: Job, error: WorkerError, receipt: Receipt) -> None:
        job.failures += 1
        if job.key is not None:
            self.effects.records[job.key] = Finished(job.digest, error.status, error.message.encode(), error.traceback,
                                                     job.failures, *receipt)
        self._retry_or_fail(job, error, receipt.worker)

    def on_not_run(self, job: Job, error: Exception, worker: str) -> None:
        job.refusals += 1
        self._store_as_not_running(job)
        self._retry_or_fail(job, error, worker)

    def on_returned(self, job: Job) -> None:
        self._store_as_not_running(job)
        if job.waiters and not job.is_called_off:
            self._enqueue(job)
        else:
            self._complete(job, CANCELLED)

    def on_lost(self, job: Job) -> None:
        self._store_as_not_running(job, is_lost=not job.waiters and not job.is_called_off)
        self._complete(job, _LOST)

    def on_ended(self, session: Session, error: UnansweredError) -> None:
        jobs = session.in_flight.take(lambda *_: True)
        self._stranded.update((job.key, error) for job in jobs if job.key is not None)
        for job in jobs + self._router.end(session):
            self._complete(job, error)
        self._ended[session.address] = error
        if not self._router.live_sessions():
            self._ended[None] = error

    def _retry_or_fail(self, job: Job, error: Exception, worker: str) -> None:
        attempts = job.failures + job.refusals
        if attempts > job.retries or job.is_called_off or not job.waiters:
            return self._complete(job, error)
        job.failed_at = (*(other for other in job.failed_at if other != worker), worker)
        longest = min(_FIRST_RETRY_S * 2 ** min(attempts - 1, 16), _LONGEST_RETRY_S)
        self._backoffs.add(job, self.clock.now + self._random.uniform(longest / 2, longest))

    def _inherit(self, address: str, running: Mapping[str, Running]) -> dict[Identity, Job]:
        inherited = {}
        for key, record in running.items():
            if record.worker == address:
                job = self._by_key[key] = Job(actions.infer(0, 0, 1), b"", key, record.digest)
                job.crashes, job.failures = record.crashes, record.failures
                job.sent_to, job.sent_ns, job.run = address, record.time_ns, record.run
                job.has_begun = job.may_be_cancelled = True
                if record.is_called_off:
                    job.is_called_off, job.cancel = True, False
                job.identity = (record.controller_id, record.action_sequence)
                inherited[job.identity] = job
        return inherited

    def _unfinished(self, key: str, digest: bytes | None) -> Job | None:
        """A job that was called off gives up its key, unless this is the digest of the same job."""
        job = self._by_key.get(key)
        if job is not None and all(waiter.cancelled() for waiter in job.waiters):
            # A caller can see that it is cancelled before `cancel` is called here.
            for waiter in list(job.waiters):
                self.cancel(waiter)
            if key in self._by_key and job.is_called_off and job.digest != digest:
                job.key = self.effects.records[key] = None
                del self._by_key[key]
            return self._by_key.get(key)
        return job

    def _apply_record(self, job: Job, record: Record | None) -> object:
        """Gives the outcome if the record has one, and otherwise carries its counts over to the job."""
        if record is None:
            return None
        if record.digest != job.digest:
            return _other_data(job) if isinstance(record, Finished) else None
        job.failures = record.failures
        if isinstance(record, Finished):
            job.failed_at = (record.worker,) if record.worker else ()
            error = record.error()
            return record.output if error is None else error if job.failures > job.retries else None
        job.crashes = record.crashes
        if isinstance(record, Interrupted) and record.is_lost:
            self._store_as_not_running(job)
            return _LOST
        return None

    def _join(self, known: Job, job: Job, waiter: Waiter) -> None:
        if known.digest != job.digest:
            self.effects.outcomes.append((waiter, _other_data(job)))
        elif known.has_begun and not waiter.begin():
            self.effects.outcomes.append((waiter, CANCELLED))
        else:
            if not known.waiters:
                known.action, known.data, known.worker, known.order = job.action, job.data, job.worker, job.order
                known.cancel, known.retries, known.stop_at = None, 0, 0
                self._stops.remove(known)
                self._mark_called_off(known, False)
            known.retries, known.stop_at = max(known.retries, job.retries), max(known.stop_at, job.stop_at)
            self._await(known, waiter, job.deadline)

    def _await(self, job: Job, waiter: Waiter, deadline: float) -> None:
        job.waiters.append(waiter)
        self._by_waiter[waiter] = job
        if deadline != math.inf:
            self._timeouts.add(waiter, deadline)

    def _enqueue(self, job: Job) -> None:
        if job.crashes >= _CRASHES_TO_FAIL:
            message = (f"a worker crashed {job.crashes} times while it had this job, "
                       f"{job.crashes - CRASHES_TO_RUN_ALONE} of them with no other")
            self._complete(job, UnansweredError("poison", message))
        elif job.worker in self._ended:
            self._complete(job, self._ended[job.worker])
        else:
            self._router.queue_of(job).add(job)

    def _send(self, session: Session, job: Job) -> None:
        """Takes it from its queue."""
        if not job.has_begun:
            job.has_begun = True
            for waiter in job.waiters[:]:
                if not waiter.begin():
                    self.cancel(waiter)
        if job.waiters:
            self._router.queue_of(job).remove(job)
            refusal = session.send(job)
            if refusal is not None:
                self._complete(job, refusal)

    def _time_out(self, waiter: Waiter) -> None:
        job = self._by_waiter[waiter]
        if job.sent_to is not None and self.sessions[job.sent_to].is_ready:
            self.sessions[job.sent_to].health.on_failure(_TIMED_OUT)
        self.cancel(waiter, stop=job.stop_at == math.inf, outcome=_TIMED_OUT)

    def _call_off(self, job: Job, stop: bool) -> None:
        self._mark_called_off(job, True)
        if job.sent_to is not None:
            stop = stop or self.clock.now >= job.stop_at
            if not stop and job.stop_at != math.inf and job not in self._stops.numbers:
                self._stops.add(job, job.stop_at)
            return self.sessions[job.sent_to].cancel(job, stop)
        if not self._backoffs.remove(job):
            self._router.queue_of(job).remove(job)
        if job.failures:
            # Its error was to be retried, and so is not its key's result.
            self._store_as_not_running(job)
        self._complete(job, CANCELLED)

    def _mark_called_off(self, job: Job, is_called_off: bool) -> None:
        if job.is_called_off != is_called_off:
            job.is_called_off = is_called_off
            if job.key is not None and job.sent_to is not None and job.run is not None:
                self.sessions[job.sent_to].store_running(job.key, job)

    def _store_as_not_running(self, job: Job, is_lost: bool = False) -> None:
        if job.key is not None:
            has_past = job.crashes or job.failures or is_lost
            self.effects.records[job.key] = Interrupted(job.digest, job.crashes, job.failures,
                                                        is_lost) if has_past else None

    def _complete(self, job: Job, outcome: object) -> None:
        if job.key is not None:
            del self._by_key[job.key]
        if job.is_called_off:
            self._stops.remove(job)
        for waiter in job.waiters:
            self._end_wait(waiter, outcome)

    def _end_wait(self, waiter: Waiter, outcome: object) -> None:
        del self._by_waiter[waiter]
        if self._timeouts.numbers:
            self._timeouts.remove(waiter)
        self.effects.outcomes.append((waiter, outcome))


def _other_data(job: Job) -> ValueError:
    return ValueError(f"key {job.key!r} was submitted before with other data")
