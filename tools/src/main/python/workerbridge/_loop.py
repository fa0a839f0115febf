"""The client's own thread, and the bounded hand-over of work to it."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import socket
import threading
from concurrent.futures import Future, InvalidStateError
from typing import Any

from workerbridge._errors import UnansweredError
from workerbridge._job import Job
from workerbridge._scheduler import Scheduler, Settings
from workerbridge._state import State

_LOG = logging.getLogger("workerbridge")


class Loop:
    """Ctrl-C can interrupt a caller between any two steps here, so each order of steps leaves the client working."""

    def __init__(self, settings: Settings, state: State, max_pending: int, max_pending_bytes: int) -> None:
        self._scheduler = Scheduler(settings, state, self._on_completed)
        self._state = state
        self._max_pending = max_pending
        self._max_pending_bytes = max_pending_bytes
        self._pid = os.getpid()
        # Taken directly, since an interrupt inside the condition's own `with` can leave it held.
        self._lock = threading.RLock()
        self._room = threading.Condition(self._lock)
        self._pending: dict[Future[Any], int] = {}
        self._pending_bytes = 0
        self._inbox: list[Job] = []
        self._owes_wake = False
        self._closed: UnansweredError | None = None
        self._events = asyncio.SelectorEventLoop()
        # This wakes the loop with fewer system calls than call_soon_threadsafe does.
        self._waker, self._woken = socket.socketpair()
        self._waker.setblocking(False)
        self._events.add_reader(self._woken.fileno(), self._on_wake)
        self._events.set_exception_handler(self._on_failure)
        self._task = self._events.create_task(self._scheduler.run())
        self._thread = threading.Thread(target=self._run, name="workerbridge", daemon=True)
        self._thread.start()

    def add(self, job: Job) -> None:
        """Waits for room, unless a future's callback is calling, which would then wait for itself."""
        self._check_process()
        with self._lock:
            while self._is_full() and self._closed is None and not self._is_own_thread():
                self._room.wait()
            self._check_open()
            wakes = self._owes_wake = self._owes_wake or not self._inbox
            self._inbox.append(job)
            self._pending[job.futures[0]] = len(job.data)
            self._pending_bytes += len(job.data)
        if wakes:
            self._wake()

    def forget(self, keys: list[str]) -> list[str]:
        self._check_process()
        if self._is_own_thread():
            return self._scheduler.forget(keys)
        kept: Future[list[str]] = Future()

        def forget() -> None:
            self._take_inbox()
            kept.set_result(self._scheduler.forget(keys))
            self._release([kept])

        with self._lock:
            self._check_open()
            self._events.call_soon_threadsafe(forget)
            self._pending[kept] = 0
        return kept.result()

    def close(self, wait: bool) -> None:
        if os.getpid() != self._pid:
            return
        if self._is_own_thread():
            raise RuntimeError("a future's callback cannot close its client")
        try:
            self._wake()
            with self._lock:
                self._room.wait_for(lambda: not wait or not self._pending)
        finally:
            with self._lock:
                if self._closed is None:
                    self._closed = UnansweredError("closed", "the client is closed")
                    self._events.call_soon_threadsafe(self._end_in_order)
            self._thread.join()

    def _is_full(self) -> bool:
        return len(self._pending) >= self._max_pending or self._pending_bytes >= self._max_pending_bytes

    def _is_own_thread(self) -> bool:
        return threading.current_thread() is self._thread

    def _check_process(self) -> None:
        if os.getpid() != self._pid:
            raise RuntimeError("a client cannot be used after a fork; make one in each process")

    def _check_open(self) -> None:
        if self._closed is not None:
            raise RuntimeError(self._closed.message)

    def _wake(self) -> None:
        try:
            self._waker.send(b"!")
        except OSError:
            pass  # The loop has wake-ups waiting already, or has closed and failed what was pending.
        self._owes_wake = False

    def _on_wake(self) -> None:
        self._woken.recv(64)
        self._take_inbox()

    def _on_completed(self, jobs: list[Job]) -> None:
        """Their callbacks have run, so whatever those submitted is already pending."""
        self._release([future for job in jobs for future in job.futures])

    def _release(self, futures: list[Future[Any]]) -> None:
        with self._lock:
            self._pending_bytes -= sum(self._pending.pop(future, 0) for future in futures)
            self._room.notify_all()

    def _take_inbox(self) -> None:
        with self._lock:
            jobs, self._inbox = self._inbox, []
        for job in jobs:
            self._scheduler.add(job)
        self._scheduler.flush()

    def _end_in_order(self) -> None:
        self._scheduler.close()
        self._task.cancel()

    def _on_failure(self, events: object, context: dict[str, Any]) -> None:
        error = context.get("exception", context["message"])
        # Closing the state drops what is half written, and keeps anything further from being acknowledged.
        self._state.close()
        self._task.cancel()
        with self._lock:
            if self._closed is None:
                self._closed = UnansweredError("closed", f"the client has failed: {error!r}")
                _LOG.error("%s", self._closed, exc_info=context.get("exception"))

    def _run(self) -> None:
        try:
            self._events.run_until_complete(self._task)
        except asyncio.CancelledError:
            pass
        except BaseException as error:
            self._on_failure(self._events, {"message": "", "exception": error})
        # Sessions close their sockets in the turns after they are cancelled.
        for task in asyncio.all_tasks(self._events):
            task.cancel()
            self._events.run_until_complete(asyncio.wait([task]))
        self._events.run_until_complete(asyncio.sleep(0))
        self._events.close()
        self._waker.close()
        self._woken.close()
        self._state.close()
        with self._lock:
            futures = list(self._pending)
        for future in futures:
            with contextlib.suppress(InvalidStateError):
                future.set_exception(self._closed)
        self._release(futures)
