"""Calls a child's functions, and turns whatever they give or raise into answers."""

from __future__ import annotations

import contextlib
import traceback
from collections.abc import Mapping, Set
from typing import Any, Callable, Iterable, NamedTuple

from workerbridge._codecs import Codec

BatchFunction = Callable[[list[Any]], Iterable[Any]]

RAISED, NOT_RUN = 2, 12
_TRACEBACK_HEAD_BYTES, _TRACEBACK_TAIL_BYTES = 4000, 12000


class Failure(NamedTuple):
    status: int
    message: bytes
    traceback: bytes = b""


class Functions:
    def __init__(self, by_name: Mapping[str, BatchFunction], codec: Codec) -> None:
        """One that was given no name has the empty one."""
        self._by_name = by_name
        self._codec = codec

    def call(self, name: str, codec: str, inputs: list[bytes]) -> list[bytes | Failure] | Failure:
        """Gives an answer for each input, or one failure if the function raised."""
        if name not in self._by_name:
            return [self._unknown(name)] * len(inputs)
        if codec and codec != self._codec.name:
            return [_not_run(f"the client has codec {codec!r}, and {self._describe_codec()}")] * len(inputs)
        if self._codec.decode is None:
            return self._run(self._by_name[name], inputs)
        values = [self._decoded(self._codec.decode, data) for data in inputs]
        readable = [value for value in values if not isinstance(value, Failure)]
        answers = self._run(self._by_name[name], readable) if readable else []
        if isinstance(answers, Failure):
            return answers
        rest = iter(answers)
        return [value if isinstance(value, Failure) else next(rest) for value in values]

    def _unknown(self, name: str) -> Failure:
        problem = f"there is no function {name!r}" if name else "the job names no function"
        known = "one function, with no name" if "" in self._by_name else ", ".join(map(repr, self._by_name))
        return _not_run(f"{problem}; this worker has {known}")

    def _describe_codec(self) -> str:
        own = f"codec {self._codec.name!r}" if self._codec.name else "none, and takes bytes"
        return f"the worker has {own}; give both ends the same"

    def _decoded(self, decode: Callable[[bytes], Any], data: bytes) -> Any:
        try:
            return decode(data)
        except Exception as error:
            return _not_run(f"cannot decode the input ({_summary(error)}); {self._describe_codec()}")

    def _run(self, function: BatchFunction, values: list[Any]) -> list[bytes | Failure] | Failure:
        count = len(values)
        try:
            outputs = function(values)
            if type(outputs) is not list and (isinstance(outputs, (Mapping, Set, str)) or hasattr(outputs, "columns")):
                raise TypeError(f"the function must give its outputs in order, and not as a {type(outputs).__name__}")
            # Each is encoded at once, since a generator may fill the same buffer again.
            answers = list(map(self._encoded, outputs))
            if len(answers) != count:
                raise ValueError(f"the function gave {len(answers)} outputs for {count} inputs")
            return answers
        except (SystemExit, KeyboardInterrupt):
            # These may come from a signal, which is not the job's doing. The bridge tries it in another child.
            raise
        except BaseException as error:
            return _raised(error)

    def _encoded(self, output: Any) -> bytes | Failure:
        if isinstance(output, BaseException):
            return _raised(output)
        try:
            data = self._codec.encode(output)
            if len(data) >= 2**32:
                raise ValueError(f"an output of {len(data)} bytes is too large")
            return data
        except Exception as error:
            return _raised(error)


def _not_run(message: str) -> Failure:
    return Failure(NOT_RUN, message.encode(errors="backslashreplace"))


def _raised(error: BaseException) -> Failure:
    frames = error.__traceback__
    while frames and frames.tb_next and frames.tb_frame.f_globals.get("__package__") == __package__:
        frames = frames.tb_next
    with contextlib.suppress(Exception):
        traceback.print_exception(type(error), error, frames)
    text = "".join(traceback.format_exception(type(error), error, frames)).encode(errors="backslashreplace")
    if len(text) > _TRACEBACK_HEAD_BYTES + _TRACEBACK_TAIL_BYTES:
        text = text[:_TRACEBACK_HEAD_BYTES] + b"\n...\n" + text[-_TRACEBACK_TAIL_BYTES:]
    return Failure(RAISED, _summary(error).encode(errors="backslashreplace"), text)


def _summary(error: BaseException) -> str:
    return "".join(traceback.format_exception_only(type(error), error)).strip()
