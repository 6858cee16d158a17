"""Serving a fake instrument on a pseudo-terminal or a loopback socket.

A `Terminal` is the serial port: a pseudo-terminal where there are any, and otherwise a socket.
"""

import os
import select
import socket
import threading
import time
from types import SimpleNamespace

import pytest
from serial.urlhandler import protocol_socket


class Instrument:
    """Subclasses answer one command at a time. `spoil` changes the next replies to a command."""

    terminator = b"\r"

    def __init__(self):
        self.log = []
        self.is_mute = False
        self._spoilers = {}

    def answer(self, command):
        raise NotImplementedError

    def spoil(self, command, *spoilers):
        self._spoilers[command] = list(spoilers)

    def reply_to(self, command):
        self.log.append(command)
        reply = self.answer(command)
        if spoilers := self._spoilers.get(command):
            reply = spoilers.pop(0)(reply)
        return "" if self.is_mute else reply


def lost(reply):
    return ""


def late(delay_s):
    return lambda reply: time.sleep(delay_s) or reply


def after(stray):
    return lambda reply: stray + reply


class _Server:
    def __init__(self, instrument, bytewise=False):
        self.instrument = instrument
        self._bytewise = bytewise
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.unplug()

    def unplug(self):
        if not self._stopping.is_set():
            self._stopping.set()
            self._thread.join()
            self._release()

    def _is_readable(self, source):
        while not self._stopping.is_set():
            if select.select([source], [], [], 0.02)[0]:
                return True
        return False

    def _converse(self, source, read, write):
        pending = b""
        while self._is_readable(source) and (data := read()):
            *commands, pending = (pending + data).split(self.instrument.terminator)
            for command in commands:
                reply = self.instrument.reply_to(command.decode().strip()).encode("latin-1")
                for part in (bytes([b]) for b in reply) if self._bytewise else [reply]:
                    write(part)
                    time.sleep(2e-4 * self._bytewise)


class PseudoTerminal(_Server):
    def __init__(self, instrument, bytewise=False):
        import tty

        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port = os.ttyname(self._slave)
        super().__init__(instrument, bytewise)

    @property
    def baud(self):
        import termios

        speeds = {getattr(termios, f"B{baud}"): baud for baud in (9600, 19200, 115200)}
        return speeds.get(termios.tcgetattr(self._master)[4])

    def say(self, text):
        """Speak unasked."""
        os.write(self._master, text.encode())

    def _serve(self):
        master = self._master
        self._converse(master, lambda: os.read(master, 4096), lambda data: os.write(master, data))

    def _release(self):
        os.close(self._master)
        os.close(self._slave)


class Loopback(_Server):
    def __init__(self, instrument, bytewise=False):
        self._listener = socket.create_server(("127.0.0.1", 0))
        port = self._listener.getsockname()[1]
        self.resource, self.port = (
            f"TCPIP0::127.0.0.1::{port}::SOCKET",
            f"socket://127.0.0.1:{port}",
        )
        super().__init__(instrument, bytewise)

    def say(self, text):
        """Speak unasked."""
        self._peer.sendall(text.encode())

    def _serve(self):
        while self._is_readable(self._listener):
            with self._listener.accept()[0] as peer:
                self._peer = peer
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                try:
                    self._converse(peer, lambda: peer.recv(4096), peer.sendall)
                except ConnectionError:
                    continue

    def _release(self):
        self._listener.close()


HAS_BAUD = hasattr(os, "openpty")
Terminal = PseudoTerminal if HAS_BAUD else Loopback
needs_baud = pytest.mark.skipif(not HAS_BAUD, reason="a socket has no baud rate")
# pyserial sleeps for 0.3 s after closing a socket, for servers that are slow to listen again.
protocol_socket.time = SimpleNamespace(sleep=lambda duration_s: None)
