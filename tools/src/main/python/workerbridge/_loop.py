"""The client's own thread, which joins the state machine to sockets, SQLite and futures."""

from __future__ import annotations

import atexit
import contextlib
import itertools
import logging
import os
import ssl
import sys
import threading
import time
from collections import deque
from random import SystemRandom
from typing import Any, Callable, TypeVar, cast

from workerbridge._core.job import Job
from workerbridge._core.records import KeyInfo
from workerbridge._core.router import Settings
from workerbridge._core.scheduler import Scheduler
from workerbridge._errors import ONE_CONTROLLER, UnansweredError
from workerbridge._future import JobFuture
from workerbridge._network import Network
from workerbridge._progress import LONGEST_TURN_GAP_S, Progress
from workerbridge._state import State

_LOG = logging.getLogger("workerbridge")
_CLOSED = "the client is closed"
# So that a flood of submissions does not hold up results and heartbeats.
_REQUESTS_PER_TURN = 4096
_FEW_REQUESTS = 3

T = TypeVar("T")


class Loop:
    """Callers only append to the inbox and set flags, each of which is one step, and take no lock.

    So wherever a signal handler or Ctrl-C interrupts one, the client goes on working.
    """

    def __init__(self, settings: Settings, tls: ssl.SSLContext | None, state: State, max_pending: int,
                 max_pending_bytes: int) -> None:
        self._state = state
        self._max_pending = max_pending
        self._max_pending_bytes = max_pending_bytes
        self._pid = os.getpid()
        self._progress = Progress()
        # A future's job, or a function that gives its result, or whether to stop the job if it is to be cancelled.
        self._inbox: deque[tuple[JobFuture, Job | Callable[[], object] | bool]] = deque()
        # An estimate, which the thread resets whenever it has emptied the inbox.
        self._inbox_bytes = 0
        self._pending: dict[JobFuture, int] = {}
        self._pending_bytes = 0
        self._is_asleep = False
        self._closes_when_idle = self._closes_now = self._cancels_uncollectable = self._has_ended = False
        self._closed: str | None = None
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(state.close)
            self._core = Scheduler(settings, state.cursors(), state.running(), time.monotonic(), SystemRandom())
            self._network = Network(self._core.sessions, tls)
            on_failure.callback(self._network.close)
            self._thread = threading.Thread(target=self._run, name="workerbridge", daemon=True)
            self._thread.start()
            on_failure.pop_all()

    def submit(self, job: Job, decode: Callable[[bytes], Any] | None, waits_for_room: bool = True) -> JobFuture:
        """A future's callback never waits for room, since it would wait for itself."""
        self._check_open()
        if waits_for_room and not self._has_room() and not self._is_own_thread():
            self._progress.wait_until(lambda: self._has_room() or time.monotonic() >= job.deadline)
            self._check_open()
        self._inbox_bytes += len(job.data)
        return self._post(job, decode)

    def owns(self, future: JobFuture) -> bool:
        return future.on_cancelled == self._on_cancelled

    def cancel(self, futures: list[JobFuture], stop: bool) -> None:
        """Unless a callback is calling, the futures have ended when this returns."""
        self._check_process()
        self.cancel_soon(futures, stop)
        if not self._is_own_thread():
            unended = list(futures)

            def have_ended() -> bool:
                while unended and unended[-1].done():
                    unended.pop()
                return not unended

            self._progress.wait_until(have_ended)

    def cancel_soon(self, futures: list[JobFuture], stop: bool) -> None:
        if self._closed is None and os.getpid() == self._pid:
            self._inbox.extend([(future, stop) for future in reversed(futures)])
            self._network.wake()

    def lookup(self, key: str) -> KeyInfo:
        return self._call(lambda: self._core.lookup(key, self._state.read(key)))

    def forget(self, keys: list[str]) -> list[str]:
        def forget() -> list[str]:
            kept = self._core.forget(keys)
            self._store()
            self._state.free_space()
            return kept

        return self._call(forget)

    def close(self, wait: bool, cancel: bool = False) -> None:
        if os.getpid() != self._pid:
            return
        if self._is_own_thread():
            raise RuntimeError("a future's callback cannot close its client")
        self._cancels_uncollectable |= cancel
        try:
            self.start_closing(wait)
            has_ended = self._progress.wait_until(lambda: self._has_ended)
        except BaseException:
            # As when a `with` block is left by an exception.
            self._cancels_uncollectable = True
            self.start_closing(wait=False)
            self._progress.wait_until(lambda: self._has_ended)
            raise
        if has_ended:
            self._thread.join(LONGEST_TURN_GAP_S)
        else:
            # The thread goes on when the interrupted code does. If that exits instead, the exit waits for it.
            atexit.register(self.close, wait)

    def start_closing(self, wait: bool) -> None:
        if wait:
            self._closes_when_idle = True
        else:
            self._closes_now = True
        if os.getpid() == self._pid:
            self._network.wake()

    def is_running(self) -> bool:
        return not self._has_ended

    def _call(self, function: Callable[[], T]) -> T:
        """Runs it on the client's thread, after all that this caller has submitted."""
        self._check_open()
        if self._is_own_thread():
            self._take_requests(len(self._inbox))
            return function()
        future = self._post(function, decode=None)
        if not self._progress.wait_until(future.done):
            raise RuntimeError("a signal handler cannot wait for the client, which needs the code that it interrupted")
        if isinstance(future.exception(), UnansweredError):
            self._check_open()
        return cast(T, future.result())

    def _post(self, request: Job | Callable[[], object], decode: Callable[[bytes], Any] | None) -> JobFuture:
        future = JobFuture(self._on_cancelled, decode)
        self._inbox.append((future, request))
        if self._is_asleep:
            self._is_asleep = False
            self._network.wake()
        if self._closed is not None:
            # The thread may have looked at the inbox for the last time.
            self._fail_inbox()
        return future

    def _on_cancelled(self, future: JobFuture) -> None:
        self.cancel_soon([future], stop=False)

    def _has_room(self) -> bool:
        return self._closed is not None or (len(self._inbox) + len(self._pending) < self._max_pending
                                            and self._inbox_bytes + self._pending_bytes < self._max_pending_bytes)

    def _is_own_thread(self) -> bool:
        return threading.get_ident() == self._thread.ident and not self._has_ended

    def _check_process(self) -> None:
        if os.getpid() != self._pid:
            raise RuntimeError(f"a client cannot be used after a fork; {ONE_CONTROLLER}")

    def _check_open(self) -> None:
        self._check_process()
        if self._closed is not None or self._closes_now or sys.is_finalizing():
            raise RuntimeError(self._closed or _CLOSED)

    def _run(self) -> None:
        try:
            while not self._closes_now and not (self._closes_when_idle and not self._pending and not self._inbox):
                self._turn()
            self._closed = _CLOSED
            self._say_goodbye()
        except BaseException as error:
            # What is half written is dropped with the state, and nothing further is acknowledged.
            self._closed = f"the client has failed: {error!r}"
            _LOG.error("%s", self._closed, exc_info=True)
        finally:
            self._end()

    def _turn(self) -> None:
        clock = self._core.clock
        self._is_asleep = True
        is_busy = self._inbox or self._core.effects.outcomes
        self._network.wait(0 if is_busy else min(clock.deadline - time.monotonic(), LONGEST_TURN_GAP_S))
        self._is_asleep = False
        self._progress.turned_at = clock.now = time.monotonic()
        clock.epoch_ns = time.time_ns()
        if self._inbox:
            self._take_requests(_REQUESTS_PER_TURN)
        if self._cancels_uncollectable and self._closes_when_idle:
            self._core.cancel_uncollectable(only_at_workers=False)
            self._cancels_uncollectable = bool(self._inbox)
        self._network.receive()
        self._core.poll()
        self._carry_out()
        self._progress.notify()

    def _say_goodbye(self) -> None:
        for future, request in self._inbox.copy():
            if isinstance(request, bool):
                self._core.cancel(future, stop=request)
        if self._cancels_uncollectable:
            self._core.cancel_uncollectable(only_at_workers=True)
        has_sent_cancels = self._core.finish()
        self._carry_out()
        if has_sent_cancels:
            self._network.linger()

    def _take_requests(self, limit: int) -> None:
        inbox, core = self._inbox, self._core
        if len(inbox) > _FEW_REQUESTS:
            # A copy, since callers go on appending.
            requests = itertools.islice(inbox.copy(), limit)
            self._state.look_ahead([job.key for _, job in requests if isinstance(job, Job) and job.key is not None])
        for _ in range(min(len(inbox), limit)):
            future, request = inbox[0]
            if not isinstance(request, bool):
                # Counted before it leaves the inbox, so that no caller sees room that is not there.
                size = self._pending[future] = len(request.data) if isinstance(request, Job) else 0
                self._pending_bytes += size
            inbox.popleft()
            if isinstance(request, Job):
                core.submit(request, future, None if request.key is None else self._state.read(request.key))
            elif isinstance(request, bool):
                core.cancel(future, stop=request)
            else:
                core.effects.outcomes.append((future, request()))
        if not inbox:
            self._inbox_bytes = 0

    def _store(self) -> None:
        effects = self._core.effects
        if effects.records or effects.cursors:
            self._state.write(effects.records, effects.cursors)
            effects.records.clear()
            effects.cursors.clear()

    def _carry_out(self) -> None:
        effects = self._core.effects
        self._store()
        self._network.send(effects)
        # Handlers and callbacks may use the client, which adds effects for the next turn.
        if effects.log or effects.outcomes:
            log, outcomes = effects.log, cast("list[tuple[JobFuture, Any]]", effects.outcomes)
            effects.log, effects.outcomes = [], []
            for level, line in log:
                _LOG.log(level, "%s", line)
            for future, outcome in outcomes:
                try:
                    future.complete(outcome)
                finally:
                    self._pending_bytes -= self._pending.pop(future)

    def _end(self) -> None:
        for close in (self._network.close, self._state.close):
            with contextlib.suppress(Exception):
                close()
        for future in self._pending:
            self._fail(future)
        self._pending.clear()
        self._fail_inbox()
        self._has_ended = True
        self._progress.notify()

    def _fail_inbox(self) -> None:
        """Several threads may call this at once, and each request is taken by one."""
        with contextlib.suppress(IndexError):
            while True:
                future, request = self._inbox.popleft()
                if not isinstance(request, bool):
                    self._fail(future)

    def _fail(self, future: JobFuture) -> None:
        # One callback's sys.exit must not leave the other futures waiting.
        with contextlib.suppress(BaseException):
            future.complete(UnansweredError("closed", self._closed or _CLOSED))
