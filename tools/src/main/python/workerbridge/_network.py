"""The sockets to the workers. Only the client's own thread uses this, but for `wake`."""

from __future__ import annotations

import contextlib
import socket
import ssl
import threading
import time
from collections import deque
from typing import Mapping

from workerbridge._core.effects import Command, Effects
from workerbridge._core.session import Session
from workerbridge._dial import dial
from workerbridge._poller import READ, WRITE, new_poller

_READ_BYTES = 64 << 10
_READS_PER_TURN = 32
_LINGER_S = 1
_WOULD_BLOCK = (BlockingIOError, InterruptedError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_NO_SIGPIPE: int = getattr(socket, "MSG_NOSIGNAL", 0)


class _Link:
    def __init__(self, session: Session, opened: socket.socket) -> None:
        self.session = session
        self.socket = opened
        self.descriptor = opened.fileno()
        self.is_tls = isinstance(opened, ssl.SSLSocket)
        self.unsent: deque[bytes | memoryview] = deque()
        self.awaits_room = False


class Network:
    def __init__(self, sessions: Mapping[str, Session], tls: ssl.SSLContext | None) -> None:
        self._sessions = sessions
        self._tls = tls
        self._links: dict[str, _Link] = {}
        self._by_descriptor: dict[int, _Link] = {}
        self._dialed: deque[tuple[str, socket.socket | str]] = deque()
        self._is_closed = False
        self._poller = new_poller()
        self._waker, self._woken = socket.socketpair()
        self._waker.setblocking(False)
        self._poller.register(self._woken.fileno(), READ)
        self._events: list[tuple[int, int]] = []

    def wake(self) -> None:
        """Ends `wait`. It takes no lock, so any thread or signal handler may call it."""
        try:
            self._waker.send(b"!", _NO_SIGPIPE)
        except OSError:
            pass  # Wake-ups are waiting already, or this is closed.

    def wait(self, timeout_s: float) -> None:
        self._events = self._poller.poll(timeout_s * 1000 if timeout_s > 0 else 0)

    def receive(self) -> None:
        """Tells the sessions what `wait` found."""
        for descriptor, ready in self._events:
            link = self._by_descriptor.get(descriptor)
            if link is None:
                self._woken.recv(_READ_BYTES)
                continue
            if ready & WRITE:
                self._write(link)
            # A hang-up or an error is found by reading.
            if ready != WRITE:
                self._read(link)
        while self._dialed:
            self._on_dialed(*self._dialed.popleft())

    def send(self, effects: Effects) -> None:
        """Takes the commands and the frames."""
        while effects.commands:
            address, command = effects.commands.pop(0)
            if command is Command.CONNECT:
                self._start_dialing(address)
            else:
                self._disconnect(address)
        while effects.frames:
            address, parts = effects.frames.popitem()
            link = self._links[address]
            link.unsent.append(b"".join(parts))
            if not link.awaits_room:
                self._write(link)

    def linger(self) -> None:
        """Waits a moment for each worker to read all that it was sent. A close would reset it, and drop the rest."""
        deadline = time.monotonic() + _LINGER_S
        for link in self._links.values():
            with contextlib.suppress(OSError, ValueError):
                link.socket.settimeout(max(deadline - time.monotonic(), 0))
                for data in link.unsent:
                    link.socket.sendall(data, 0 if link.is_tls else _NO_SIGPIPE)
                link.socket.shutdown(socket.SHUT_WR)
                while link.socket.recv(_READ_BYTES) and time.monotonic() < deadline:
                    pass

    def close(self) -> None:
        self._is_closed = True
        for address in list(self._links):
            self._disconnect(address)
        self._close_dialed()
        self._waker.close()
        self._woken.close()

    def _start_dialing(self, address: str) -> None:
        try:
            threading.Thread(target=self._dial, args=(address,), name="workerbridge-dial", daemon=True).start()
        except RuntimeError:
            # Python 3.12 starts no thread once the main one has ended.
            self._dial(address)

    def _dial(self, address: str) -> None:
        self._dialed.append((address, dial(address, self._tls)))
        self.wake()
        if self._is_closed:
            self._close_dialed()

    def _close_dialed(self) -> None:
        with contextlib.suppress(IndexError):
            while True:
                _, opened = self._dialed.popleft()
                if not isinstance(opened, str):
                    opened.close()

    def _on_dialed(self, address: str, opened: socket.socket | str) -> None:
        session = self._sessions[address]
        if isinstance(opened, str):
            session.on_disconnected(opened)
        else:
            link = self._links[address] = _Link(session, opened)
            self._by_descriptor[link.descriptor] = link
            self._poller.register(link.descriptor, READ)
            session.on_connected()

    def _disconnect(self, address: str) -> None:
        link = self._links.pop(address, None)
        if link is not None:
            del self._by_descriptor[link.descriptor]
            self._poller.unregister(link.descriptor)
            # A forked child may have the descriptor too, and closing this one alone would tell the worker nothing.
            with contextlib.suppress(OSError):
                link.socket.shutdown(socket.SHUT_RDWR)
            link.socket.close()

    def _read(self, link: _Link) -> None:
        for _ in range(_READS_PER_TURN):
            try:
                data = link.socket.recv(_READ_BYTES)
            except _WOULD_BLOCK:
                return
            except OSError as error:
                return self._on_lost(link, str(error))
            if not data:
                return self._on_lost(link, "the worker closed the connection")
            link.session.on_bytes(data)
            # TLS gives one record at a time. Otherwise a short read has taken all that there was.
            if not link.session.is_connected() or len(data) < _READ_BYTES and not link.is_tls:
                return

    def _on_lost(self, link: _Link, reason: str) -> None:
        self._disconnect(link.session.address)
        link.session.on_disconnected(reason)

    def _write(self, link: _Link) -> None:
        unsent = link.unsent
        try:
            while unsent:
                count = link.socket.send(unsent[0], 0 if link.is_tls else _NO_SIGPIPE)
                if count < len(unsent[0]):
                    unsent[0] = memoryview(unsent[0])[count:]
                else:
                    unsent.popleft()
        except _WOULD_BLOCK:
            pass
        except OSError:
            # Reading finds the same fault, after any GOODBYE that came before it.
            unsent.clear()
        if link.awaits_room != bool(unsent):
            link.awaits_room = bool(unsent)
            self._poller.register(link.descriptor, READ | WRITE if unsent else READ)
