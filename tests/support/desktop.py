"""A virtual X desktop, and screenshots of it."""

import os
import subprocess
from contextlib import contextmanager

import numpy as np

from support.requirements import need_module, need_program


class Desktop:
    def __init__(self, display):
        self.display = display

    def screenshot(self):
        """(rows, columns, red green blue)"""
        mss = need_module("mss")
        with getattr(mss, "MSS", mss.mss)(display=self.display) as grabber:
            return np.array(grabber.grab(grabber.monitors[0]))[..., 2::-1]

    def xdotool(self, *arguments):
        command = [need_program("xdotool"), *map(str, arguments)]
        environment = {**os.environ, "DISPLAY": self.display}
        return subprocess.run(command, env=environment, check=True, capture_output=True).stdout


@contextmanager
def virtual_desktop(rows, cols):
    need_module("pyglet")
    command = [need_program("Xvfb"), "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
    command += ["-screen", "0", f"{cols}x{rows}x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield Desktop(f":{int(server.stdout.readline())}")
        finally:
            server.terminate()
