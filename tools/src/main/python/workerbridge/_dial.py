"""Opens a socket to a worker. This blocks, so it has a thread to itself."""

from __future__ import annotations

import contextlib
import socket
import ssl
import struct
from urllib.parse import urlsplit

_DEFAULT_PORT = 12345
_TIMEOUT_S = 10
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)


def parse_address(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.netloc == address and parts.username is None and parts.port != 0:
            return parts.hostname.encode("idna").decode(), parts.port or _DEFAULT_PORT
    except ValueError:
        pass
    raise ValueError(f"a worker's address is HOST, HOST:PORT or [IPV6]:PORT, not {address!r}")


def dial(address: str, tls: ssl.SSLContext | None) -> socket.socket | str:
    """Gives a socket that does not block, or the reason why there is none."""
    host, port = parse_address(address)
    try:
        with contextlib.ExitStack() as on_failure:
            link = on_failure.enter_context(_connect(host, port))
            if link.getsockname() == link.getpeername():
                # The system chose the worker's own port for this end. A reset frees the port at once.
                link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
                raise ConnectionRefusedError("nothing listens there")
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            if tls is not None:
                link.settimeout(_TIMEOUT_S)
                link = on_failure.enter_context(tls.wrap_socket(link, server_hostname=host))
            link.setblocking(False)
            on_failure.pop_all()
        return link
    except socket.timeout:
        return f"no connection within {_TIMEOUT_S} s"
    except (ssl.SSLEOFError, ssl.SSLZeroReturnError, ConnectionResetError):
        return "the worker closed the connection during the handshake; if it has --allow or TLS, its log says why"
    except Exception as error:
        return str(error) or repr(error)


def _connect(host: str, port: int) -> socket.socket:
    """Each of a name's addresses gets a share of the time."""
    candidates = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    errors = []
    for family, kind, protocol, _, target in candidates:
        try:
            with contextlib.ExitStack() as on_failure:
                link = on_failure.enter_context(socket.socket(family, kind, protocol))
                link.settimeout(_TIMEOUT_S / len(candidates))
                link.connect(target)
                on_failure.pop_all()
                return link
        except OSError as error:
            errors.append(error)
    raise errors[0]
