"""Feeding our own images to pylon's camera emulator."""

import os
from pathlib import Path

import cv2
import numpy as np

from support.requirements import need_module

_BITS = 12


class EmulatedScene:
    """The emulator caches a single file, but reads a folder of two anew at each trigger."""

    def __init__(self, folder, shape):
        os.environ["PYLON_CAMEMU"] = "1"
        need_module("pypylon")
        self._folder = Path(folder)
        self._folder.mkdir()
        self.present(np.zeros(shape, np.uint16))
        self.camera_keys = {
            "driver": "basler",
            "transport": "emulator",
            "rows": shape[0],
            "cols": shape[1],
            "pitch": "3.45 um",
            "bits": _BITS,
            "features": {
                "TestImageSelector": "Off",
                "ImageFileMode": "On",
                "ImageFilename": str(self._folder),
            },
        }

    def present(self, counts):
        self.present_words(counts.astype(np.uint16) << (16 - _BITS))

    def present_words(self, words):
        data = cv2.imencode(".png", words, [cv2.IMWRITE_PNG_COMPRESSION, 0])[1].tobytes()
        for name in ("a.png", "b.png"):
            (self._folder / name).write_bytes(data)
