"""Every picture has a script and a place in the manual, and every routine and protocol has one."""

import re
import tomllib
from pathlib import Path

import pytest

from docs.pictures.catalogue import IMAGES, painters
from docs.pictures.flaws import FLAWS
from labctl import plugins
from labctl.bench import plan_bench
from labctl.calibrations.procedure import in_order
from support.requirements import ROOT

KEPT = {path.resolve() for path in IMAGES.rglob("*") if path.is_file()}


def test_the_pictures_are_those_that_the_script_draws():
    assert {(IMAGES / f"{name}.png").resolve() for name in painters(Path())} == KEPT


def test_the_pictures_are_those_that_the_manual_links():
    linked = {
        (page.parent / target).resolve()
        for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
        for target in re.findall(r"\]\(([^)]+\.png)\)", page.read_text("utf-8"))
    }
    assert linked == KEPT


@pytest.mark.parametrize("routine", plugins.names("routine"))
def test_each_routine_has_a_flaw_that_its_bench_takes(routine):
    flaw = FLAWS[routine]
    plan = plan_bench(flaw.bench, twin=tomllib.loads(flaw.effects))
    assert routine in in_order(plan.spec)
