import subprocess
import sys


def test_drivers_and_suites_load_without_any_makers_library_or_pytest():
    script = (
        "import sys, labctl.testing; from labctl import plugins; plugins.load_all('driver');"
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    heavy = {"pyglet", "harvesters", "pypylon", "pymmcore_plus", "pyvisa", "cv2", "slmsuite"}
    assert not {*heavy, "pytest"} & set(loaded.stdout.decode().split())
