"""The resumable dialect towards one worker, through any number of connections. docs/protocol.md has the steps."""

from __future__ import annotations

import logging
import math
from random import Random
from typing import Protocol

from workerbridge._core import actions, frames
from workerbridge._core.clock import Clock
from workerbridge._core.connection import Connection, Welcome
from workerbridge._core.effects import Command, Effects
from workerbridge._core.health import Health
from workerbridge._core.in_flight import Identity, InFlight, action_id
from workerbridge._core.inquiry import Inquiry, new_controller_id
from workerbridge._core.job import Job
from workerbridge._core.protobuf import Message, ProtocolError, id_field
from workerbridge._core.reconnect import Reconnector
from workerbridge._core.records import Cursor, Running
from workerbridge._core.results import Receipt, Verdict, judge, stored_at_ns
from workerbridge._errors import ONE_CONTROLLER, UnansweredError, WorkerError

_ACK_DELAY_S = 0.02
# The reasons of GOODBYE.
_SHUTTING_DOWN, _REPLACED, _UNSUPPORTED, _JOURNAL_FULL, _JOURNAL_FAILED = 1, 2, 4, 5, 6
_HEARTBEAT_SHUTTING_DOWN = 1


class Listener(Protocol):
    def on_output(self, job: Job, value: object, output: bytes, receipt: Receipt | None) -> None:
        """Only a job with a key has a receipt."""

    def on_failed(self, job: Job, error: WorkerError, receipt: Receipt) -> None:
        """It ran, and the error is its own."""

    def on_not_run(self, job: Job, error: Exception, worker: str) -> None:
        """The error is not the job's doing."""

    def on_returned(self, job: Job) -> None:
        """The worker does not have it, and it can be sent again."""

    def on_lost(self, job: Job) -> None:
        """The worker took it, and has deleted results that this client never saw."""

    def on_ended(self, session: Session, error: UnansweredError) -> None: ...


