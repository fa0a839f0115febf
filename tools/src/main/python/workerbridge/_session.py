"""The resumable dialect towards one worker, through any number of connections. docs/protocol.md has the steps."""

from __future__ import annotations

import asyncio
import logging
import math
import random
import ssl
import time
from typing import Protocol
from urllib.parse import urlsplit

from workerbridge._connection import (ACK, ERROR_RESULT, GOODBYE, HEARTBEAT, HELLO, LAST_RESULT, WELCOME, WINDOW,
                                      Connection)
from workerbridge._errors import UnansweredError, WorkerError
from workerbridge._job import Job
from workerbridge._protobuf import Message, ProtocolError, fixed64, number, read_varint
from workerbridge._state import Position

_LOG = logging.getLogger("workerbridge")

_VERSION = 1
_DEFAULT_PORT = 12345
_CONNECT_TIMEOUT_S = 10
_FIRST_BACKOFF_S, _LONGEST_BACKOFF_S = 0.01, 0.5
_GOODBYE_SHUTTING_DOWN, _GOODBYE_REPLACED, _GOODBYE_UNSUPPORTED, _GOODBYE_JOURNAL_FAILED = 1, 2, 4, 6
_HEARTBEAT_SHUTTING_DOWN = 1
_STATUS_SHUTTING_DOWN = 3
# As for an unknown model, or weights that are not loaded. The same job may well succeed later.
_STATUSES_OF_NO_RUN = {_STATUS_SHUTTING_DOWN, *range(10, 14), *range(72, 85)}


class Listener(Protocol):
    def on_result(self, job: Job, header: Message, body: bytes) -> None: ...

    def on_error(self, job: Job, error: Exception, has_run: bool) -> None: ...

    def on_returned(self, jobs: list[Job]) -> None:
        """The worker does not have these, and they can be sent again."""

    def on_ended(self, session: Session, error: UnansweredError) -> None: ...

    def flush(self) -> None: ...


