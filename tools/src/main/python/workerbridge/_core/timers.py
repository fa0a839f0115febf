"""Things that fall due at a time, most of which are removed before it."""

from __future__ import annotations

import heapq
import itertools
from typing import Generic, Iterator, TypeVar

from workerbridge._core.clock import Clock

T = TypeVar("T")


class Timers(Generic[T]):
    def __init__(self, clock: Clock) -> None:
        self.numbers: dict[T, int] = {}
        self._items: dict[int, T] = {}
        self._heap: list[tuple[float, int]] = []
        self._counter = itertools.count()
        self._clock = clock

    def add(self, item: T, deadline: float) -> None:
        number = self.numbers[item] = next(self._counter)
        self._items[number] = item
        heapq.heappush(self._heap, (deadline, number))
        self._clock.wake_at(deadline)

    def remove(self, item: T) -> bool:
        """Says whether it was there."""
        if item not in self.numbers:
            return False
        del self._items[self.numbers.pop(item)]
        if len(self._heap) > 2 * len(self._items):
            self._heap = sorted(entry for entry in self._heap if entry[1] in self._items)
        return True

    def take_due(self) -> Iterator[T]:
        while self._heap and self._clock.has_reached(self._heap[0][0]):
            _, number = heapq.heappop(self._heap)
            if number in self._items:
                item = self._items.pop(number)
                del self.numbers[item]
                yield item
