"""What a client remembers in SQLite: its position at each worker, and each keyed job."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import sqlite3
from dataclasses import dataclass, field
from typing import NamedTuple

_APPLICATION_ID = int.from_bytes(b"WBRG", "big")
_FORMAT = 1
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE positions (worker TEXT PRIMARY KEY, position TEXT NOT NULL);
    CREATE TABLE running (key TEXT PRIMARY KEY, digest BLOB NOT NULL, worker TEXT NOT NULL, sequence INTEGER NOT NULL)
        WITHOUT ROWID;
    CREATE TABLE finished (key TEXT PRIMARY KEY, digest BLOB NOT NULL, status INTEGER, output BLOB NOT NULL);
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {_FORMAT};
    COMMIT;
"""


@dataclass
class Position:
    """Who this client is to one worker, and how far it has got. The terms are those of docs/protocol.md."""

    controller_id: int = field(default_factory=lambda: 1 + secrets.randbits(62))
    action_sequence: int = 0
    journal_id: int = 0
    run: int = 0
    sequence: int = 0
    has_gap: bool = False


class Finished(NamedTuple):
    digest: bytes
    status: int | None
    """For an error result, whose message is then the output."""
    output: bytes


class State:
    """With no path it uses a temporary file, so that finished keys take no memory."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._positions: dict[str, Position] = {}
        self._is_temporary = path is None
        if path is not None:
            with contextlib.suppress(FileExistsError):
                os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o600))
        try:
            name = "" if path is None else os.path.abspath(path)
            self._db = sqlite3.connect(name, timeout=0.5, check_same_thread=False)
            with contextlib.ExitStack() as on_failure:
                on_failure.callback(self._db.close)
                self._prepare()
                on_failure.pop_all()
        except sqlite3.Error as error:
            # Before Python 3.11, only SQLite's words tell a lock from other errors.
            cause = "another client has it open" if str(error) == "database is locked" else error
            raise OSError(f"cannot keep a client's state in {path}: {cause}") from None

    def _prepare(self) -> None:
        self._db.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
        if not self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
            self._db.executescript(_SCHEMA)
        if self._db.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
            raise sqlite3.DatabaseError("it is another program's database")
        if self._db.execute("PRAGMA user_version").fetchone() != (_FORMAT,):
            raise sqlite3.DatabaseError("a newer workerbridge wrote it")
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")

    def position(self, worker: str) -> Position:
        """Changes to it are stored by each commit, together with the jobs that they concern."""
        row = self._db.execute("SELECT position FROM positions WHERE worker = ?", (worker,)).fetchone()
        return self._positions.setdefault(worker, Position(**json.loads(row[0])) if row else Position())

    def running(self, worker: str) -> list[tuple[int, str, bytes]]:
        """The action sequence, key and digest of each job that was sent there and has no result."""
        query = "SELECT sequence, key, digest FROM running WHERE worker = ? ORDER BY sequence"
        return self._db.execute(query, (worker,)).fetchall()

    def finished(self, key: str) -> Finished | None:
        row = self._db.execute("SELECT digest, status, output FROM finished WHERE key = ?", (key,)).fetchone()
        return Finished(*row) if row else None

    def start(self, key: str, digest: bytes, worker: str, sequence: int) -> None:
        self._db.execute("REPLACE INTO running VALUES (?, ?, ?, ?)", (key, digest, worker, sequence))

    def finish(self, key: str, result: Finished) -> None:
        self._db.execute("DELETE FROM running WHERE key = ?", (key,))
        self._db.execute("REPLACE INTO finished VALUES (?, ?, ?, ?)", (key, *result))

    def forget(self, key: str) -> None:
        self._db.execute("DELETE FROM running WHERE key = ?", (key,))
        self._db.execute("DELETE FROM finished WHERE key = ?", (key,))

    def commit_jobs(self) -> None:
        if self._db.in_transaction:
            self.commit()

    def commit(self) -> None:
        if not self._is_temporary:
            rows = [(worker, json.dumps(vars(position))) for worker, position in self._positions.items()]
            self._db.executemany("REPLACE INTO positions VALUES (?, ?)", rows)
        self._db.commit()

    def close(self) -> None:
        self._db.close()
