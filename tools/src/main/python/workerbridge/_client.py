"""The controller that users call."""

from __future__ import annotations

import hashlib
import math
import os
import ssl
from concurrent.futures import Future
from typing import Any, Iterable

from workerbridge import _dropped
from workerbridge._buffers import as_bytes
from workerbridge._core import actions
from workerbridge._core.actions import Action, Model, WorkerState
from workerbridge._core.job import Job
from workerbridge._core.scheduler import Settings
from workerbridge._dial import parse_address
from workerbridge._loop import Loop
from workerbridge._state import State


class Client:
    """Sends jobs to one or more workers, and gets each result through cuts, crashes and restarts.

    Any thread may use it. A future's callbacks run on the client's own thread, so they must not block.

    :param workers: addresses, as HOST:PORT
    :param state: a SQLite file that keeps keyed jobs and their results for the next process
    :param tls: a context with the workers' authority, and this end's certificate
    :param max_in_flight: how many jobs one worker is given at a time
    :param max_pending: `submit` waits while this many jobs have no result
    :param max_pending_bytes: it also waits while their inputs come to this size
    :param failover: the seconds after which an unreachable worker's jobs go to the others, or None for never
    """

    def __init__(self, workers: str | Iterable[str], *, state: str | os.PathLike[str] | None = None,
                 tls: ssl.SSLContext | None = None, max_in_flight: int = 128, max_pending: int = 4096,
                 max_pending_bytes: int = 256 << 20, failover: float | None = 60) -> None:
        self._addresses = [workers] if isinstance(workers, str) else list(workers)
        if not self._addresses or len(set(map(parse_address, self._addresses))) < len(self._addresses):
            raise ValueError(f"name at least one worker, and each only once, not {self._addresses}")
        if min(max_in_flight, max_pending, max_pending_bytes) < 1:
            raise ValueError("max_in_flight, max_pending and max_pending_bytes must be at least 1")
        if tls is not None and not isinstance(tls, ssl.SSLContext):
            raise TypeError(f"tls must be an ssl.SSLContext, not {type(tls).__name__}")
        settings = Settings(self._addresses, max_in_flight, math.inf if failover is None else float(failover))
        if state is not None:
            _dropped.free_state(state)
        self._loop = Loop(settings, tls, State(state), max_pending, max_pending_bytes)
        _dropped.close_when_dropped(self, self._loop, state)

    def submit(self, data: bytes | bytearray | memoryview, *, key: str | None = None, model: int = 0, gpu: int = 0,
               batch_size: int = 1, worker: str | None = None) -> Future[bytes]:
        """Sends an Infer to `worker`, or else to the connected one with the least to do.

        A key runs once. Submitted again, it gets the first run's result, or ValueError if the data, the model or the
        batch size differs.
        """
        job = Job(actions.infer(model, gpu, batch_size), as_bytes(data, "a job's data must be"))
        if worker is not None:
            job.worker = self._choose(worker)
        if key is not None:
            digest = hashlib.sha256(b"%d %d " % (model, batch_size))
            digest.update(job.data)
            job.key, job.digest = _checked(key), digest.digest()
        return self._loop.submit(job)

    def forget(self, *keys: str) -> None:
        """Deletes the stored results of finished keys, so that they can run again. Unknown keys are ignored."""
        kept = self._loop.forget([_checked(key) for key in keys])
        if kept:
            raise ValueError(f"these keys have not finished, and are kept: {kept}")

    def load_model_from_disk(self, path: str | os.PathLike[str], *, model: int = 0, copies: int = 1,
                             max_batch_size: int = 32, worker: str | None = None) -> Future[Model]:
        """Registers the worker's file `path` under the id `model`.

        This and the next four methods need `worker` if the client has several.
        """
        return self._send(actions.load_model_from_disk(os.fspath(path), model, copies, max_batch_size), worker)

    def load_weights(self, *, model: int = 0, gpu: int = 0, worker: str | None = None) -> Future[None]:
        return self._send(actions.load_weights(model, gpu), worker)

    def evict_weights(self, *, model: int = 0, gpu: int = 0, worker: str | None = None) -> Future[None]:
        return self._send(actions.evict_weights(model, gpu), worker)

    def clear_cache(self, *, worker: str | None = None) -> Future[None]:
        return self._send(actions.clear_cache(), worker)

    def get_worker_state(self, *, worker: str | None = None) -> Future[WorkerState]:
        return self._send(actions.get_worker_state(), worker)

    def close(self, wait: bool = True) -> None:
        """Without `wait`, jobs that have no result fail. Those that have a key and are running stay in `state`."""
        self._loop.close(wait)

    def __enter__(self) -> Client:
        return self

    def __exit__(self, error_type: object, error: object, traceback: object) -> None:
        self.close(wait=error is None)

    def _send(self, action: Action, worker: str | None) -> Future[Any]:
        return self._loop.submit(Job(action, b"", worker=self._choose(worker)))

    def _choose(self, worker: str | None) -> str:
        if worker is None and len(self._addresses) == 1:
            return self._addresses[0]
        if worker is None or worker not in self._addresses:
            raise ValueError(f"worker must be one of {self._addresses}, not {worker!r}")
        return worker


def _checked(key: str) -> str:
    if not isinstance(key, str):
        raise TypeError(f"a key must be a str, not {type(key).__name__}")
    # SQLite cannot store a lone surrogate, and the error belongs to the caller's thread.
    key.encode()
    return key
