"""What a client remembers in SQLite: its cursor at each worker, and each key."""

from __future__ import annotations

import contextlib
import json
import os
import sqlite3
import time
from collections import defaultdict
from pathlib import Path
from typing import Mapping

from workerbridge._core.records import Cursor, Finished, Interrupted, Record, Running
from workerbridge._file_lock import FileLock

_APPLICATION_ID = int.from_bytes(b"WBRG", "big")
_FORMAT = 2
_LOCK_WAIT_S = 0.5
_KEPT_FREE_BYTES = 1 << 20
_IN_USE = "another client has it open"
_INCREMENTAL_VACUUM = 2
# Each checkpoint stops the client for two fsyncs. This is four times SQLite's default.
_PAGES_PER_CHECKPOINT = 4000

# A new file is made in format 1 and migrated, so that there is one way to each format.
_FORMAT_1 = (
    "CREATE TABLE positions (worker TEXT PRIMARY KEY, position TEXT NOT NULL)",
    "CREATE TABLE running (key TEXT PRIMARY KEY, digest BLOB NOT NULL, worker TEXT NOT NULL, sequence INTEGER NOT NULL)"
    " WITHOUT ROWID",
    "CREATE TABLE finished (key TEXT PRIMARY KEY, digest BLOB NOT NULL, status INTEGER, output BLOB NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
)
_FORMAT_2 = (
    "CREATE TABLE cursors (worker TEXT PRIMARY KEY, cursor TEXT NOT NULL) WITHOUT ROWID",
    "CREATE TABLE unfinished (key TEXT PRIMARY KEY, digest BLOB NOT NULL, crashes INTEGER NOT NULL,"
    " failures INTEGER NOT NULL, worker TEXT, run INTEGER, controller_id INTEGER, action_sequence INTEGER,"
    " time_ns INTEGER, is_called_off INTEGER, is_lost INTEGER) WITHOUT ROWID",
    "ALTER TABLE finished ADD traceback TEXT NOT NULL DEFAULT ''",
    # For an error, which had then run once. It means nothing for an output.
    "ALTER TABLE finished ADD failures INTEGER NOT NULL DEFAULT 1",
    "ALTER TABLE finished ADD worker TEXT NOT NULL DEFAULT ''",
    "ALTER TABLE finished ADD sequence INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE finished ADD time_ns INTEGER NOT NULL DEFAULT 0",
)
_RUNNING = ", ".join(("key", *Running._fields))
_STORE = {kind: f"REPLACE INTO {table} (key, {', '.join(fields)}) VALUES (?{', ?' * len(fields)})"
          for kind, table, fields in ((Running, "unfinished", Running._fields),
                                      (Finished, "finished", Finished._fields),
                                      (Interrupted, "unfinished", Interrupted._fields))}
_KEYS_PER_STATEMENT = 32
_SOME_KEYS = ", ".join(f"?{number + 1}" for number in range(_KEYS_PER_STATEMENT))
_SELECT_KNOWN = " UNION ALL ".join(f"SELECT key FROM {table} WHERE key IN ({_SOME_KEYS})"
                                   for table in ("finished", "unfinished"))


