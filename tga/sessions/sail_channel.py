"""The only connection to Sail's server. Once it is made, the port is closed to other clients.

Sail has neither authentication nor a Unix socket, and runs any client's Python in this process.
"""

import _thread
import os
import socket
import stat
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any

import grpc
from pyspark.sql.connect.client import DefaultChannelBuilder

from physical.kernels.compilation.interrupts import interrupt_tasks
from tga.errors import SetupError

_NEVER = 2**31 - 1
_CONNECT_SECONDS = 30


class OnlyChannel(DefaultChannelBuilder):
    """A channel builder that connects to Sail at once, and then closes the port to others."""

    def __init__(self, port: int) -> None:
        super().__init__(f"sc://127.0.0.1:{port}")
        # A channel that went idle could not reconnect to the closed port. Proxies are bypassed too.
        self.setChannelOption("grpc.client_idle_timeout_ms", _NEVER)
        self.setChannelOption("grpc.enable_http_proxy", 0)
        self.add_interceptor(_Interruptible())
        self._only = super().toChannel()
        try:
            grpc.channel_ready_future(self._only).result(_CONNECT_SECONDS)
        finally:
            self._reservation = close_port(port)

    def toChannel(self) -> grpc.Channel:
        """The gRPC channel that was opened before the port was closed."""
        return self._only


def close_port(port: int) -> socket.socket:
    """Stop the listener, and raise if another process has connected to it.

    Returns a socket that holds the port, so that nobody can pose as the server there.
    """
    address = "127.0.0.1", port
    listeners = [each for each, own, peer in _sockets() if own == address and peer is None]
    if len(listeners) != 1:
        raise SetupError("Sail's port cannot be closed to other users here. Use Spark instead.")
    # The server keeps accepting on its file descriptor, so replace that with a listening socket
    # which nobody can reach.
    with socket.socket(socket.AF_UNIX) as unused:
        with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # A socket's path must be short.
            unused.bind(os.path.join(folder, "unused"))
        unused.listen()
        unused.setblocking(False)
        os.dup2(unused.fileno(), listeners[0], inheritable=False)
    reservation = socket.socket()
    with suppress(OSError):  # The server may still be in its last `accept`.
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        reservation.bind(address)
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, False)
    sockets = list(_sockets())
    ours = {own for _, own, peer in sockets if peer == address}
    strangers = [
        each for each, own, peer in sockets if own == address and peer not in (None, *ours)
    ]
    for descriptor in strangers:
        with suppress(OSError), socket.socket(fileno=os.dup(descriptor)) as connection:
            connection.shutdown(socket.SHUT_RDWR)
    if strangers:
        raise SetupError("Another process has connected to Sail's port, so Sail was stopped.")
    return reservation


def _sockets() -> Iterator[tuple[int, Any, Any]]:
    """The descriptor, the address and the peer's address of each of this process's IP sockets."""
    for descriptor in map(int, os.listdir("/dev/fd")):
        with suppress(OSError):
            if not stat.S_ISSOCK(os.fstat(descriptor).st_mode):
                continue
            with socket.socket(fileno=os.dup(descriptor)) as own:
                if own.family in (socket.AF_INET, socket.AF_INET6):
                    peer = None
                    with suppress(OSError):
                        peer = _as_ipv4(own.getpeername())
                    yield descriptor, _as_ipv4(own.getsockname()), peer


def _as_ipv4(address: tuple) -> tuple[str, int]:
    """The host and port in IPv4 form. gRPC reaches an IPv4 address through an IPv6 socket."""
    return address[0].removeprefix("::ffff:"), address[1]


class _Interruptible(grpc.UnaryUnaryClientInterceptor, grpc.UnaryStreamClientInterceptor):
    """Keeps Ctrl-C out of gRPC, where it can leave a lock held that the whole channel needs."""

    def intercept_unary_unary(self, continuation: Any, details: Any, request: Any) -> Any:
        return _off_the_main_thread(partial(continuation, details, request))

    def intercept_unary_stream(self, continuation: Any, details: Any, request: Any) -> Any:
        stream = _off_the_main_thread(partial(continuation, details, request))
        return iter(partial(_off_the_main_thread, partial(next, stream, None)), None)


def _off_the_main_thread(call: Callable[[], Any]) -> Any:
    """Run `call` in another thread, where Ctrl-C cannot interrupt it, and wait for the result.

    Only the main thread gets signals. So `call` runs directly on any other thread, and while Python
    exits.
    """
    main = threading.main_thread()
    if threading.current_thread() is not main or not main.is_alive():
        return call()
    outcome: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()

    def run() -> None:
        try:
            outcome.put((call(), None))
        except BaseException as error:
            outcome.put((None, error))

    try:
        _thread.start_new_thread(run, ())  # Unlike `threading.Thread`, this takes no lock.
        result, error = outcome.get()
    except KeyboardInterrupt:
        interrupt_tasks()  # Sail answers nothing until the query's tasks have ended.
        raise
    if error is not None:
        raise error
    return result
