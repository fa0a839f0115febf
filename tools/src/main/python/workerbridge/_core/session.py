"""The resumable dialect towards one worker, through any number of connections. docs/protocol.md has the steps."""

from __future__ import annotations

import logging
import math
import re
from random import Random
from typing import Protocol

from workerbridge._core import frames
from workerbridge._core.clock import Clock
from workerbridge._core.connection import Connection, Welcome
from workerbridge._core.effects import Command, Effects
from workerbridge._core.in_flight import Identity, InFlight, action_id
from workerbridge._core.inquiry import Inquiry, new_controller_id
from workerbridge._core.job import Job
from workerbridge._core.protobuf import Message, ProtocolError, number
from workerbridge._core.reconnect import Reconnector
from workerbridge._core.records import Cursor, Running
from workerbridge._errors import UnansweredError, WorkerError

_ACK_DELAY_S = 0.02
_GOODBYE_SHUTTING_DOWN, _GOODBYE_REPLACED, _GOODBYE_UNSUPPORTED, _GOODBYE_JOURNAL_FAILED = 1, 2, 4, 6
_HEARTBEAT_SHUTTING_DOWN = 1
_STATUS_SHUTTING_DOWN = 3
# As for an unknown model, or weights that are not loaded. The same job may well succeed later.
_STATUSES_OF_NO_RUN = {_STATUS_SHUTTING_DOWN, *range(10, 14), *range(72, 85)}
# The bridge's own errors for want of room. They share their status with the errors of the job's function.
_NO_ROOM = re.compile(r"the output of action \S+ has \d+ bytes, and the journal's disk|two child.* the bridge's heap")


class Listener(Protocol):
    def on_result(self, job: Job, header: bytes, body: bytes) -> None: ...

    def on_error(self, job: Job, error: Exception, is_the_jobs_own: bool) -> None: ...

    def on_returned(self, job: Job) -> None:
        """The worker does not have it, and it can be sent again."""

    def on_lost(self, job: Job) -> None:
        """The worker took it, and has deleted results that this client never saw."""

    def on_ended(self, session: Session, error: UnansweredError) -> None: ...


