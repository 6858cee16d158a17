"""Through OpenCV's image-sequence backend, and against a model of a webcam with a queue."""

from collections import deque

import cv2
import numpy as np
import pytest

from labctl.errors import DeviceError, TransientError
from labctl.testing import CameraSuite
from support.benches import open_devices

CAMERA = {"driver": "opencv", "rows": 24, "cols": 32, "pitch": "3 um"}
SEQUENCE = {**CAMERA, "backend": "images", "files": "f%02d.png", "bits": 12, "queued_frames": 0}
FRAMES = np.random.default_rng(0).integers(0, 4096, (14, 24, 32)).astype(np.uint16)


class TestImageSequence(CameraSuite):
    @pytest.fixture
    def bench(self):
        for k, frame in enumerate(FRAMES):
            cv2.imwrite(f"f{k:02}.png", frame)
        fixed = {"min_exposure": "1 ms", "max_exposure": "1 ms"}
        with open_devices(camera={**SEQUENCE, **fixed}) as bench:
            yield bench

    def test_gives_exact_frames_and_then_says_that_they_have_ended(self, bench):
        np.testing.assert_array_equal([bench["camera"].grab() for _ in FRAMES], FRAMES)
        with pytest.raises(TransientError, match="no frame"):
            bench["camera"].grab()

    def test_says_that_its_exposure_cannot_be_set(self, bench):
        bench.close()
        with pytest.raises(DeviceError, match="refused a manual exposure"):
            open_devices(camera=SEQUENCE)


class Webcam:
    """Holds four old frames, and a fifth that is being exposed, as V4L2 does."""

    def __init__(self):
        self.brightness = 0
        self.properties = {}
        self.ignored = set()
        self._queue = deque([0] * 5)
        self.isOpened = self.release = lambda: True

    def set(self, code, value):
        if code not in self.ignored:
            self.properties[code] = value
        return True

    def get(self, code):
        return self.properties.get(code, 0.0)

    def grab(self):
        self._queue.append(self.brightness)
        self._last = self._queue.popleft()
        return True

    def read(self):
        return self.grab(), np.full((24, 32, 3), (1, self._last, 2), np.uint8)


class TestWebcam(CameraSuite):
    @pytest.fixture
    def webcam(self, monkeypatch):
        webcam = Webcam()
        monkeypatch.setattr(cv2, "VideoCapture", lambda source, backend: webcam)
        return webcam

    @pytest.fixture(params=["v4l2", "dshow"])
    def bench(self, request, webcam):
        with open_devices(camera={**CAMERA, "backend": request.param, "bits": 8}) as bench:
            yield bench

    def test_a_frame_postdates_the_change_before_it(self, bench, webcam):
        for webcam.brightness in (10, 20, 30):
            assert (bench["camera"].grab() == webcam.brightness).all()

    def test_sets_exposure_in_the_backends_own_unit(self, bench, webcam):
        bench["camera"].exposure_s = 1 / 64
        expected = {"v4l2": 156, "dshow": -6}[bench["camera"].settings.backend]
        assert webcam.properties[cv2.CAP_PROP_EXPOSURE] == expected

    def test_notices_an_exposure_that_was_accepted_but_ignored(self, bench, webcam):
        webcam.ignored.add(cv2.CAP_PROP_EXPOSURE)
        with pytest.raises(DeviceError, match="refused a manual exposure"):
            bench["camera"].exposure_s = 0.1
