"""Reads a result's header, and says whose doing an error is."""

from __future__ import annotations

import enum
import functools
import re
from typing import NamedTuple

from workerbridge._core.protobuf import Message, fixed64
from workerbridge._errors import WorkerError

_CANCELLED, _RUNTIME_ERROR, _SHUTTING_DOWN = 1, 2, 3
# As for an unknown model, or weights that are not loaded. The same job may well succeed later.
_STATUSES_OF_NO_RUN = {_CANCELLED, _SHUTTING_DOWN, *range(10, 14), *range(72, 85)}
# The bridge's own errors for want of room. They share their status with the errors of the job's function.
_NO_ROOM = re.compile(r"the output of action \S+ has \d+ bytes, and the journal's disk|two child.* the bridge's heap")


class Receipt(NamedTuple):
    """Where a result is in which journal, and when it was stored."""

    worker: str
    sequence: int
    time_ns: int


class Verdict(enum.Enum):
    JOBS_OWN = enum.auto()
    """The job ran and failed, so the error is its key's result."""
    NOT_JOBS_OWN = enum.auto()
    GIVEN_BACK = enum.auto()
    """It did not run, and is to be sent again."""
    JOURNAL_FULL = enum.auto()
    """The same, and the worker should be left alone for a while."""


def judge(header: bytes, may_be_cancelled: bool, is_stopping: bool,
          marks_refusals: bool) -> tuple[WorkerError, Verdict]:
    fields = Message(header)
    error = WorkerError(fields.int32(3), fields.text(4), fields.message(103).text(4))
    # Workers before 1.2 show a refusal only by its words.
    is_refused = fields.number(102) or not marks_refusals and error.message.startswith("not run: ")
    if error.status == _SHUTTING_DOWN and is_stopping or error.status == _CANCELLED and may_be_cancelled:
        return error, Verdict.GIVEN_BACK
    if is_refused and error.status == _RUNTIME_ERROR:
        return error, Verdict.JOURNAL_FULL
    if is_refused or error.status in _STATUSES_OF_NO_RUN or _NO_ROOM.match(error.message):
        return error, Verdict.NOT_JOBS_OWN
    return error, Verdict.JOBS_OWN


def stored_at_ns(header: bytes, controller_id: int) -> int | None:
    """An Infer's result and an error have this just before their controller id, so the rest is not decoded."""
    at = header.rfind(_field_of(controller_id))
    return int.from_bytes(header[at - 8:at], "little") % 2**62 if at >= 8 else None


@functools.lru_cache(maxsize=64)
def _field_of(controller_id: int) -> bytes:
    return fixed64(100, controller_id)
