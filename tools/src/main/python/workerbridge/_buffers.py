"""Turns a user's bytes-like value into the bytes that travel."""

from __future__ import annotations

import re
from typing import Any

# In a structured format, the names of the fields stand between colons.
_FIELD_NAMES = re.compile(r":[^:]*:")
# Python objects, and the pointers of ctypes. Z alone is a pointer to wide characters, but Zd is a complex number.
_ADDRESSES = re.compile(r"[OPz&X]|Z(?![efdg])")


def as_bytes(what: str, value: Any) -> bytes:
    if type(value) is bytes:
        return value
    if isinstance(value, str):
        # numpy's str has a buffer, with four bytes for each character.
        raise TypeError(f"{what} bytes, not {type(value).__name__}")
    try:
        view = memoryview(value)
    except TypeError:
        raise TypeError(f"{what} bytes, not {type(value).__name__}") from None
    except (ValueError, BufferError) as error:
        raise TypeError(f"{what} bytes, and this {type(value).__name__} has none: {error}") from None
    if _ADDRESSES.search(_FIELD_NAMES.sub("", view.format)):
        raise TypeError(f"{what} bytes, but this {type(value).__name__} holds objects, whose bytes are only memory "
                        "addresses; encode them first, as with json.dumps(array.tolist()).encode()")
    if hasattr(value, "filled") and value.mask.any():
        raise TypeError(f"{what} bytes, and those of a masked array leave out its mask; call filled() first")
    return view.tobytes()
