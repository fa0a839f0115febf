"""A worker with no I/O, for the simulation. test_stand_in.py holds it to the real one."""

import struct
from collections import deque
from typing import NamedTuple

from workerbridge._core import frames
from workerbridge._core.protobuf import Message, fixed64, number, text

INFER, INFER_RESULT = 3, 103
SHUTTING_DOWN, REPLACED, PROTOCOL_ERROR, JOURNAL_FULL = 1, 2, 3, 5
HEARTBEAT_INTERVAL_S, SILENCE_LIMIT_S, SHUTDOWN_TIMEOUT_S = 0.5, 10, 5
REFUSALS_THAT_FIT = 3


def frame(frame_type, message_id=0, header=b"", body=b""):
    return struct.pack("<5Qq", len(header), len(body), frame_type, message_id, 0, 2**63 - 1) + header + body


class Pipe:
    """A TCP connection. Each end closes by itself, and what it wrote before can still be read."""

    def __init__(self, owner=None):
        self.owner = owner
        self.to_worker = bytearray()
        self.to_controller = bytearray()
        self.is_closed_by_worker = self.is_closed_by_controller = False


class Action(NamedTuple):
    controller_id: int
    sequence: int
    id: int
    data: bytes


class Peer:
    def __init__(self, pipe, arrival, now):
        self.pipe = pipe
        self.arrival = arrival
        self.reader = frames.FrameReader()
        self.controller_id = self.sent = self.actions = self.granted = 0
        self.heard_at = self.wrote_at = now
        self.is_full = self.knows_of_stop = self.takes_availability = False
        self.known_outage = ""


