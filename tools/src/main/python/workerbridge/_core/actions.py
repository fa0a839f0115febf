"""The six actions: how each is encoded, and what its future gives. Field numbers are those of workerbridge.proto."""

from __future__ import annotations

import hashlib
import operator
from functools import lru_cache
from typing import Any, Callable, NamedTuple

from workerbridge._core.protobuf import Message, fixed64, number, part, text

INFER, GET_WORKER_STATE = 3, 6
_LONGEST_TAG_BYTES = 1024
_AT_ONCE_WITH_NO_DEADLINE = fixed64(4, 0) + fixed64(5, 2**64 - 1)


class Action(NamedTuple):
    frame_type: int
    header: bytes
    """Without the action's id, which is chosen when it is sent."""
    decode: Callable[[bytes, bytes], Any]
    """Takes the result's header and body."""
    tags: bytes = b""
    """Its function and codec."""
    has_function: bool = False


class Model(NamedTuple):
    id: int
    path: str
    input_size: int
    """The bytes of one item, as is `output_size`."""
    output_size: int
    batch_sizes: list[int]


class WorkerState(NamedTuple):
    models: list[Model]
    loaded: dict[int, list[int]]
    """For each GPU, the ids of the models whose weights it has."""


def load_model_from_disk(path: str, model: int, copies: int, max_batch_size: int) -> Action:
    header = (_count(2, "model", model) + text(3, path) + _AT_ONCE_WITH_NO_DEADLINE + _count(6, "copies", copies)
              + _count(7, "max_batch_size", max_batch_size) + number(8, 2**63 - 1))
    return Action(1, header, lambda result, _: _model(model, path, Message(result)))


def load_weights(model: int, gpu: int) -> Action:
    return Action(2, _place(model, gpu) + number(6, 0), _nothing)


@lru_cache(maxsize=256, typed=True)
def infer(model: int, gpu: int, batch_size: int, function: str = "", codec: str = "") -> Action:
    if len(function.encode()) > _LONGEST_TAG_BYTES:
        raise ValueError(f"a function's name may have {_LONGEST_TAG_BYTES} bytes at most")
    header = _place(model, gpu) + number(6, 0) + _count(7, "batch_size", batch_size)
    tags = (text(2, function) if function else b"") + (text(3, codec) if codec else b"")
    return Action(INFER, header, lambda _, output: output, tags, bool(function))


def tags_field(action: Action, key: str | None) -> bytes:
    if not key:
        return part(103, action.tags) if action.tags else b""
    name = key.encode()
    size = 2 + len(name) + len(action.tags)
    if size < 0x80:
        # The same bytes as below, where both lengths take one byte.
        return b"\xba\x06%c\x0a%c%b%b" % (size, len(name), name, action.tags)
    if len(name) > _LONGEST_TAG_BYTES:
        name = b"sha256:" + hashlib.sha256(name).hexdigest().encode()
    return part(103, part(1, name) + action.tags)


def evict_weights(model: int, gpu: int) -> Action:
    return Action(4, _place(model, gpu), _nothing)


def clear_cache() -> Action:
    return Action(5, b"", _nothing)


def get_worker_state() -> Action:
    return Action(GET_WORKER_STATE, b"", _worker_state)


def _place(model: int, gpu: int) -> bytes:
    return _count(2, "model", model) + _count(3, "gpu", gpu) + _AT_ONCE_WITH_NO_DEADLINE


def _count(field: int, name: str, value: int) -> bytes:
    if not 0 <= operator.index(value) < 2**31:
        raise ValueError(f"{name} must be from 0 to {2**31 - 1}, not {value}")
    return number(field, int(value))


def _nothing(result: bytes, body: bytes) -> None:
    return None


def _model(model: int, path: str, fields: Message) -> Model:
    return Model(model, path, fields.number(3), fields.number(4), fields.numbers(5))


def _worker_state(result: bytes, body: bytes) -> WorkerState:
    memory = Message(result).message(2)
    return WorkerState([_model(model.int32(1), model.text(2), model) for model in memory.messages(5)],
                       {gpu.int32(1): gpu.numbers(4) for gpu in memory.messages(4)})
