"""Decides which job goes to which worker, and when. It runs on the client's own thread."""

from __future__ import annotations

import asyncio
import logging
import ssl
import time
from collections import deque
from typing import Callable, Iterable, NamedTuple

from workerbridge import _actions
from workerbridge._errors import UnansweredError, WorkerError
from workerbridge._job import Job
from workerbridge._protobuf import Message
from workerbridge._session import Session
from workerbridge._state import Finished, State

_LOG = logging.getLogger("workerbridge")

_TICK_S = 0.25
_ACK_DELAY_S = 0.02
_START_WAIT_S = 1
_CRASHES_TO_RUN_ALONE = 2
_CRASHES_TO_FAIL = 5


class Settings(NamedTuple):
    addresses: list[str]
    tls: ssl.SSLContext | None
    max_in_flight: int
    failover_s: float


class Scheduler:
    def __init__(self, settings: Settings, state: State, on_completed: Callable[[list[Job]], None]) -> None:
        addresses, tls, self._max_in_flight, self._failover_s = settings
        self._on_completed = on_completed
        self._state = state
        self._sessions = [Session(address, tls, state.position(address), self) for address in addresses]
        self._ended: dict[str | None, UnansweredError] = {}
        # Under None are the jobs that any worker may take.
        self._waiting: dict[str | None, deque[Job]] = {worker: deque() for worker in (*addresses, None)}
        self._by_key: dict[str, Job] = {}
        # Keys that may be running at a worker which this client can no longer reach.
        self._stranded: dict[str | None, UnansweredError] = {}
        self._outcomes: list[tuple[Job, object]] = []
        self._ack_timer: asyncio.TimerHandle | None = None
        self._start_deadline = time.monotonic() + _START_WAIT_S
        for session in self._sessions:
            for sequence, key, digest in state.running(session.address):
                job = Job(_actions.infer(0, 0, 1), b"", [], key, digest, is_started=True)
                session.in_flight[sequence] = self._by_key[key] = job

    async def run(self) -> None:
        """Ends only when it is cancelled, or fails."""
        await asyncio.gather(self._tick(), *(session.run() for session in self._sessions))

    def add(self, job: Job) -> None:
        known = None if job.key is None else self._unfinished(job.key) or self._state.finished(job.key)
        if job.key in self._stranded:
            self._outcomes.append((job, self._stranded[job.key]))
        elif known is None:
            if job.key is not None:
                self._by_key[job.key] = job
            self._enqueue(job, is_first=False)
        elif known.digest != job.digest:
            self._outcomes.append((job, ValueError(f"key {job.key!r} was submitted before with other data")))
        elif isinstance(known, Job):
            known.join(job)
        elif known.status is None:
            self._outcomes.append((job, known.output))
        else:
            self._outcomes.append((job, WorkerError(known.status, known.output.decode())))

    def forget(self, keys: Iterable[str]) -> list[str]:
        """Gives those that it kept, because they have not finished."""
        unfinished = []
        for key in keys:
            if self._unfinished(key):
                unfinished.append(key)
            else:
                self._stranded.pop(key, None)
                self._state.forget(key)
        self._state.commit_jobs()
        return unfinished

    def flush(self) -> None:
        """Sends what can go, and completes futures. Nothing is seen outside before the state has it."""
        self._assign()
        self._state.commit_jobs()
        for session in self._sessions:
            session.flush()
            if self._ack_timer is None and session.owes_ack():
                self._ack_timer = asyncio.get_running_loop().call_later(_ACK_DELAY_S, self.acknowledge)
        self._complete_futures()

    def acknowledge(self) -> None:
        self._ack_timer = None
        self._state.commit()
        for session in self._sessions:
            session.acknowledge()
            session.flush()

    def close(self) -> None:
        self.acknowledge()
        self._drop_cancelled()
        self._complete_futures()

    def on_result(self, job: Job, header: Message, body: bytes) -> None:
        self._finish(job, job.action.decode(header, body), Finished(job.digest, None, body))

    def on_error(self, job: Job, error: Exception, has_run: bool) -> None:
        if has_run and isinstance(error, WorkerError):
            self._finish(job, error, Finished(job.digest, error.status, error.message.encode()))
        else:
            self._finish(job, error)

    def on_returned(self, jobs: list[Job]) -> None:
        for job in reversed(jobs):
            if job.crashes >= _CRASHES_TO_FAIL:
                message = (f"a worker crashed {job.crashes} times while it had this job, "
                           f"{job.crashes - _CRASHES_TO_RUN_ALONE} of them with no other")
                self._finish(job, UnansweredError("poison", message))
            elif not job.awaited_by:
                self._finish(job, None)
            else:
                if job.key is not None:
                    self._state.forget(job.key)
                self._enqueue(job, is_first=True)

    def on_ended(self, session: Session, error: UnansweredError) -> None:
        self._sessions.remove(session)
        self._ended[session.address] = error
        if not self._sessions:
            self._ended[None] = error
        jobs = session.take(list(session.in_flight))
        self._stranded.update((job.key, error) for job in jobs if job.key is not None)
        for worker in self._ended:
            jobs += self._waiting[worker]
            self._waiting[worker].clear()
        for job in jobs:
            self._release(job, error)
        self.flush()

    def _unfinished(self, key: str) -> Job | None:
        if key in self._by_key and self._by_key[key].is_cancelled():
            self._drop_cancelled()
        return self._by_key.get(key)

    def _enqueue(self, job: Job, is_first: bool) -> None:
        if job.worker in self._ended:
            self._release(job, self._ended[job.worker])
        elif is_first:
            self._waiting[job.worker].appendleft(job)
        else:
            self._waiting[job.worker].append(job)

    def _finish(self, job: Job, outcome: object, stored: Finished | None = None) -> None:
        if job.key is not None and stored is not None:
            self._state.finish(job.key, stored)
        elif job.key is not None:
            self._state.forget(job.key)
        self._release(job, outcome)

    def _release(self, job: Job, outcome: object) -> None:
        if job.key is not None:
            del self._by_key[job.key]
        self._outcomes.append((job, outcome))

    def _assign(self) -> None:
        for session in self._sessions:
            own = self._waiting[session.address]
            while own and self._accepts(session, own[0]):
                self._send(session, own.popleft())
        shared = self._waiting[None]
        while shared and not self._is_starting():
            chosen = self._least_busy(shared[0])
            if chosen is None:
                break
            self._send(chosen, shared.popleft())
            # Workers with equally little to do take turns.
            self._sessions.remove(chosen)
            self._sessions.append(chosen)

    def _least_busy(self, job: Job) -> Session | None:
        chosen = None
        for session in self._sessions:
            is_better = chosen is None or len(session.in_flight) < len(chosen.in_flight)
            if is_better and not self._waiting[session.address] and self._accepts(session, job):
                chosen = session
        return chosen

    def _is_starting(self) -> bool:
        """Otherwise the first worker to connect would be given everything."""
        return (time.monotonic() < self._start_deadline
                and not all(session.is_ready or session.has_failed for session in self._sessions))

    def _accepts(self, session: Session, job: Job) -> bool:
        if len(session.in_flight) >= self._max_in_flight or not session.has_room():
            return False
        oldest = next(iter(session.in_flight.values()), None)
        return oldest is None or max(oldest.crashes, job.crashes) < _CRASHES_TO_RUN_ALONE

    def _send(self, session: Session, job: Job) -> None:
        if not job.start():
            self._release(job, None)
        elif len(job.data) > session.max_body_bytes:
            message = f"the input has {len(job.data)} bytes, and {session.address} takes {session.max_body_bytes}"
            self._release(job, UnansweredError("too_large", message))
        else:
            sequence = session.send(job)
            if job.key is not None:
                self._state.start(job.key, job.digest, session.address, sequence)

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            self._drop_cancelled()
            for session in self._sessions:
                session.keep_alive()
                if not session.is_ready and time.monotonic() - session.away_since > self._failover_s:
                    self._fail_over(session)
            self.flush()

    def _drop_cancelled(self) -> None:
        for queue in self._waiting.values():
            for _ in range(len(queue)):
                job = queue.popleft()
                if job.is_cancelled():
                    self._release(job, None)
                else:
                    queue.append(job)

    def _fail_over(self, away: Session) -> None:
        movable = [sequence for sequence, job in away.in_flight.items() if job.worker is None]
        if movable and any(session.is_ready for session in self._sessions):
            _LOG.warning("%s has been away for %g s; its %d jobs go to other workers, though they may have run",
                         away.address, self._failover_s, len(movable))
            jobs = away.take(movable)
            for job in jobs:
                job.crashes += not away.has_stopped_in_order()
            self.on_returned(jobs)

    def _complete_futures(self) -> None:
        outcomes, self._outcomes = self._outcomes, []
        for job, outcome in outcomes:
            job.complete(outcome)
        if outcomes:
            self._on_completed([job for job, _ in outcomes])
