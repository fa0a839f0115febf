"""As much of protobuf's encoding as the headers of workerbridge.proto need."""

from __future__ import annotations

from functools import cached_property

_VARINT, _FIXED64, _BYTES, _FIXED32 = 0, 1, 2, 5


class ProtocolError(Exception):
    """The peer sent something that no worker would."""


def number(field: int, value: int) -> bytes:
    return _varint(field << 3 | _VARINT) + _varint(value)


def id_field(value: int) -> bytes:
    """Field 1, for a value below 2**31. A varint may be padded, and a fixed five bytes take no loop."""
    groups = value & 0x7F | value << 1 & 0x7F00 | value << 2 & 0x7F0000 | value << 3 & 0x7F000000 | value >> 28 << 32
    return (groups << 8 | 0x80_80_80_80_08).to_bytes(6, "little")


def fixed64(field: int, value: int) -> bytes:
    return _varint(field << 3 | _FIXED64) + value.to_bytes(8, "little")


def text(field: int, value: str) -> bytes:
    return part(field, value.encode())


def part(field: int, value: bytes) -> bytes:
    return _varint(field << 3 | _BYTES) + _varint(len(value)) + value


def _varint(value: int) -> bytes:
    if value < 1 << 14:
        return bytes((value,) if value < 0x80 else (value & 0x7F | 0x80, value >> 7))
    groups = []
    while value > 0x7F:
        groups.append(value & 0x7F | 0x80)
        value >>= 7
    groups.append(value)
    return bytes(groups)


class Message:
    """A header, decoded when it is first read. A field that is absent reads as zero or empty."""

    def __init__(self, data: bytes) -> None:
        self.data = data

    def number(self, field: int) -> int:
        return next((value for found, value in reversed(self._fields[0]) if found == field), 0)

    @cached_property
    def _fields(self) -> tuple[list[tuple[int, int]], list[tuple[int, bytes]]]:
        """The numbers, and the parts that have a length."""
        numbers, parts, data, at = [], [], self.data, 0
        while at < len(data):
            tag, at = read_varint(data, at)
            wire_type = tag & 7
            if wire_type == _VARINT:
                value, at = read_varint(data, at)
                numbers.append((tag >> 3, value))
            elif wire_type == _FIXED64:
                numbers.append((tag >> 3, int.from_bytes(data[at:at + 8], "little")))
                at += 8
            elif wire_type == _BYTES:
                length, at = read_varint(data, at)
                parts.append((tag >> 3, data[at:at + length]))
                at += length
            elif wire_type == _FIXED32:
                at += 4
            else:
                raise ProtocolError(f"a header has a field of wire type {wire_type}")
        if at > len(data):
            raise ProtocolError("a header ends inside a field")
        return numbers, parts

    def int32(self, field: int) -> int:
        return (self.number(field) + 2**31) % 2**32 - 2**31

    def numbers(self, field: int) -> list[int]:
        return [value for found, value in self._fields[0] if found == field]

    def text(self, field: int) -> str:
        return dict(self._fields[1]).get(field, b"").decode(errors="replace")

    def message(self, field: int) -> Message:
        return Message(dict(self._fields[1]).get(field, b""))

    def messages(self, field: int) -> list[Message]:
        return [Message(data) for found, data in self._fields[1] if found == field]


def read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while at < len(data) and shift < 64:
        byte = data[at]
        at += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value, at
        shift += 7
    raise ProtocolError("a header has a number with no end")
