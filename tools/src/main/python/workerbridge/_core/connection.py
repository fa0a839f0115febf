"""What lasts only as long as one connection: its WELCOME, window and heartbeats."""

from __future__ import annotations

import math
from typing import NamedTuple

from workerbridge._core import frames
from workerbridge._core.clock import Clock
from workerbridge._core.effects import Effects
from workerbridge._core.protobuf import Message, ProtocolError, fixed64, number
from workerbridge._core.records import Cursor

_VERSION = 1
_HEARTBEAT_INTERVAL_S = 0.5
_SILENCE_LIMIT_S = 10


class Welcome(NamedTuple):
    journal_id: int
    run: int
    next_sequence: int
    last_sequence: int
    last_action_sequence: int
    max_body_bytes: int
    max_held_actions: int
    resolves_bare_ids: int
    takes_cancel: int
    takes_tags: int


class Connection:
    def __init__(self, address: str, controller_id: int, clock: Clock, effects: Effects) -> None:
        self.controller_id = controller_id
        self.reader = frames.FrameReader()
        self.welcome: Welcome | None = None
        self.is_stopping = False
        self.has_reported_availability = False
        self.acknowledged = 0
        self.received_at = self._sent_at = clock.now
        self._address = address
        self._clock = clock
        self._effects = effects
        self._sent_actions = self._sent_bytes = 0
        self._action_limit: float = 0
        self._byte_limit: float = 0

    def send_hello(self, cursor: Cursor, yields: bool) -> None:
        self._send(frames.HELLO, header=number(1, _VERSION) + fixed64(2, self.controller_id)
                   + fixed64(3, cursor.journal_id) + number(4, cursor.run) + number(5, cursor.sequence)
                   + number(6, True) + number(7, yields) + number(8, True))

    def send_action(self, frame_type: int, action_sequence: int, header: bytes, body: bytes) -> None:
        self._sent_actions += 1
        self._sent_bytes += len(header) + len(body)
        self._send(frame_type, action_sequence, header, body)

    def send_cancel(self, controller_id: int, action_sequence: int, stop: bool) -> None:
        self._send(frames.CANCEL, action_sequence, number(1, stop) + fixed64(2, controller_id))

    def send_ack(self, sequence: int) -> None:
        self.acknowledged = sequence
        self._send(frames.ACK, sequence)

    def has_room(self) -> bool:
        return self._sent_actions < self._action_limit and self._sent_bytes < self._byte_limit and not self.is_stopping

    def on_welcome(self, header: Message) -> Welcome:
        welcome = Welcome(*(header.number(field) for field in (2, 3, 4, 5, 6, 7, 8, 10, 11, 12)))
        if self.welcome is not None or header.number(1) != _VERSION or welcome.next_sequence < 1:
            raise ProtocolError("an unexpected WELCOME")
        if not welcome.max_held_actions:
            # A worker of version 1.0 has no flow control.
            self._action_limit = self._byte_limit = math.inf
        self.welcome = welcome
        self.acknowledged = welcome.next_sequence - 1
        return welcome

    def on_window(self, header: Message) -> None:
        self._action_limit, self._byte_limit = header.number(1), header.number(2)

    def keep_alive(self) -> None:
        if self._clock.has_reached(self.received_at + _SILENCE_LIMIT_S):
            raise ProtocolError(f"nothing was received for {_SILENCE_LIMIT_S} s")
        if self._clock.now >= self._sent_at + _HEARTBEAT_INTERVAL_S:
            self._send(frames.HEARTBEAT)
        self._clock.wake_at(self._sent_at + _HEARTBEAT_INTERVAL_S)

    def _send(self, frame_type: int, message_id: int = 0, header: bytes = b"", body: bytes = b"") -> None:
        self._sent_at = self._clock.now
        prefix = frames.prefix(frame_type, message_id, header, body, self._clock.epoch_ns)
        self._effects.frames[self._address] += (prefix, header, body)
