"""Keeps other processes out of a SQLite file.

SQLite's own locks are POSIX locks, which a process loses when it closes any descriptor of the file, as `shutil.copy`
does. Another process may then delete the write-ahead log that this one is still writing.
"""

from __future__ import annotations

import errno
import os
import struct
import sys
import weakref

_HELD: weakref.WeakSet[FileLock] = weakref.WeakSet()
# The bytes that every SQLite locks.
_LOCK_BYTES_AT, _LOCK_BYTES = 1 << 30, 512


class FileLock:
    """Belongs to its own descriptor, and excludes SQLite's locks, in this process too."""

    def __init__(self, path: str) -> None:
        self._descriptor: int | None = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
        _HELD.add(self)

    def acquire(self) -> bool:
        """False if this system has no such locks. Raises BlockingIOError if another has the file."""
        try:
            return self._lock()
        except OSError as error:
            if error.errno in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
                return False
            if error.errno == errno.EACCES:
                raise BlockingIOError from None
            raise

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)

    def _lock(self) -> bool:
        assert self._descriptor is not None
        if sys.platform == "linux":
            import fcntl
            fcntl.fcntl(self._descriptor, fcntl.F_OFD_SETLK,
                        struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, _LOCK_BYTES_AT, _LOCK_BYTES, 0))
            return True
        elif sys.platform == "win32":
            return False  # There, SQLite's locks belong to its own handle already.
        else:
            import fcntl
            # On macOS and the BSDs, flock and POSIX locks exclude each other.
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True


def _leave_to_parent() -> None:
    """Otherwise a forked child that outlives its parent would keep the next client out."""
    for lock in list(_HELD):
        lock.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_parent)
