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
        self._items = items
        self._outputs = outputs

    def __next__(self) -> Any:
        return next(self._outputs)

    def __len__(self) -> int:
        if not isinstance(self._items, Sized):
            raise TypeError("the items have no length")
        return len(self._items)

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

    input_errors: list[Exception] = []

    def readable_items() -> Iterator[Any]:
        """The outputs of the items before an error in the input come before that error."""
        try:
            for item in items:
                yield item
        except Exception as error:
            input_errors.append(error)

    try:
        for item in readable_items():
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
        if input_errors:
            raise input_errors.pop()
    finally:
        cancel([future for future in window if isinstance(future, JobFuture)])
