"""Serving a board on this computer's loopback address, to one client at a time."""

import re
import select
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from labctl.devices import AimBoard, AimBoardSettings
from labctl.errors import InputError
from labctl_simulators.aim.firmware import Firmware

HOST = "127.0.0.1"
_LONGEST_LINE_BYTES = 2**16
_POLL_S = 0.05


@contextmanager
def serving(board: AimBoard[AimBoardSettings], port: int = 0) -> Iterator[int]:
    """Answer for `board` until the block ends. Gives the port, which 0 leaves to the system."""
    try:
        listener = socket.create_server((HOST, port))
    except (OSError, OverflowError) as error:
        raise InputError(f"Cannot listen on port {port} ({error}). Choose another.") from error
    stop = threading.Event()
    thread = threading.Thread(target=_serve, args=(listener, Firmware(board), stop), daemon=True)
    with listener:
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            stop.set()
            thread.join()


def _serve(listener: socket.socket, firmware: Firmware, stop: threading.Event) -> None:
    while _readable(listener, stop):
        with suppress(OSError), listener.accept()[0] as client:  # a client may leave mid-reply
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            for line in _lines(client, stop):
                if (reply := firmware.answer(line)) is not None:
                    client.sendall(reply.encode("ascii") + b"\n")


def _lines(client: socket.socket, stop: threading.Event) -> Iterator[str]:
    unfinished = b""
    while len(unfinished) <= _LONGEST_LINE_BYTES and _readable(client, stop):
        if not (received := client.recv(_LONGEST_LINE_BYTES)):
            return
        # A client holds its next line back until this one is acknowledged, which Linux delays.
        if quick_ack := getattr(socket, "TCP_QUICKACK", None):
            client.setsockopt(socket.IPPROTO_TCP, quick_ack, True)
        *lines, unfinished = re.split(b"[\r\n]", unfinished + received)
        yield from (line.decode("ascii", "replace") for line in lines)


def _readable(connection: socket.socket, stop: threading.Event) -> bool:
    while not stop.is_set():
        if select.select([connection], [], [], _POLL_S)[0]:
            return True
    return False
