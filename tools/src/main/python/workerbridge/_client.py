"""The controller that users call."""

from __future__ import annotations

import hashlib
import math
import numbers
import operator
import os
import ssl
import time
from concurrent.futures import Future
from typing import Any, Callable, Iterable, Iterator

from workerbridge import _dropped
from workerbridge._codecs import CodecChoice, codec_for
from workerbridge._core import actions
from workerbridge._core.actions import Action, Model, WorkerState
from workerbridge._core.job import Job
from workerbridge._core.records import KeyInfo
from workerbridge._core.router import Settings
from workerbridge._dial import parse_address
from workerbridge._future import JobFuture
from workerbridge._loop import Loop
from workerbridge._map import Outputs, in_order
from workerbridge._state import State

_LEAST_BUFFERSIZE = 1024


class Client:
    """Sends jobs to one or more workers, and gets each result through cuts, crashes and restarts.

    Any thread may use it. A future's callbacks run on the client's own thread, so they must not block.

    :param workers: addresses, as HOST:PORT
    :param state: a SQLite file that keeps keyed jobs and their results for the next process
    :param codec: "json", "numpy" or a pair (encode, decode), as the workers have. With none, values are bytes
    :param key_prefix: goes before every key, to keep one model version's keys apart from another's
    :param tls: a context with the workers' authority, and this end's certificate
    :param max_in_flight: how many jobs one worker is given at a time
    :param max_pending: `submit` waits while this many jobs have no result
    :param max_pending_bytes: it also waits while their inputs come to this size
    :param failover: the seconds after which an unreachable worker's jobs go to the others, or None for never
    :param wait_for_turn: never take a worker from another controller, and go back to one when it is free again
    """

    def __init__(self, workers: str | Iterable[str], *, state: str | os.PathLike[str] | None = None,
                 codec: CodecChoice = None, key_prefix: str = "", tls: ssl.SSLContext | None = None,
                 max_in_flight: int = 128, max_pending: int = 4096, max_pending_bytes: int = 256 << 20,
                 failover: float | None = 60, wait_for_turn: bool = False) -> None:
        self._addresses = [workers] if isinstance(workers, str) else list(workers)
        if not self._addresses or len(set(map(parse_address, self._addresses))) < len(self._addresses):
            raise ValueError(f"name at least one worker, and each only once, not {self._addresses}")
        if min(max_in_flight, max_pending, max_pending_bytes) < 1:
            raise ValueError("max_in_flight, max_pending and max_pending_bytes must be at least 1")
        if tls is not None and not isinstance(tls, ssl.SSLContext):
            raise TypeError(f"tls must be an ssl.SSLContext, not {type(tls).__name__}")
        self._codec = codec_for(codec, "a job's data must be")
        self._key_prefix = _checked("key_prefix", key_prefix)
        self._buffersize = max(_LEAST_BUFFERSIZE, 2 * max_in_flight * len(self._addresses))
        settings = Settings(self._addresses, max_in_flight, math.inf if failover is None else float(failover),
                            wait_for_turn, has_state=state is not None)
        if state is not None:
            _dropped.free_state(state)
        self._loop = Loop(settings, tls, State(state), max_pending, max_pending_bytes)
        _dropped.close_when_dropped(self, self._loop, state)

    def submit(self, data: Any, *, key: str | None = None, function: str | None = None, timeout: float | None = None,
               retries: int = 0, worker: str | None = None, model: int = 0, gpu: int = 0,
               batch_size: int = 1) -> Future[Any]:
        """Sends an Infer to `worker`, or else to the one with the least to do. It waits while the client is full.

        :param key: it runs once. Submitted again it gets the first result, or ValueError if it is another job
        :param function: which of the worker's functions to run, if it has several
        :param timeout: the seconds from now after which the job is stopped, and fails with JobTimeoutError
        :param retries: how many more times it may run after it has failed, on other workers if there are any
        """
        job = self._job(data, key, function, timeout, retries, worker, model, gpu, batch_size)
        return self._loop.submit(job, self._codec.decode)

    def map(self, items: Iterable[Any], *, key: Callable[[Any], str | int] | None = None,
            return_exceptions: bool = False, buffersize: int | None = None, function: str | None = None,
            timeout: float | None = None, retries: int = 0, worker: str | None = None, model: int = 0, gpu: int = 0,
            batch_size: int = 1) -> Iterator[Any]:
        """Submits each item, and yields the outputs in the same order. The other options are those of `submit`.

        :param key: gives an item's key. With `state`, a second run then skips what is done
        :param return_exceptions: yield a job's exception in its output's place, and go on
        :param buffersize: how many items it may read ahead of the outputs
        """
        if key is not None and not callable(key):
            raise TypeError(f"key must be a function that gives an item's key, not a {type(key).__name__}")
        if buffersize is not None and buffersize < 1:
            raise ValueError(f"buffersize must be at least 1, not {buffersize}")
        self._action(function, timeout, retries, worker, model, gpu, batch_size)

        def job_of(item: Any) -> Job:
            name: Any = None if key is None else key(item)
            if key is not None:
                name = _checked("a key", str(name) if isinstance(name, numbers.Integral) else name)
            return self._job(item, name, function, timeout, retries, worker, model, gpu, batch_size)

        return Outputs(items, in_order(iter(items), job_of, lambda job: self._loop.submit(job, self._codec.decode),
                                       lambda futures: self._loop.cancel_soon(futures, stop=False),
                                       buffersize or self._buffersize, return_exceptions))

    async def call(self, data: Any, *, key: str | None = None, function: str | None = None,
                   timeout: float | None = None, retries: int = 0, worker: str | None = None, model: int = 0,
                   gpu: int = 0, batch_size: int = 1, stop: bool = True) -> Any:
        """`submit` for asyncio, which gives the output. Cancelling it cancels the job, as `cancel` does with `stop`.

        :param stop: without it, a job that is running at its timeout is given as long again before it is stopped
        """
        import asyncio
        job = self._job(data, key, function, timeout, retries, worker, model, gpu, batch_size)
        if timeout is not None and not stop:
            job.stop_at += timeout
        # The caller holds the data while it waits in any case, so waiting for room would bound nothing.
        future = self._loop.submit(job, self._codec.decode, waits_for_room=False)
        try:
            return await asyncio.wrap_future(future)
        except asyncio.CancelledError:
            self._loop.cancel_soon([future], stop)
            raise

    def cancel(self, *futures: Future[Any], stop: bool = True) -> None:
        """Cancels those that are not done, even if they have been sent. A job that has not started never runs.

        :param stop: whether a job that is running is stopped, which ends its child process. Otherwise it finishes, and
            its key keeps the result
        """
        own = [future for future in futures if isinstance(future, JobFuture) and self._loop.owns(future)]
        if len(own) < len(futures):
            raise ValueError("cancel takes this client's futures, each as an argument of its own")
        self._loop.cancel(own, stop)

    def lookup(self, key: str) -> KeyInfo:
        """Says what this client and its state know of a key."""
        return self._loop.lookup(self._key_prefix + _checked("a key", key))

    def forget(self, *keys: str) -> None:
        """Deletes the stored results of finished keys, so that they can run again. Unknown keys are ignored."""
        kept = self._loop.forget([self._key_prefix + _checked("a key", key) for key in keys])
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

    def close(self, wait: bool = True, *, cancel: bool = False) -> None:
        """Without `wait`, jobs that have no result fail. Those that have a key and are running stay in `state`.

        :param cancel: first cancel the jobs that have not started, and that no later client could collect
        """
        self._loop.close(wait, cancel)

    def __enter__(self) -> Client:
        return self

    def __exit__(self, error_type: object, error: object, traceback: object) -> None:
        self.close(wait=error is None, cancel=error is not None)

    def _job(self, data: Any, key: str | None, function: str | None, timeout: float | None, retries: int,
             worker: str | None, model: int, gpu: int, batch_size: int) -> Job:
        action = self._action(function, timeout, retries, worker, model, gpu, batch_size)
        job = Job(action, self._codec.encode(data), worker=worker)
        job.retries = retries
        if timeout is not None:
            job.deadline = job.stop_at = time.monotonic() + timeout
        if key is not None:
            job.key = self._key_prefix + _checked("a key", key)
            digest = hashlib.sha256(b"%s%d %d " % (action.tags, model, batch_size))
            digest.update(job.data)
            job.digest = digest.digest()
        return job

    def _action(self, function: str | None, timeout: float | None, retries: int, worker: str | None, model: int,
                gpu: int, batch_size: int) -> Action:
        if timeout is not None and not timeout >= 0:
            raise ValueError(f"timeout must be at least 0 seconds, not {timeout}")
        if operator.index(retries) < 0:
            raise ValueError(f"retries must be at least 0, not {retries}")
        if worker is not None:
            self._choose(worker)
        name = "" if function is None else _checked("function", function)
        return actions.infer(model, gpu, batch_size, name, self._codec.name)

    def _send(self, action: Action, worker: str | None) -> Future[Any]:
        return self._loop.submit(Job(action, b"", worker=self._choose(worker)), decode=None)

    def _choose(self, worker: str | None) -> str:
        if worker is None and len(self._addresses) == 1:
            return self._addresses[0]
        if worker is None or worker not in self._addresses:
            raise ValueError(f"worker must be one of {self._addresses}, not {worker!r}")
        return worker


def _checked(what: str, text: str) -> str:
    if not isinstance(text, str):
        raise TypeError(f"{what} must be a str, not {type(text).__name__}")
    # SQLite cannot store a lone surrogate, and the error belongs to the caller's thread.
    text.encode()
    return text
