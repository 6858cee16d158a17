"""Every picture has a script and every routine has a picture."""

import tomllib
from pathlib import Path

import pytest

from docs.pictures.catalogue import IMAGES, painters
from docs.pictures.flaws import FLAWS
from labctl import plugins
from labctl.bench import plan_bench
from labctl.calibrations.procedure import in_order

KEPT = {path.resolve() for path in IMAGES.rglob("*") if path.is_file()}


def test_every_picture_is_one_that_the_script_draws():
    assert {(IMAGES / f"{name}.png").resolve() for name in painters(Path())} >= KEPT


@pytest.mark.parametrize("routine", plugins.names("routine"))
def test_each_routine_has_a_picture_and_a_flaw_that_its_bench_takes(routine):
    flaw = FLAWS[routine]
    plan = plan_bench(flaw.bench, twin=tomllib.loads(flaw.effects))
    assert routine in in_order(plan.spec)
    assert (IMAGES / "calibration" / f"{routine}.png").is_file()
