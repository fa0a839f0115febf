"""How values become the bytes that travel, and back. None uses pickle, which would let either end run any code."""

from __future__ import annotations

import importlib
import io
import json
from functools import partial
from typing import Any, Callable, Literal, NamedTuple, Union

from workerbridge._buffers import as_bytes

CodecChoice = Union[Literal["json", "numpy"], tuple[Callable[[Any], Any], Callable[[bytes], Any]], None]


class Codec(NamedTuple):
    name: str
    """It travels with each job, so that the worker can tell if the ends disagree. Empty for bytes."""
    encode: Callable[[Any], bytes]
    decode: Callable[[bytes], Any] | None


def codec_for(choice: CodecChoice, subject: str) -> Codec:
    """`subject` begins the error for a value that is not bytes."""
    if choice is None:
        return Codec("", partial(as_bytes, subject), None)
    if choice == "json":
        return Codec("json", _encode_json, json.loads)
    if choice == "numpy":
        return _numpy_codec()
    if isinstance(choice, (tuple, list)) and len(choice) == 2 and all(map(callable, choice)):
        encode, decode = choice
        return Codec("custom", lambda value: as_bytes("the codec must give", encode(value)), decode)
    raise ValueError(f'codec must be "json", "numpy" or a pair of functions (encode, decode), not {choice!r}')


def _plain(value: Any) -> Any:
    """Models give numpy's numbers and arrays, which `json` does not know."""
    if hasattr(value, "tolist") and not isinstance(value, memoryview):
        plain = value.tolist()
        if type(plain) is not type(value) and getattr(getattr(value, "dtype", None), "kind", "") not in ("M", "m"):
            return plain
    raise TypeError(f"JSON cannot hold a {type(value).__name__}")


_JSON = json.JSONEncoder(separators=(",", ":"), default=_plain)


def _encode_json(value: Any) -> bytes:
    return _JSON.encode(value).encode()


def _numpy_codec() -> Codec:
    numpy = importlib.import_module("numpy")

    def encode(value: Any) -> bytes:
        array = numpy.asarray(value)
        if array.dtype.hasobject:
            raise TypeError(f"this {type(value).__name__} holds objects, which only pickle could carry; "
                            "for text, use astype(str)")
        if numpy.ma.is_masked(value):
            raise TypeError("the numpy codec would leave out the mask; call filled() first")
        file = io.BytesIO()
        numpy.lib.format.write_array(file, array, allow_pickle=False)
        return file.getvalue()

    return Codec("numpy", encode, lambda data: numpy.lib.format.read_array(io.BytesIO(data), allow_pickle=False))
