"""The child's end of `workerbridge serve --worker process`."""

from __future__ import annotations

import os
import socket
import struct
import sys
import traceback
from io import BufferedReader, BufferedWriter
from typing import Callable, Iterable, Union

Output = Union[bytes, bytearray, memoryview]

_NUMBER = struct.Struct(">I")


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
        try:
            link.connect(path)
        except OSError as error:
            raise RuntimeError("cannot reach the bridge; if multiprocessing has imported this script again, "
                               "call serve() under `if __name__ == '__main__':`") from error
        with link.makefile("rb") as requests, link.makefile("wb") as replies:
            replies.write(_NUMBER.pack(limit))
            replies.flush()
            for inputs in iter(lambda: _read_request(requests), None):
                _answer(infer, inputs, replies)


def _read_request(requests: BufferedReader) -> list[bytes] | None:
    """None if the bridge has gone, even in the middle of a request."""
    try:
        return [_read(requests, _read_number(requests)) for _ in range(_read_number(requests))]
    except (EOFError, ConnectionResetError):
        return None


def _read_number(requests: BufferedReader) -> int:
    return int.from_bytes(_read(requests, _NUMBER.size), "big")


def _read(requests: BufferedReader, size: int) -> bytes:
    data = requests.read(size)
    if len(data) < size:
        raise EOFError
    return data


def _answer(infer: Callable[[list[bytes]], Iterable[Output]], inputs: list[bytes], replies: BufferedWriter) -> None:
    pid = os.getpid()
    try:
        parts = [_as_bytes(output) for output in infer(inputs)]
        if len(parts) != len(inputs):
            raise ValueError(f"the function gave {len(parts)} outputs for {len(inputs)} inputs")
        count = len(parts)
    except Exception as error:
        traceback.print_exc()
        message = "".join(traceback.format_exception_only(type(error), error)).strip()
        count, parts = 0, [memoryview(message.encode(errors="backslashreplace"))]
    if os.getpid() != pid:
        # The function forked, and this is the copy. A second reply would be taken for the next action's.
        os._exit(1)
    replies.write(_NUMBER.pack(count))
    for part in parts:
        replies.write(_NUMBER.pack(part.nbytes))
        replies.write(part)
    replies.flush()


def _as_bytes(output: Output) -> memoryview:
    try:
        view = memoryview(output)
    except TypeError:
        raise TypeError(f"the function must give bytes, not {type(output).__name__}") from None
    if view.nbytes >= 2**32:
        raise ValueError(f"an output of {view.nbytes} bytes is too large")
    return view if view.c_contiguous else memoryview(view.tobytes())
