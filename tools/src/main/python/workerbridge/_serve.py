"""The child's end of `workerbridge serve --worker process`."""

from __future__ import annotations

import contextlib
import os
import socket
import struct
import sys
import traceback
from collections.abc import Mapping, Set
from io import BufferedReader
from typing import Callable, Iterable, Union

from workerbridge._buffers import as_bytes

Output = Union[bytes, bytearray, memoryview]

_NUMBER = struct.Struct(">I")
_LONGEST_JOINED_BYTES = 64 << 10


def child_number() -> int:
    """This process's number among the worker's children, from 0. Use it to choose a GPU."""
    return int(os.environ.get("WORKERBRIDGE_CHILD", "0"))


def serve(infer: Callable[[bytes], Output]) -> None:
    """Tells the bridge that the model is loaded, and runs `infer` on each input until the bridge stops.

    An exception fails that one action, and its traceback goes to the bridge's log.
    """
    serve_batches(lambda inputs: [infer(inputs[0])], limit=1)


def serve_batches(infer: Callable[[list[bytes]], Iterable[Output]], limit: int) -> None:
    """Like `serve`, but `infer` gets up to `limit` waiting inputs, and gives their outputs in the same order.

    If it raises an exception, each input of that batch is run again alone.
    """
    if not 1 <= limit < 2**31:
        raise ValueError(f"the batch limit must be at least 1, not {limit}")
    path = os.environ.get("WORKERBRIDGE_SOCKET")
    if path is None:
        raise RuntimeError(f"run this under the bridge: workerbridge serve --worker process -- python3 {sys.argv[0]}")
    with socket.socket(socket.AF_UNIX) as link:
        # The model may have called socket.setdefaulttimeout, and the next job may be days away.
        link.settimeout(None)
        try:
            link.connect(path)
        except OSError as error:
            raise RuntimeError("cannot reach the bridge; if multiprocessing has imported this script again, "
                               "call serve() under `if __name__ == '__main__':`") from error
        with link.makefile("rb") as requests, contextlib.suppress(ConnectionError):
            link.sendall(_NUMBER.pack(limit))
            for inputs in iter(lambda: _read_request(requests), None):
                _send(link, *_answer(infer, inputs))


def _read_request(requests: BufferedReader) -> list[bytes] | None:
    """None if the bridge has gone, even in the middle of a request."""
    try:
        return [_read(requests, _read_number(requests)) for _ in range(_read_number(requests))]
    except EOFError:
        return None


def _read_number(requests: BufferedReader) -> int:
    return int.from_bytes(_read(requests, _NUMBER.size), "big")


def _read(requests: BufferedReader, size: int) -> bytes:
    data = requests.read(size)
    if len(data) < size:
        raise EOFError
    return data


def _answer(infer: Callable[[list[bytes]], Iterable[Output]], inputs: list[bytes]) -> tuple[int, list[bytes]]:
    """The reply's count and parts."""
    pid = os.getpid()
    try:
        reply = len(inputs), _checked(len(inputs), infer(inputs))
    except (SystemExit, KeyboardInterrupt):
        # These may come from a signal, which is not the job's doing. The bridge tries it in another child.
        raise
    except BaseException as error:
        with contextlib.suppress(Exception):
            traceback.print_exc()
        message = "".join(traceback.format_exception_only(type(error), error)).strip()
        reply = 0, [message.encode(errors="backslashreplace")]
    if os.getpid() != pid:
        # The function forked, and this is the copy. A second reply would be taken for the next action's.
        os._exit(1)
    return reply


def _checked(count: int, outputs: Iterable[Output]) -> list[bytes]:
    if type(outputs) is not list and isinstance(outputs, (Mapping, Set)):
        raise TypeError(f"the function must give its outputs in order, and not as a {type(outputs).__name__}")
    # Each is copied at once, since a generator may fill the same buffer again.
    parts = [as_bytes(output, "the function must give") for output in outputs]
    if len(parts) != count:
        raise ValueError(f"the function gave {len(parts)} outputs for {count} inputs")
    if max(map(len, parts)) >= 2**32:
        raise ValueError(f"an output of {max(map(len, parts))} bytes is too large")
    return parts


def _send(link: socket.socket, count: int, parts: list[bytes]) -> None:
    small = [_NUMBER.pack(count)]
    for part in parts:
        small.append(_NUMBER.pack(len(part)))
        if len(part) <= _LONGEST_JOINED_BYTES:
            small.append(part)
        else:
            link.sendall(b"".join(small))
            link.sendall(part)
            small.clear()
    if small:
        link.sendall(b"".join(small))