class Session:
    def __init__(self, address: str, cursor: Cursor, inherited: dict[Identity, Job], waits_for_turn: bool,
                 listener: Listener, clock: Clock, effects: Effects, random: Random) -> None:
        self.address = address
        self.in_flight = InFlight(new_controller_id(random), inherited)
        self.is_ready = False
        """Connected, and past the replay."""
        self.has_failed = False
        self.may_have_crashed = True
        self.is_awaiting_turn = False
        self.health = Health(address, clock, effects)
        self.away_since = clock.now
        self._journal_id, self._run, self._sequence, self._has_gap = cursor[:4]
        self._last_sent = (cursor.controller_id, cursor.action_sequence)
        self._listener = listener
        self._clock = clock
        self._effects = effects
        needs_inquiry = any(controller_id == cursor.controller_id for controller_id, _ in inherited)
        self._inquiry = Inquiry(cursor, self.in_flight, random) if needs_inquiry else None
        self._reconnector = Reconnector(address, clock, effects, random)
        self._connection: Connection | None = None
        self._waits_for_turn = self._yields = waits_for_turn
        self._last_goodbye = 0
        self._unsent_cancels: dict[Job, None] = {}
        # With the run that each was sent to, and whether to stop it.
        self._abandoned: list[tuple[Identity, int | None, bool]] = []
        self._ack_at = math.inf

    def is_connected(self) -> bool:
        return self._connection is not None

    def is_serving(self) -> bool:
        return self.is_ready and self._connection is not None and not self._connection.is_stopping

    def has_room(self) -> bool:
        return self.is_ready and self._connection is not None and self._connection.has_room()

    def send(self, job: Job) -> UnansweredError | None:
        """Gives an error instead if this worker can never take the job."""
        connection, action = self._connection, job.action
        assert connection is not None and connection.welcome is not None
        if len(job.data) > connection.welcome.max_body_bytes:
            return UnansweredError("too_large", f"the input has {len(job.data)} bytes, and {self.address} takes "
                                   f"{connection.welcome.max_body_bytes}")
        if action.has_function and not connection.welcome.takes_tags:
            return UnansweredError("unsupported", f"{self.address} is older than 1.3, and has no named functions")
        job.sent_to, job.sent_ns, job.run = self.address, self._clock.epoch_ns, self._run
        # A copy of the state may cancel a key. That is believed only once, since a worker may say so of every job.
        job.may_be_cancelled = job.key is not None and not job.identity[1] and connection.welcome.takes_cancel > 0
        identity = self.in_flight.add(job)
        header = id_field(action_id(identity)) + action.header + actions.tags_field(action, job.key)
        connection.send_action(action.frame_type, identity[1], header, job.data)
        if job.key is not None or self._last_sent[0] == identity[0]:
            self._last_sent = identity
            self._store_cursor()
        if job.key is not None:
            self.store_running(job.key, job)
        return None

    def store_running(self, key: str, job: Job) -> None:
        self._effects.records[key] = Running(job.digest, job.crashes, job.failures, self.address, job.run or 0,
                                             *job.identity, job.sent_ns, job.is_called_off)

    def abandon(self) -> list[Job]:
        """Takes the jobs that may go elsewhere. If the worker's run comes back, it is told to cancel them."""
        jobs = self.in_flight.take(lambda _, job: job.worker != self.address)
        if jobs:
            self._abandoned = [(job.identity, job.run, bool(job.cancel)) for job in jobs]
        return jobs

    def cancel(self, job: Job, stop: bool) -> None:
        """The job stays in flight until the worker answers."""
        if job.cancel is None or stop > job.cancel:
            job.cancel = stop
            self._unsent_cancels[job] = None
            self._clock.wake_at(self._clock.now)

    def send_cancels(self) -> None:
        jobs, self._unsent_cancels = self._unsent_cancels, {}
        connection = self._connection
        if self.is_ready and connection and connection.welcome and connection.welcome.takes_cancel:
            while self._abandoned:
                identity, run, stop = self._abandoned.pop()
                if run == self._run:
                    connection.send_cancel(*identity, stop=stop)
            # Newest first, so that the worker does not start one job because an earlier one was stopped.
            for job in sorted(jobs, key=lambda each: each.identity[1], reverse=True):
                if job.cancel is not None and job.sent_to == self.address:
                    job.may_be_cancelled = True
                    connection.send_cancel(*job.identity, stop=job.cancel)

    def acknowledge(self) -> None:
        self._ack_at = math.inf
        connection = self._connection
        if connection is not None and connection.welcome is not None and self._sequence > connection.acknowledged:
            self._store_cursor()
            connection.send_ack(self._sequence)

    def on_time(self) -> None:
        self._reconnector.on_time()
        self.send_cancels()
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
        self._connection.send_hello(cursor, self._yields)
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
        # A worker whose journal stays full welcomes the client again and again, and is away for all that time.
        if self.is_ready and not goodbye == self._last_goodbye == _JOURNAL_FULL:
            self.away_since = self._clock.now
        if self._connection is not None and self._connection.welcome is not None:
            self.may_have_crashed = goodbye not in (_SHUTTING_DOWN, _JOURNAL_FAILED)
            self._last_goodbye = goodbye
        self.is_awaiting_turn = goodbye == _REPLACED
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
            if not connection.has_reported_availability:
                # An outage is reported before the first window.
                self._on_availability(connection, Message(b""))
        elif frame_type == frames.AVAILABILITY:
            self._on_availability(connection, header)
        elif frame_type == frames.HEARTBEAT and message_id == _HEARTBEAT_SHUTTING_DOWN:
            connection.is_stopping = True
            self._clock.wake_at(self._clock.now)
        elif frame_type == frames.WELCOME:
            self._on_welcome(connection.controller_id, connection.on_welcome(header))
        elif frame_type == frames.GOODBYE:
            if header.number(1) == _SHUTTING_DOWN and self.is_ready and 0 < header.number(3) <= self._sequence + 1:
                # The run has ended, and all its results have come.
                self._give_back(self.in_flight.take(lambda *_: True))
            self._on_goodbye(header.number(1), f"the worker said goodbye: {header.text(2)!r}")

    def _on_availability(self, connection: Connection, header: Message) -> None:
        connection.has_reported_availability = True
        self.health.on_outage(header.text(1))
        if header.number(2):
            connection.is_stopping = True
            own_id, last_taken = self.in_flight.controller_id, header.number(3)
            if self.is_ready:
                self._give_back(self.in_flight.take(lambda sent, _: sent[0] == own_id and sent[1] > last_taken))

    def _give_back(self, jobs: list[Job]) -> None:
        for job in jobs:
            self._listener.on_returned(job)

    def _on_welcome(self, controller_id: int, welcome: Welcome) -> None:
        is_same_journal = welcome.journal_id == self._journal_id
        for job in self.in_flight.on_welcome(controller_id, welcome, is_same_journal and welcome.run == self._run):
            job.crashes += self.may_have_crashed
        inquiry = self._inquiry
        if inquiry is not None:
            if controller_id == inquiry.controller_id:
                self._inquiry = None
                self._give_back(inquiry.conclude(welcome))
            return self._hang_up(inquiry, is_refused=False)
        self._has_gap |= is_same_journal and welcome.next_sequence > self._sequence + 1
        self._journal_id, self._run, self._sequence = welcome.journal_id, welcome.run, welcome.next_sequence - 1
        self._store_cursor()
        self._yields = True

    def _on_goodbye(self, goodbye: int, reason: str) -> None:
        if goodbye == _UNSUPPORTED:
            self._end(UnansweredError("unsupported", f"{self.address}: {reason}"))
        elif goodbye != _REPLACED or self._waits_for_turn:
            self._abort(reason, goodbye)
        elif self._inquiry is not None:
            self._hang_up(self._inquiry, is_refused=True)
        else:
            self._end(UnansweredError("replaced", f"another controller took {self.address}; {ONE_CONTROLLER}"))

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
        job = self.in_flight.find(header, welcome)
        if job is None:
            return
        self.in_flight.remove(job)
        try:
            if frame_type == frames.ERROR_RESULT:
                return self._on_error(job, header, welcome, is_stopping=connection.is_stopping or not self.is_ready)
            value = job.action.decode(header, body)
        except ProtocolError as error:
            return self._listener.on_not_run(job, error, self.address)
        self._reconnector.on_progress()
        if frame_type == frames.INFER_RESULT:
            self.health.on_success()
        self._listener.on_output(job, value, body, None if job.key is None else self._receipt(job, header))

    def _on_error(self, job: Job, header: bytes, welcome: Welcome, is_stopping: bool) -> None:
        error, verdict = judge(header, job.may_be_cancelled, is_stopping,
                               marks_refusals=welcome.resolves_bare_ids > 0)
        if verdict is Verdict.JOURNAL_FULL:
            self.health.on_refusal(error.message)
        if verdict in (Verdict.GIVEN_BACK, Verdict.JOURNAL_FULL):
            return self._listener.on_returned(job)
        if job.action.frame_type == actions.INFER:
            self.health.on_failure(error)
        if verdict is Verdict.JOBS_OWN:
            self._listener.on_failed(job, error, self._receipt(job, header))
        else:
            self._listener.on_not_run(job, error, self.address)

    def _receipt(self, job: Job, header: bytes) -> Receipt:
        return Receipt(self.address, self._sequence, stored_at_ns(header, job.identity[0]) or self._clock.epoch_ns)

    def _on_replayed(self) -> None:
        self.is_ready, self.is_awaiting_turn = True, False
        self._reconnector.on_ready()
        self._clock.wake_at(self._clock.now)
        self._give_back(self.in_flight.take(lambda _, job: job.run is None))
        # A CANCEL may have been lost with its connection.
        self._unsent_cancels = dict.fromkeys(self.in_flight.jobs.values())
        if self._has_gap:
            self._has_gap = False
            self._store_cursor()
            for job in self.in_flight.take(lambda *_: True):
                self._listener.on_lost(job)

    def _store_cursor(self) -> Cursor:
        cursor = Cursor(self._journal_id, self._run, self._sequence, self._has_gap, *self._last_sent)
        self._effects.cursors[self.address] = cursor
        return cursor