def parse_address(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.netloc == address and parts.username is None and parts.port != 0:
            return parts.hostname.encode("idna").decode(), parts.port or _DEFAULT_PORT
    except ValueError:
        pass
    raise ValueError(f"a worker's address is HOST, HOST:PORT or [IPV6]:PORT, not {address!r}")


class Session:
    def __init__(self, address: str, tls: ssl.SSLContext | None, position: Position, listener: Listener) -> None:
        self.address = address
        self.position = position
        self.in_flight: dict[int, Job] = {}
        """By action sequence, in rising order."""
        self.is_ready = False
        """Connected, and past the replay."""
        self.has_failed = False
        self.max_body_bytes = 0
        self.away_since = time.monotonic()
        self._own_fields = fixed64(100, position.controller_id) + number(101, 0)[:-1]
        self._tls = tls
        self._listener = listener
        self._was_welcomed = False
        self._has_crashed = False
        self._last_goodbye = 0
        self._last_trouble = ""
        self._connection: Connection | None = None
        self._reset()

    def _reset(self) -> None:
        self._welcome: Message | None = None
        self._goodbye = 0
        self._is_stopping = False
        self._acknowledged = 0
        self._sent_actions = self._sent_bytes = 0
        self._window: tuple[float, float] = (0, 0)

    async def run(self) -> None:
        backoff = _FIRST_BACKOFF_S
        while True:
            reason = await self._connect_and_serve()
            if self._goodbye == _GOODBYE_REPLACED:
                error = UnansweredError("replaced", f"another controller took {self.address}")
                break
            if self._goodbye == _GOODBYE_UNSUPPORTED:
                error = UnansweredError("unsupported", f"{self.address}: {reason}")
                break
            backoff = _FIRST_BACKOFF_S if self.is_ready else min(2 * backoff, _LONGEST_BACKOFF_S)
            self._on_disconnect(reason)
            await asyncio.sleep(random.uniform(backoff / 2, backoff))
        _LOG.warning("%s", error)
        self._listener.on_ended(self, error)

    def has_room(self) -> bool:
        actions, size = self._window
        return self.is_ready and not self._is_stopping and self._sent_actions < actions and self._sent_bytes < size

    def has_stopped_in_order(self) -> bool:
        return self._last_goodbye in (_GOODBYE_SHUTTING_DOWN, _GOODBYE_JOURNAL_FAILED)

    def send(self, job: Job) -> int:
        """Queues the job's frame for the next flush, and gives its action sequence."""
        assert self._connection is not None
        self.position.action_sequence += 1
        sequence = self.position.action_sequence
        header = number(1, self._action_id(sequence)) + job.action.header
        self._connection.add(job.action.frame_type, sequence, header, job.data)
        self._sent_actions += 1
        self._sent_bytes += len(header) + len(job.data)
        self.in_flight[sequence] = job
        return sequence

    def owes_ack(self) -> bool:
        return self._welcome is not None and self.position.sequence > self._acknowledged

    def acknowledge(self) -> None:
        if self._connection is not None and self.owes_ack():
            self._acknowledged = self.position.sequence
            self._connection.add(ACK, self._acknowledged)

    def keep_alive(self) -> None:
        if self._connection is not None:
            self._connection.keep_alive()

    def flush(self) -> None:
        if self._connection is not None:
            self._connection.flush()

    def take(self, sequences: list[int]) -> list[Job]:
        return [self.in_flight.pop(sequence) for sequence in sequences]

    async def _connect_and_serve(self) -> str:
        connection = self._connection = Connection(self._on_frame, self._listener.flush)
        position = self.position
        # Once welcomed, it yields: a client that comes back must not take the worker from its successor.
        connection.add(HELLO, header=number(1, _VERSION) + fixed64(2, position.controller_id)
                       + fixed64(3, position.journal_id) + number(4, position.run) + number(5, position.sequence)
                       + number(6, True) + number(7, self._was_welcomed))
        host, port = parse_address(self.address)
        try:
            opening = asyncio.get_running_loop().create_connection(lambda: connection, host, port, ssl=self._tls)
            await asyncio.wait_for(opening, _CONNECT_TIMEOUT_S)
            reason = await connection.closed
            is_refusal = self._welcome is None and not self._goodbye
            return f"{reason}; if the worker has --allow or TLS, its log says why" if is_refusal else reason
        except asyncio.TimeoutError:
            return f"no connection within {_CONNECT_TIMEOUT_S} s"
        except OSError as error:
            return str(error) or "the worker closed the connection during the TLS handshake"
        finally:
            connection.abort("closed")
            self._connection = None

    def _on_disconnect(self, reason: str) -> None:
        if reason != self._last_trouble:
            _LOG.warning("not connected to %s, and trying again: %s", self.address, reason)
        if self._welcome is not None:
            self._last_goodbye = self._goodbye
        if self.is_ready:
            self.away_since = time.monotonic()
        self._last_trouble = reason
        self.is_ready = False
        self.has_failed = True
        self._reset()

    def _on_frame(self, frame_type: int, message_id: int, header: Message, body: bytes) -> None:
        if ERROR_RESULT <= frame_type <= LAST_RESULT and self._welcome is not None:
            self._on_result(frame_type, message_id, header, body, self._welcome)
        elif frame_type == WINDOW:
            self._window = (header.number(1), header.number(2))
        elif frame_type == HEARTBEAT:
            self._is_stopping |= message_id == _HEARTBEAT_SHUTTING_DOWN
        elif frame_type == WELCOME:
            self._on_welcome(header)
        elif frame_type == GOODBYE and self._connection is not None:
            self._goodbye = header.number(1)
            self._connection.abort(f"the worker said goodbye: {header.text(2)!r}")
            return
        if not self.is_ready and self._welcome is not None and self.position.sequence >= self._welcome.number(5):
            self._on_replayed(last_action_sequence=self._welcome.number(6))

    def _on_welcome(self, welcome: Message) -> None:
        journal_id, run, next_sequence = welcome.number(2), welcome.number(3), welcome.number(4)
        if self._welcome is not None or welcome.number(1) != _VERSION or next_sequence < 1:
            raise ProtocolError("an unexpected WELCOME")
        position = self.position
        if (journal_id, run) != (position.journal_id, position.run):
            self._has_crashed |= not self.has_stopped_in_order()
        position.has_gap |= journal_id == position.journal_id and next_sequence > position.sequence + 1
        position.journal_id, position.run, position.sequence = journal_id, run, next_sequence - 1
        if not welcome.number(8):
            # A worker of version 1.0 has no flow control.
            self._window = (math.inf, math.inf)
        self._welcome = welcome
        self.max_body_bytes = welcome.number(7)
        self._was_welcomed = True
        self._acknowledged = position.sequence

    def _on_result(self, frame_type: int, sequence: int, header: Message, body: bytes, welcome: Message) -> None:
        position = self.position
        if sequence <= position.sequence:
            raise ProtocolError(f"result {sequence} came after result {position.sequence}")
        position.has_gap |= not self.is_ready and sequence > position.sequence + 1
        position.sequence = sequence
        job = self.in_flight.pop(self._action_sequence(header, welcome), None)
        if job is None:
            return
        if frame_type != ERROR_RESULT:
            self._listener.on_result(job, header, body)
            return
        status, is_refused = header.int32(3), header.number(102)
        if status == _STATUS_SHUTTING_DOWN and (self._is_stopping or not self.is_ready):
            self._listener.on_returned([job])
        else:
            has_run = status not in _STATUSES_OF_NO_RUN and not is_refused
            self._listener.on_error(job, WorkerError(status, header.text(4)), has_run)

    def _action_sequence(self, result: Message, welcome: Message) -> int:
        """0 if the result is not for one of this client's actions."""
        # A worker ends a result with these two fields, so the rest of an Infer's need not be decoded.
        at = result.data.rfind(self._own_fields)
        if at >= 0:
            return read_varint(result.data, at + len(self._own_fields))[0]
        controller_id = result.number(100)
        resolves_bare_ids = welcome.number(10)
        if controller_id or resolves_bare_ids:
            return result.number(101) if controller_id == self.position.controller_id else 0
        return next((sequence for sequence in self.in_flight if self._action_id(sequence) == result.number(1)), 0)

    def _action_id(self, sequence: int) -> int:
        # A worker before 1.2 may name the id alone, so ours should differ from those of earlier controllers.
        return (self.position.controller_id + sequence) % 2**31

    def _on_replayed(self, last_action_sequence: int) -> None:
        _LOG.info("connected to %s", self.address)
        self.is_ready = True
        self._last_trouble = ""
        position = self.position
        position.action_sequence = max(position.action_sequence, last_action_sequence)
        returned = self.take([sequence for sequence in self.in_flight if sequence > last_action_sequence])
        for job in returned:
            job.crashes += self._has_crashed
        if position.has_gap:
            for job in self.take(list(self.in_flight)):
                error = UnansweredError("lost", f"{self.address} took the job, but no longer has some results")
                self._listener.on_error(job, error, has_run=False)
        self._has_crashed = position.has_gap = False
        self._listener.on_returned(returned)
