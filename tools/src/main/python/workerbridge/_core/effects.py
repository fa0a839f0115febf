"""What the state machine asks its surroundings to do."""

from __future__ import annotations

import enum
from collections import defaultdict

from workerbridge._core.job import Waiter
from workerbridge._core.records import Cursor, Record

CANCELLED = object()
"""The outcome of a job that was called off."""


class Command(enum.Enum):
    CONNECT = enum.auto()
    """Answer with `on_connected` or `on_disconnected`."""
    DISCONNECT = enum.auto()
    """Needs no answer."""


class Effects:
    """Carry these out in the order of the fields, so that nothing is seen outside before the state has it."""

    def __init__(self) -> None:
        self.records: dict[str, Record | None] = {}
        """By key. None deletes it. Store them in one transaction with `cursors`."""
        self.cursors: dict[str, Cursor] = {}
        """By worker, as are `commands` and `frames`."""
        self.commands: list[tuple[str, Command]] = []
        self.frames: defaultdict[str, list[bytes]] = defaultdict(list)
        self.log: list[tuple[int, str]] = []
        """With the levels of `logging`."""
        self.outcomes: list[tuple[Waiter, object]] = []
        """One for each waiter, cancelled or not. An exception is a failure."""
