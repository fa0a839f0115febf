"""The iterator that `Client.map` gives."""

from __future__ import annotations

from collections import deque
from concurrent.futures import Future
from typing import Any, Callable, Generator, Iterable, Iterator, Sized

from workerbridge._core.job import Job
from workerbridge._future import JobFuture


class Outputs(Iterator[Any]):
    """It has a length if its input has, so that a progress bar knows the total."""

    def __init__(self, items: Iterable[Any], outputs: Generator[Any, None, None]) -> None:
        self._length = len(items) if isinstance(items, Sized) else None
        self._outputs = outputs

    def __next__(self) -> Any:
        return next(self._outputs)

    def __len__(self) -> int:
        if self._length is None:
            raise TypeError("the items have no length")
        return self._length

    def __bool__(self) -> bool:
        return True

    def close(self) -> None:
        """Cancels the jobs that have been read ahead and have not started."""
        self._outputs.close()


def in_order(items: Iterator[Any], job_of: Callable[[Any], Job], submit: Callable[[Job], JobFuture],
             cancel: Callable[[list[JobFuture]], None], buffersize: int,
             return_exceptions: bool) -> Generator[Any, None, None]:
    window: deque[Future[Any]] = deque()

    def take_first() -> Any:
        error = window[0].exception()
        future = window.popleft()
        return error if error is not None and return_exceptions else future.result()

    try:
        for item in items:
            try:
                job = job_of(item)
            except Exception as error:
                window.append(Future())
                window[-1].set_exception(error)
            else:
                window.append(submit(job))
            while window and (len(window) >= buffersize or window[0].done()):
                yield take_first()
        while window:
            yield take_first()
    finally:
        cancel([future for future in window if isinstance(future, JobFuture)])
