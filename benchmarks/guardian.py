"""How long a laser stays on after its program is killed: python -m benchmarks.guardian"""

import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from benchmarks._common import print_header, print_row

_KILLS = 10
_PROGRAM = """
import labctl
labctl.open_bench("bench.toml").light_on()
print(flush=True)
input()
"""


def _play_a_cobolt(listener: socket.socket, is_off: threading.Event) -> None:
    while True:
        with listener.accept()[0] as peer:
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for line in peer.makefile(newline="\r"):
                if (command := line.strip()) in ("l0", "l1"):
                    (is_off.set if command == "l0" else is_off.clear)()
                answers = {"sn?": 1234, "l?": int(not is_off.is_set()), "f?": 0, "ilk?": 0}
                answers_w = {"p?": 0.001, "pa?": 0.001}
                peer.sendall(f"{(answers | answers_w).get(command, 'OK')}\r\n".encode())


def _kill_once(folder: str, is_off: threading.Event) -> float:
    command, pipe = [sys.executable, "-c", _PROGRAM], subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, stderr=pipe) as program:
        assert program.stdout is not None
        assert program.stderr is not None
        if not program.stdout.readline() or is_off.is_set():
            sys.exit(f"The laser did not come on. {program.stderr.read().decode()}")
        start_s = time.perf_counter()
        program.kill()
        if not is_off.wait(30):
            sys.exit("The laser stayed on.")
        delay_s = time.perf_counter() - start_s
        program.stderr.read()  # ends when the guardian does
    return delay_s


def main() -> None:
    listener, is_off = socket.create_server(("127.0.0.1", 0)), threading.Event()
    threading.Thread(target=_play_a_cobolt, args=(listener, is_off), daemon=True).start()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bench.toml").write_text(
            '[devices.laser]\ndriver = "cobolt"\nmax_power = "1 mW"\n'
            f'port = "socket://127.0.0.1:{listener.getsockname()[1]}"'
        )
        delays_ms = [_kill_once(folder, is_off) * 1e3 for _ in range(_KILLS)]
    print_header("Kills", "Median until the laser is off", "Longest")
    print_row(_KILLS, f"{statistics.median(delays_ms):.0f} ms", f"{max(delays_ms):.0f} ms")


if __name__ == "__main__":
    main()
