"""Closes clients that nobody can use any more, as when a notebook's cell is run again."""

from __future__ import annotations

import gc
import os
import weakref

from workerbridge._loop import Loop

# Both are by the real path of the state. A loop lives on after its client, for as long as its thread runs.
_CLIENTS: weakref.WeakValueDictionary[str, object] = weakref.WeakValueDictionary()
_LOOPS: weakref.WeakValueDictionary[str, Loop] = weakref.WeakValueDictionary()


def close_when_dropped(client: object, loop: Loop, state: str | os.PathLike[str] | None) -> None:
    """Its futures may still be wanted, so its jobs finish first."""
    weakref.finalize(client, loop.start_closing, wait=True).atexit = False
    if state is not None:
        path = os.path.realpath(state)
        _CLIENTS[path], _LOOPS[path] = client, loop


def free_state(state: str | os.PathLike[str]) -> None:
    """Closes a dropped client that still has this file. Its running keys stay there for the next."""
    path = os.path.realpath(state)
    loop = _LOOPS.get(path)
    if loop is not None and loop.is_running():
        gc.collect()
        if path not in _CLIENTS:
            loop.close(wait=False)
