"""Shows the framing, with a plain controller in twenty lines. It prints results of types 101, 102 and 103:

    workerbridge serve --restore nothing &
    workerbridge relay 12345 --port 13000 &
    python3 plain_controller.py 13000

Through the relay it survives cuts and the worker's crashes. It loses its results if it is itself restarted, so for
real work use workerbridge.Client.
"""

import socket
import struct
import sys
import time

link = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
results = link.makefile("rb")


def ask(kind: int, header: bytes, body: bytes = b"") -> None:
    link.sendall(struct.pack("<5Qq", len(header), len(body), kind, 0, time.time_ns(), 2**63 - 1) + header + body)
    header_length, body_length, kind = struct.unpack("<3Q24x", results.read(48))
    header, body = results.read(header_length), results.read(body_length)
    print(f"result of type {kind}, with {len(body)} bytes")  # Type 100 is an error.


def number(field: int, value: int) -> bytes:
    """For values up to 127. A real controller generates its headers from workerbridge.proto."""
    return bytes([field << 3, value])


window = struct.pack("<BQBQ", 4 << 3 | 1, 0, 5 << 3 | 1, 2**64 - 1)  # At once, with no deadline.
path = bytes([3 << 3 | 2, 16]) + b"builtin:resnet50"
ask(1, number(1, 1) + number(2, 0) + path + window + number(6, 1) + number(7, 1) + number(8, 0))
ask(2, number(1, 2) + number(2, 0) + number(3, 0) + window + number(6, 0))
ask(3, number(1, 3) + number(2, 0) + number(3, 0) + window + number(6, 0) + number(7, 1), bytes(602_112))
