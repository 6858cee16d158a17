"""The start of each fuzzer of benchmarks/fuzz.py."""

from contextlib import suppress
from itertools import islice
from pathlib import Path

import pytest

from benchmarks import fuzz
from labctl import InputError


@pytest.mark.parametrize("count", [150, pytest.param(1500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("target", ["graphs", "counted", "tables", "programs", "binary", "bench"])
def test_a_damaged_file_is_read_or_refused(target, count, tmp_path):
    for path, failure in islice(fuzz.trials(fuzz.targets()[target], tmp_path, seed=0), count):
        assert failure is None, path.read_bytes()[:2000]


def test_the_fuzzers_start_from_sound_files():
    for samples in fuzz.targets().values():
        read = set()
        for name, data, reader in samples:
            Path(name).write_bytes(data)
            with suppress(InputError):
                reader(Path(name))
                read.add(data)
        assert read == {data for _, data, _ in samples}