class StandIn:
    """It runs one action at a time, in the order of their arrival, as a process worker with one child does."""

    def __init__(self, journal_id, max_held=8, capacity=10**9, is_old=False):
        self.is_old = is_old
        """As release 1.2, which has no CANCEL or AVAILABILITY."""
        self.journal_id = journal_id
        self.max_held = max_held
        self.capacity = capacity
        """How many unacknowledged results fit before it refuses actions."""
        self.is_disk_full = self.has_no_child = self.is_sick = False
        self.results = {}
        self.last_sequence = self.acknowledged = self.run = self.arrivals = 0
        self.admitted = []
        self.refused = set()
        self.now = 0
        self.is_up = False
        self.start()

    def start(self):
        self.is_up, self.is_stopping = True, False
        self.stop_deadline = 0
        self.run += 1
        self.action_sequences = {}
        self.waiting = deque()
        self.running = self.current = None
        self.newcomers = []
        self.refusals = 0

    def crash(self):
        for peer in filter(None, [self.current, *self.newcomers]):
            peer.pipe.is_closed_by_worker = True
        self.is_up = False

    def stop(self):
        self.is_stopping = True
        self.stop_deadline = self.now + SHUTDOWN_TIMEOUT_S

    def accept(self, pipe):
        self.arrivals += 1
        self.newcomers.append(Peer(pipe, self.arrivals, self.now))

    def delete_acknowledged(self):
        """Gives the actions whose results it deleted."""
        return [self.results.pop(sequence)[0] for sequence in list(self.results) if sequence <= self.acknowledged]

    def start_next(self):
        if self.running is None and self.waiting and not self.is_stopping and not self.has_no_child:
            self.running = self.waiting.popleft()
            return self.running
        return None

    def finish(self):
        action, self.running = self.running, None
        if self.is_sick:
            self._fail(action, 2, "sick")
        elif action.data.startswith(b"raise "):
            self._fail(action, 2, f"KeyError: {action.data[6:].decode()!r}")
        else:
            self._store(action, INFER_RESULT, b"", action.data)

    def poll(self, now):
        self.now = now
        for peer in [*filter(None, [self.current]), *self.newcomers]:
            self._read(peer)
        if self.current:
            self._announce(self.current)
        is_ending = self.is_stopping and self.running is None
        while (is_ending or self.is_stopping and not self.is_old) and self.waiting:
            self._fail(self.waiting.popleft(), 3, "the worker shut down before it started")
        if self.current:
            self._write(self.current)
        awaits_ack = self.current and self.acknowledged < self.last_sequence and now < self.stop_deadline
        if is_ending and not awaits_ack:
            if self.current:
                self._close(self.current, SHUTTING_DOWN)
            self.crash()

    def _read(self, peer):
        pipe = peer.pipe
        data = bytes(pipe.to_worker)
        pipe.to_worker.clear()
        if data:
            peer.heard_at = self.now
        for frame_type, message_id, header, body in peer.reader.read(data):
            if not pipe.is_closed_by_worker:
                self._on_frame(peer, frame_type, message_id, Message(header), body)
        if not pipe.is_closed_by_worker and pipe.is_closed_by_controller:
            self._close(peer)
        elif not pipe.is_closed_by_worker and self.now - peer.heard_at > SILENCE_LIMIT_S:
            self._close(peer, PROTOCOL_ERROR)

    def _on_frame(self, peer, frame_type, message_id, header, body):
        if frame_type == frames.HELLO:
            self._on_hello(peer, header)
        elif frame_type == frames.ACK and message_id > peer.sent:
            self._close(peer, PROTOCOL_ERROR)
        elif frame_type == frames.ACK:
            self.acknowledged = max(self.acknowledged, message_id)
        elif frame_type == frames.CANCEL and self.is_old:
            self._close(peer, PROTOCOL_ERROR)
        elif frame_type == frames.CANCEL:
            self._on_cancel((header.number(2) or peer.controller_id, message_id), stops=header.number(1))
        elif frame_type == INFER:
            peer.actions += 1
            if message_id > self.action_sequences[peer.controller_id] and not self.is_stopping and not peer.is_full:
                self._on_action(peer, Action(peer.controller_id, message_id, header.number(1), body))

    def _on_hello(self, peer, hello):
        controller_id, current = hello.number(2), self.current
        is_own_journal = hello.number(3) == self.journal_id
        if is_own_journal and hello.number(5) > self.last_sequence:
            return self._close(peer, PROTOCOL_ERROR)
        if current and current.controller_id == controller_id:
            self._close(min(peer, current, key=lambda either: either.arrival), PROTOCOL_ERROR)
        elif current:
            self._close(peer if hello.number(7) or controller_id in self.action_sequences else current, REPLACED)
        if peer.pipe.is_closed_by_worker:
            return
        self.newcomers.remove(peer)
        self.current, peer.controller_id = peer, controller_id
        self.admitted.append(peer.pipe.owner)
        after = hello.number(5) if is_own_journal else self.acknowledged
        self.acknowledged = max(self.acknowledged, after)
        peer.sent = max(after, next(iter(self.results), self.last_sequence + 1) - 1)
        last_action_sequence = self.action_sequences.setdefault(controller_id, 0)
        self._send(peer, frames.WELCOME, 0, number(1, 1) + fixed64(2, self.journal_id) + number(3, self.run)
                   + number(4, peer.sent + 1) + number(5, self.last_sequence) + number(6, last_action_sequence)
                   + number(7, 1 << 20) + number(8, self.max_held) + number(9, 1 << 30) + number(10, True)
                   + number(11, not self.is_old) + number(12, not self.is_old))
        peer.takes_availability = hello.number(8) and not self.is_old
        self._announce(peer)

    def _on_cancel(self, identity, stops):
        if stops and self.running and self.running[:2] == identity:
            self._fail(self.running, 1, "the action was cancelled")
            self.running = None
        for action in [action for action in self.waiting if action[:2] == identity]:
            self.waiting.remove(action)
            self._fail(action, 1, "the action was cancelled before it started")

    def is_full(self):
        return self.is_disk_full or self.last_sequence - self.acknowledged >= self.capacity

    def outage(self):
        return "the journal is full" if self.is_full() else "no child process can run" if self.has_no_child else ""

    def _on_action(self, peer, action):
        if self.is_full():
            self.refusals += 1
            peer.is_full = peer.takes_availability or self.refusals > REFUSALS_THAT_FIT
            if peer.is_full:
                return
            self.refused.add(action.data)
            self._fail(action, 2, "not run: the journal is full", is_refused=True)
        elif self._held() >= self.max_held:
            self._fail(action, 74, "not run: the worker holds as much as it may", is_refused=True)
        else:
            self.refusals = 0
            self.waiting.append(action)
        self.action_sequences[action.controller_id] = action.sequence

    def _held(self):
        return len(self.waiting) + (self.running is not None)

    def _fail(self, action, status, message, is_refused=False):
        fields = number(2, INFER) + number(3, status) + text(4, message)
        self._store(action, frames.ERROR_RESULT, fields + (number(102, True) if is_refused else b""), b"")

    def _store(self, action, frame_type, fields, body):
        self.last_sequence += 1
        header = number(1, action.id) + fields + fixed64(100, action.controller_id) + number(101, action.sequence)
        self.results[self.last_sequence] = (action, frame(frame_type, self.last_sequence, header, body))

    def _announce(self, peer):
        if peer.takes_availability and (peer.known_outage, peer.knows_of_stop) != (self.outage(), self.is_stopping):
            self._send(peer, frames.AVAILABILITY, 0, text(1, self.outage()) + number(2, self.is_stopping)
                       + number(3, self.action_sequences[peer.controller_id]))
        elif self.is_stopping and not peer.knows_of_stop:
            self._send(peer, frames.HEARTBEAT, 1)
        peer.known_outage, peer.knows_of_stop = self.outage(), self.is_stopping

    def _write(self, peer):
        limit = peer.actions + self.max_held - self._held()
        if limit > peer.granted:
            peer.granted = limit
            self._send(peer, frames.WINDOW, 0, number(1, limit) + number(2, 1 << 60))
        while peer.sent < self.last_sequence:
            peer.sent += 1
            if peer.sent in self.results:
                peer.pipe.to_controller += self.results[peer.sent][1]
        if peer.is_full:
            self._close(peer, JOURNAL_FULL)
        elif self.now - peer.wrote_at >= HEARTBEAT_INTERVAL_S:
            self._send(peer, frames.HEARTBEAT)

    def _send(self, peer, frame_type, message_id=0, header=b""):
        peer.wrote_at = self.now
        peer.pipe.to_controller += frame(frame_type, message_id, header)

    def _close(self, peer, goodbye=None):
        if goodbye:
            end = self.last_sequence + 1 if goodbye == SHUTTING_DOWN and not self.is_old else 0
            self._send(peer, frames.GOODBYE, 0, number(1, goodbye) + number(3, end))
        peer.pipe.is_closed_by_worker = True
        if peer is self.current:
            self.current = None
        else:
            self.newcomers.remove(peer)
