"""The frames of one connection, as docs/protocol.md gives them."""

from __future__ import annotations

import asyncio
import struct
import time
from typing import Callable, cast

from workerbridge._protobuf import Message, ProtocolError

ERROR_RESULT, LAST_RESULT = 100, 106
HELLO, WELCOME, ACK, HEARTBEAT, GOODBYE, WINDOW = range(200, 206)

_PREFIX = struct.Struct("<5Qq")
_NO_CLOCK_CORRECTION = 2**63 - 1
_MAX_HEADER_BYTES = 10 << 20
_MAX_BODY_BYTES = 512 << 20
_BUFFER_BYTES = 64 << 10
_HEARTBEAT_INTERVAL_S = 0.5
_SILENCE_LIMIT_S = 10


class Connection(asyncio.BufferedProtocol):
    """Calls `on_frame` with each frame's type, message id, header and body, and `after_frames` after each read."""

    def __init__(self, on_frame: Callable[[int, int, Message, bytes], None], after_frames: Callable[[], None]) -> None:
        self.closed: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        """Completes with the reason."""
        self._on_frame = on_frame
        self._after_frames = after_frames
        self._transport: asyncio.Transport | None = None
        self._buffer = memoryview(bytearray(_BUFFER_BYTES))
        self._filled = 0
        self._unsent: list[bytes] = []
        self._received_at = self._sent_at = time.monotonic()

    def add(self, frame_type: int, message_id: int = 0, header: bytes = b"", body: bytes = b"") -> None:
        prefix = _PREFIX.pack(len(header), len(body), frame_type, message_id, time.time_ns(), _NO_CLOCK_CORRECTION)
        self._unsent += (prefix, header, body)

    def flush(self) -> None:
        if self._unsent and self._transport is not None and not self._transport.is_closing():
            self._transport.write(b"".join(self._unsent))
            self._unsent.clear()
            self._sent_at = time.monotonic()

    def keep_alive(self) -> None:
        now = time.monotonic()
        if now - self._received_at > _SILENCE_LIMIT_S:
            self.abort(f"nothing was received for {_SILENCE_LIMIT_S} s")
        elif now - self._sent_at > _HEARTBEAT_INTERVAL_S:
            self.add(HEARTBEAT)

    def abort(self, reason: str) -> None:
        if not self.closed.done():
            self.closed.set_result(reason)
        transport, self._transport = self._transport, None
        if transport is not None:
            transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._received_at = time.monotonic()
        self.flush()

    def connection_lost(self, error: Exception | None) -> None:
        self._transport = None
        self.abort(str(error or "the worker closed the connection"))

    def get_buffer(self, size_hint: int) -> memoryview:
        return self._buffer[self._filled:]

    def buffer_updated(self, count: int) -> None:
        self._received_at = time.monotonic()
        self._filled += count
        try:
            self._take_frames()
        except ProtocolError as error:
            self.abort(str(error))
        self._after_frames()

    def _take_frames(self) -> None:
        buffer, start, length = self._buffer, 0, 0
        while self._filled - start >= _PREFIX.size and not self.closed.done():
            header_length, body_length, frame_type, message_id, _, _ = _PREFIX.unpack_from(buffer, start)
            if header_length > _MAX_HEADER_BYTES or body_length > _MAX_BODY_BYTES:
                raise ProtocolError("the peer does not speak a worker's protocol")
            length = _PREFIX.size + header_length + body_length
            if start + length > self._filled:
                break
            header_at, body_at = start + _PREFIX.size, start + length - body_length
            start += length
            header = Message(bytes(buffer[header_at:body_at]))
            self._on_frame(frame_type, message_id, header, bytes(buffer[body_at:start]))
        if length > len(buffer):
            self._buffer = memoryview(bytearray(length + _BUFFER_BYTES))
        if start or self._buffer is not buffer:
            self._buffer[:self._filled - start] = buffer[start:self._filled]
            self._filled -= start