class Session:
    def __init__(self, address: str, cursor: Cursor, inherited: dict[Identity, Job], listener: Listener, clock: Clock,
                 effects: Effects, random: Random) -> None:
        self.address = address
        self.in_flight = InFlight(new_controller_id(random), inherited)
        self.is_ready = False
        """Connected, and past the replay."""
        self.has_failed = False
        self.has_stopped_in_order = False
        self.away_since = clock.now
        self.max_body_bytes = 0
        self._journal_id, self._run, self._sequence, self._has_gap = cursor[:4]
        self._last_sent = (cursor.controller_id, cursor.action_sequence)
        self._listener = listener
        self._clock = clock
        self._effects = effects
        needs_inquiry = any(controller_id == cursor.controller_id for controller_id, _ in inherited)
        self._inquiry = Inquiry(cursor, self.in_flight, random) if needs_inquiry else None
        self._reconnector = Reconnector(address, clock, effects, random)
        self._connection: Connection | None = None
        self._was_welcomed = False
        self._ack_at = math.inf

    def is_connected(self) -> bool:
        return self._connection is not None

    def has_room(self) -> bool:
        return self.is_ready and self._connection is not None and self._connection.has_room()

    def send(self, job: Job) -> None:
        assert self._connection is not None
        job.run = self._run
        identity = self.in_flight.add(job)
        header = number(1, action_id(identity)) + job.action.header
        self._connection.send_action(job.action.frame_type, identity[1], header, job.data)
        if job.key is not None or self._last_sent[0] == identity[0]:
            self._last_sent = identity
            self._store_cursor()
        if job.key is not None:
            self._effects.records[job.key] = Running(job.digest, job.crashes, self.address, self._run, *identity)

    def acknowledge(self) -> None:
        self._ack_at = math.inf
        connection = self._connection
        if connection is not None and connection.welcome is not None and self._sequence > connection.acknowledged:
            self._store_cursor()
            connection.send_ack(self._sequence)

    def on_time(self) -> None:
        self._reconnector.on_time()
        if self._clock.has_reached(self._ack_at):
            self.acknowledge()
        try:
            if self._connection is not None:
                self._connection.keep_alive()
        except ProtocolError as error:
            self._abort(str(error))

    def on_connected(self) -> None:
        controller_id = self._inquiry.next_controller_id() if self._inquiry else self.in_flight.controller_id
        self._connection = Connection(self.address, controller_id, self._clock, self._effects)
        # A HELLO acknowledges its sequence. With no job to collect, there is no need to hear what others were told.
        cursor = self._store_cursor() if self.in_flight.jobs else Cursor()
        # Once welcomed, it yields: a client that comes back must not take the worker from its successor.
        self._connection.send_hello(cursor, yields=self._was_welcomed)
        self._connection.keep_alive()

    def on_bytes(self, data: bytes) -> None:
        connection = self._connection
        if connection is None:
            return
        connection.received_at = self._clock.now
        try:
            for frame_type, message_id, header, body in connection.reader.read(data):
                if not frames.ERROR_RESULT <= frame_type <= frames.LAST_RESULT:
                    self._on_control(connection, frame_type, message_id, Message(header))
                    if self._connection is None:
                        return
                elif connection.welcome is not None:
                    self._on_result(connection, connection.welcome, frame_type, message_id, header, body)
                if not self.is_ready and connection.welcome and self._sequence >= connection.welcome.last_sequence:
                    self._on_replayed()
        except ProtocolError as error:
            self._abort(str(error))

    def on_disconnected(self, reason: str) -> None:
        if self._connection is not None and self._connection.welcome is None:
            reason += "; if the worker has --allow or TLS, its log says why"
        self._on_failure(reason)

    def _abort(self, reason: str, goodbye: int = 0) -> None:
        self._effects.commands.append((self.address, Command.DISCONNECT))
        self._on_failure(reason, goodbye)

    def _on_failure(self, reason: str, goodbye: int = 0) -> None:
        if self._connection is not None and self._connection.welcome is not None:
            self.has_stopped_in_order = goodbye in (_GOODBYE_SHUTTING_DOWN, _GOODBYE_JOURNAL_FAILED)
        if self.is_ready:
            self.away_since = self._clock.now
        self._drop_connection()
        self.has_failed = True
        self._reconnector.on_failure(reason, cause=goodbye or reason)

    def _disconnect(self) -> None:
        self._effects.commands.append((self.address, Command.DISCONNECT))
        self._drop_connection()

    def _drop_connection(self) -> None:
        self._connection = None
        self.is_ready = False
        self._effects.frames.pop(self.address, None)
        # Whatever depends on who is connected, such as the failover, is looked at again.
        self._clock.wake_at(self._clock.now)

    def _on_control(self, connection: Connection, frame_type: int, message_id: int, header: Message) -> None:
        if frame_type == frames.WINDOW:
            connection.on_window(header)
        elif frame_type == frames.HEARTBEAT:
            connection.is_stopping |= message_id == _HEARTBEAT_SHUTTING_DOWN
        elif frame_type == frames.WELCOME:
            self._on_welcome(connection.controller_id, connection.on_welcome(header))
        elif frame_type == frames.GOODBYE:
            self._on_goodbye(header.number(1), f"the worker said goodbye: {header.text(2)!r}")

    def _on_welcome(self, controller_id: int, welcome: Welcome) -> None:
        is_same_journal = welcome.journal_id == self._journal_id
        for job in self.in_flight.on_welcome(controller_id, welcome, is_same_journal and welcome.run == self._run):
            job.crashes += not self.has_stopped_in_order
        inquiry = self._inquiry
        if inquiry is not None:
            if controller_id == inquiry.controller_id:
                self._inquiry = None
                for job in inquiry.conclude(welcome):
                    self._listener.on_returned(job)
            return self._hang_up(inquiry, is_refused=False)
        self._has_gap |= is_same_journal and welcome.next_sequence > self._sequence + 1
        self._journal_id, self._run, self._sequence = welcome.journal_id, welcome.run, welcome.next_sequence - 1
        self._store_cursor()
        self.max_body_bytes = welcome.max_body_bytes
        self._was_welcomed = True

    def _on_goodbye(self, goodbye: int, reason: str) -> None:
        if goodbye == _GOODBYE_UNSUPPORTED:
            self._end(UnansweredError("unsupported", f"{self.address}: {reason}"))
        elif goodbye != _GOODBYE_REPLACED:
            self._abort(reason, goodbye)
        elif self._inquiry is not None:
            self._hang_up(self._inquiry, is_refused=True)
        else:
            self._end(UnansweredError("replaced", f"another controller took {self.address}"))

    def _hang_up(self, inquiry: Inquiry, is_refused: bool) -> None:
        inquiry.on_answer(is_refused)
        self._disconnect()
        self._reconnector.connect_after(inquiry.pause_s())

    def _end(self, error: UnansweredError) -> None:
        self._disconnect()
        self._effects.log.append((logging.WARNING, error.message))
        self._listener.on_ended(self, error)

    def _on_result(self, connection: Connection, welcome: Welcome, frame_type: int, sequence: int, header: bytes,
                   body: bytes) -> None:
        if sequence <= self._sequence:
            raise ProtocolError(f"result {sequence} came after result {self._sequence}")
        self._has_gap |= not self.is_ready and sequence > self._sequence + 1
        self._sequence = sequence
        if self._ack_at == math.inf:
            self._ack_at = self._clock.now + _ACK_DELAY_S
            self._clock.wake_at(self._ack_at)
        job = self.in_flight.take_answered(header, welcome)
        if job is None:
            return
        if frame_type == frames.ERROR_RESULT:
            self._on_error(job, header, is_stopping=connection.is_stopping or not self.is_ready)
        else:
            self._reconnector.on_progress()
            self._listener.on_result(job, header, body)

    def _on_error(self, job: Job, header: bytes, is_stopping: bool) -> None:
        try:
            fields = Message(header)
            error, is_refused = WorkerError(fields.int32(3), fields.text(4)), fields.number(102)
        except ProtocolError as unreadable:
            self._listener.on_error(job, unreadable, is_the_jobs_own=False)
            return
        if error.status == _STATUS_SHUTTING_DOWN and is_stopping:
            self._listener.on_returned(job)
        else:
            has_run = error.status not in _STATUSES_OF_NO_RUN and not is_refused
            self._listener.on_error(job, error, is_the_jobs_own=has_run and not _NO_ROOM.match(error.message))

    def _on_replayed(self) -> None:
        self.is_ready = True
        self._reconnector.on_ready()
        self._clock.wake_at(self._clock.now)
        for job in self.in_flight.take(lambda _, job: job.run is None):
            self._listener.on_returned(job)
        if self._has_gap:
            self._has_gap = False
            self._store_cursor()
            for job in self.in_flight.take(lambda *_: True):
                self._listener.on_lost(job)

    def _store_cursor(self) -> Cursor:
        cursor = Cursor(self._journal_id, self._run, self._sequence, self._has_gap, *self._last_sent)
        self._effects.cursors[self.address] = cursor
        return cursor
