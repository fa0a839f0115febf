"""The child's end of `workerbridge serve --worker process`. docs/protocol.md has the framing."""

from __future__ import annotations

import contextlib
import os
import socket
import struct
import sys
import time
from io import BufferedReader
from typing import Any, Callable, Iterable, Mapping

from workerbridge._codecs import CodecChoice, codec_for
from workerbridge._functions import BatchFunction, Failure, Functions

_NUMBER = struct.Struct(">I")
_ZERO = _NUMBER.pack(0)
_VERSION = 2
_LONGEST_JOINED_BYTES = 64 << 10

Function = Callable[[Any], Any]


def child_number() -> int:
    """This process's number among the worker's children, from 0. Use it to choose a GPU."""
    return int(os.environ.get("WORKERBRIDGE_CHILD", "0"))


def serve(infer: Function | Mapping[str, Function], *, codec: CodecChoice = None) -> None:
    """Tells the bridge that the model is loaded, and runs `infer` on each input until the bridge stops.

    An exception fails that one job. `infer` may also be a dictionary of functions, which jobs choose by name. With no
    `codec`, inputs and outputs are bytes.
    """
    def for_batches(function: Function) -> BatchFunction:
        return lambda inputs: [function(inputs[0])]

    _serve({name: for_batches(function) for name, function in _by_name(infer).items()}, 1, codec)


def serve_batches(infer: BatchFunction | Mapping[str, BatchFunction], limit: int, *, codec: CodecChoice = None) -> None:
    """Like `serve`, but `infer` gets up to `limit` waiting inputs, and gives their outputs in the same order.

    An exception in an output's place fails that job alone. If `infer` raises, each half of the batch is run again.
    """
    if not 1 <= limit < 2**31:
        raise ValueError(f"the batch limit must be at least 1, not {limit}")
    _serve(_by_name(infer), limit, codec)


def _by_name(infer: Function | Mapping[str, Function]) -> Mapping[str, Function]:
    if callable(infer):
        return {"": infer}
    if not isinstance(infer, Mapping) or not all(map(callable, infer.values())):
        raise TypeError("only a function, or a dictionary of functions, can be served")
    if not infer or not all(isinstance(name, str) and name for name in infer):
        raise ValueError(f"functions need names that are strings, not {list(infer)}")
    return infer


def _serve(by_name: Mapping[str, BatchFunction], limit: int, codec: CodecChoice) -> None:
    functions = Functions(by_name, codec_for(codec, "the function must give"))
    has_version_2 = int(os.environ.get("WORKERBRIDGE_PROTOCOL", "1")) >= _VERSION
    pid = os.getpid()
    with _connect() as link, link.makefile("rb") as requests, contextlib.suppress(ConnectionError, EOFError):
        link.sendall((_ZERO + _NUMBER.pack(_VERSION) if has_version_2 else b"") + _NUMBER.pack(limit))
        while True:
            name, sent_codec, inputs = _read_request(requests, has_version_2)
            begin_ns = time.monotonic_ns()
            answers = functions.call(name, sent_codec, inputs)
            # Rounded up, since 0 would mean that the time is unknown.
            took_us = (time.monotonic_ns() - begin_ns) // 1000 + 1
            if os.getpid() != pid:
                # The function forked, and this is the copy. A second reply would be taken for the next action's.
                os._exit(1)
            _send(link, _reply(answers, took_us) if has_version_2 else _reply_in_version_1(answers))


def _connect() -> socket.socket:
    path = os.environ.get("WORKERBRIDGE_SOCKET")
    if path is None:
        raise RuntimeError(f"run this under the bridge: workerbridge serve --worker process -- python3 {sys.argv[0]}")
    link = socket.socket(socket.AF_UNIX)
    # The model may have called socket.setdefaulttimeout, and the next job may be days away.
    link.settimeout(None)
    try:
        link.connect(path)
    except OSError as error:
        link.close()
        raise RuntimeError("cannot reach the bridge; if multiprocessing has imported this script again, "
                           "call serve() under `if __name__ == '__main__':`") from error
    return link


def _read_request(requests: BufferedReader, has_names: bool) -> tuple[str, str, list[bytes]]:
    """Gives the function's name, the codec's, and the inputs. The bridge may go in the middle of any of them."""
    name, codec, inputs = "", "", []
    try:
        (count,) = _NUMBER.unpack(requests.read(4))
        if has_names:
            if (prefix := requests.read(4)) != _ZERO:
                name = _read_part(requests, prefix).decode()
            if (prefix := requests.read(4)) != _ZERO:
                codec = _read_part(requests, prefix).decode()
        for _ in range(count):
            inputs.append(_read_part(requests, requests.read(4)))
    except struct.error:
        raise EOFError from None
    return name, codec, inputs


def _read_part(requests: BufferedReader, prefix: bytes) -> bytes:
    (size,) = _NUMBER.unpack(prefix)
    part = requests.read(size)
    if len(part) < size:
        raise EOFError
    return part


def _reply(answers: list[bytes | Failure] | Failure, took_us: int) -> list[bytes]:
    if isinstance(answers, Failure):
        return [_ZERO, *_parts(answers[1:])]
    pieces = [_NUMBER.pack(len(answers)), _NUMBER.pack(took_us) if took_us < 2**32 else _ZERO]
    for answer in answers:
        if isinstance(answer, Failure):
            pieces += (_NUMBER.pack(answer.status), *_parts(answer[1:]))
        else:
            pieces += (_ZERO, _NUMBER.pack(len(answer)), answer)
    return pieces


def _reply_in_version_1(answers: list[bytes | Failure] | Failure) -> list[bytes]:
    """There, one failure fails the batch, and the bridge runs its inputs again singly."""
    if isinstance(answers, Failure):
        answers = [answers]
    outputs = []
    for answer in answers:
        if isinstance(answer, Failure):
            return [_ZERO, *_parts([answer.message])]
        outputs.append(answer)
    return [_NUMBER.pack(len(outputs)), *_parts(outputs)]


def _parts(values: Iterable[bytes]) -> list[bytes]:
    return [piece for value in values for piece in (_NUMBER.pack(len(value)), value)]


def _send(link: socket.socket, pieces: list[bytes]) -> None:
    """Small pieces share a system call, and large ones are not copied."""
    if sum(map(len, pieces)) <= _LONGEST_JOINED_BYTES:
        return link.sendall(b"".join(pieces))
    start = 0
    for index, piece in enumerate(pieces):
        if len(piece) > _LONGEST_JOINED_BYTES:
            link.sendall(b"".join(pieces[start:index]))
            link.sendall(piece)
            start = index + 1
    if start < len(pieces):
        link.sendall(b"".join(pieces[start:]))