class State:
    """With no path it uses a temporary file, so that finished keys take no memory, or else memory."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._is_temporary = path is None
        self._absent: set[str] = set()
        self._resources = contextlib.ExitStack()
        try:
            with contextlib.ExitStack() as resources:
                self._db = _open_temporary() if path is None else _open_locked(os.path.abspath(path), resources)
                resources.callback(self._db.close)
                self._prepare()
                self._resources = resources.pop_all()
        except (sqlite3.Error, BlockingIOError) as error:
            # Before Python 3.11, only SQLite's words tell a lock from other errors.
            is_locked = isinstance(error, BlockingIOError) or str(error) == "database is locked"
            raise OSError(f"cannot keep a client's state in {path}: {_IN_USE if is_locked else error}") from None

    def cursors(self) -> dict[str, Cursor]:
        return {worker: Cursor(**json.loads(cursor)) for worker, cursor in self._db.execute("SELECT * FROM cursors")}

    def running(self) -> dict[str, Running]:
        rows = self._db.execute(f"SELECT {_RUNNING} FROM unfinished WHERE worker IS NOT NULL ORDER BY action_sequence")
        return {key: Running(*fields) for key, *fields in rows}

    def look_ahead(self, keys: list[str]) -> None:
        """Finds out in few statements which keys are new, as most are, so that reading those then costs none."""
        self._absent = set(keys)
        for start in range(0, len(keys), _KEYS_PER_STATEMENT):
            some = keys[start:start + _KEYS_PER_STATEMENT]
            padded = some + [None] * (_KEYS_PER_STATEMENT - len(some))
            self._absent.difference_update(key for key, in self._db.execute(_SELECT_KNOWN, padded))

    def read(self, key: str) -> Record | None:
        if key in self._absent:
            return None
        found = self._db.execute("SELECT 1 FROM finished WHERE key = ?1 UNION ALL "
                                 "SELECT 0 FROM unfinished WHERE key = ?1", (key,)).fetchone()
        if found is None:
            return None
        row = self._db.execute(f"SELECT * FROM {'finished' if found[0] else 'unfinished'} WHERE key = ?", (key,))
        _, *fields = row.fetchone()
        if found[0]:
            return Finished(*fields)
        *running, is_lost = fields
        record = Running(*running)
        return record if record.worker else Interrupted(record.digest, record.crashes, record.failures, is_lost)

    def write(self, records: Mapping[str, Record | None], cursors: Mapping[str, Cursor]) -> None:
        """In one transaction."""
        if self._is_temporary:
            # Only a later process would read the rest.
            records = {key: record for key, record in records.items() if not isinstance(record, Running)}
            cursors = {}
        db = self._db
        self._absent.clear()
        rows: defaultdict[str, list[tuple[object, ...]]] = defaultdict(list)
        for key, record in records.items():
            is_finished = type(record) is Finished
            if record is None or is_finished:
                rows["DELETE FROM unfinished WHERE key = ?"].append((key,))
            if record is None or record.failures and not is_finished:
                rows["DELETE FROM finished WHERE key = ?"].append((key,))
            if record is not None:
                rows[_STORE[type(record)]].append((key, *record))
        for statement, values in rows.items():
            db.executemany(statement, values)
        for worker, cursor in cursors.items():
            db.execute("REPLACE INTO cursors VALUES (?, ?)", (worker, json.dumps(cursor._asdict())))
        db.commit()

    def free_space(self) -> None:
        """Gives unused pages back to the file system, once there are enough to be worth an fsync."""
        if self._pragma("freelist_count") * self._pragma("page_size") > _KEPT_FREE_BYTES:
            self._db.executescript("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self._resources.close()

    def _prepare(self) -> None:
        db = self._db
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        is_new = not db.execute("SELECT 1 FROM sqlite_master").fetchone()
        if is_new:
            db.execute(f"PRAGMA auto_vacuum = {_INCREMENTAL_VACUUM}")
        elif self._pragma("application_id") != _APPLICATION_ID:
            raise sqlite3.DatabaseError("it is another program's database")
        elif self._pragma("user_version") > _FORMAT:
            raise sqlite3.DatabaseError("a newer workerbridge wrote it")
        db.execute("BEGIN EXCLUSIVE")
        for statement in _FORMAT_1 if is_new else ():
            db.execute(statement)
        if self._pragma("user_version") < _FORMAT:
            self._migrate_from_format_1()
        db.commit()
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
        db.execute(f"PRAGMA wal_autocheckpoint = {_PAGES_PER_CHECKPOINT}")
        if self._pragma("auto_vacuum") != _INCREMENTAL_VACUUM:
            # This rewrites the file. If the disk has no room for that, the next start tries again.
            with contextlib.suppress(sqlite3.OperationalError):
                db.executescript(f"PRAGMA auto_vacuum = {_INCREMENTAL_VACUUM}; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")

    def _migrate_from_format_1(self) -> None:
        """That had one controller id and one run for all the keys at a worker."""
        db = self._db
        for statement in _FORMAT_2:
            db.execute(statement)
        for worker, text in db.execute("SELECT * FROM positions").fetchall():
            position = json.loads(text)
            cursor = {field: position[field] for field in Cursor._fields}
            # It did not store the sequences of actions with no key, so any may have been sent.
            cursor["action_sequence"] = 2**63 - 1
            db.execute("INSERT INTO cursors VALUES (?, ?)", (worker, json.dumps(cursor)))
            db.execute(f"INSERT INTO unfinished ({_RUNNING}) SELECT key, digest, 0, 0, worker, ?, ?, sequence, 0, 0"
                       " FROM running WHERE worker = ?", (position["run"], position["controller_id"], worker))
        for statement in ("DROP TABLE positions", "DROP TABLE running", f"PRAGMA user_version = {_FORMAT}"):
            db.execute(statement)

    def _pragma(self, name: str) -> int:
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])


def _open_locked(path: str, resources: contextlib.ExitStack) -> sqlite3.Connection:
    lock = FileLock(path)
    resources.callback(lock.close)
    deadline = time.monotonic() + _LOCK_WAIT_S
    while True:
        try:
            options = "?vfs=unix-none" if lock.acquire() else ""
            uri = Path(path).as_uri() + options
            return sqlite3.connect(uri, timeout=_LOCK_WAIT_S, check_same_thread=False, uri=True)
        except BlockingIOError:
            # Its last user may be closing it.
            if time.monotonic() > deadline:
                raise
            time.sleep(_LOCK_WAIT_S / 50)


def _open_temporary() -> sqlite3.Connection:
    # SQLite makes the file only when its cache overflows, so find out now whether it will be able to.
    with contextlib.closing(sqlite3.connect("")) as trial:
        try:
            trial.executescript("PRAGMA cache_size = 1; CREATE TABLE trial AS SELECT zeroblob(100000)")
            name = ""
        except sqlite3.OperationalError:
            name = ":memory:"
    return sqlite3.connect(name, check_same_thread=False)
