"""Frames, as docs/protocol.md gives them."""

from __future__ import annotations

import struct
from typing import Iterator

from workerbridge._core.protobuf import ProtocolError

ERROR_RESULT, INFER_RESULT, LAST_RESULT = 100, 103, 106
HELLO, WELCOME, ACK, HEARTBEAT, GOODBYE, WINDOW, CANCEL, AVAILABILITY = range(200, 208)

_PREFIX = struct.Struct("<5Qq")
_NO_CLOCK_CORRECTION = 2**63 - 1
_MAX_HEADER_BYTES = 10 << 20
_MAX_BODY_BYTES = 512 << 20


def prefix(frame_type: int, message_id: int, header: bytes, body: bytes, epoch_ns: int) -> bytes:
    return _PREFIX.pack(len(header), len(body), frame_type, message_id, epoch_ns, _NO_CLOCK_CORRECTION)


class FrameReader:
    def __init__(self) -> None:
        self._chunks: list[bytes] = []
        self._missing = 0

    def read(self, data: bytes) -> Iterator[tuple[int, int, bytes, bytes]]:
        """Gives the type, message id, header and body of each frame that `data` completes."""
        if self._chunks:
            # A large frame is joined once, when all of it has come.
            self._chunks.append(data)
            self._missing -= len(data)
            if self._missing > 0:
                return
            data = b"".join(self._chunks)
            self._chunks.clear()
        start, size = 0, len(data)
        while start < size:
            end = header_at = start + _PREFIX.size
            if end <= size:
                header_length, body_length, frame_type, message_id, _, _ = _PREFIX.unpack_from(data, start)
                if header_length > _MAX_HEADER_BYTES or body_length > _MAX_BODY_BYTES:
                    raise ProtocolError("the peer does not speak a worker's protocol")
                end += header_length + body_length
            if end > size:
                self._chunks.append(data[start:])
                self._missing = end - size
                return
            yield frame_type, message_id, data[header_at:end - body_length], data[end - body_length:end]
            start = end
