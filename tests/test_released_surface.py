"""Programs written for a release keep working."""

import importlib
import json
from pathlib import Path

import pytest

from support import surface

RELEASED = [
    row
    for path in Path(__file__).with_name("fixtures").glob("surface-*.json")
    for row in json.loads(path.read_text("utf-8"))
]


def released(part):
    found = [(key, value) for each, key, value in RELEASED if each == part]
    assert found
    return found


def accepts_old_calls(old, new):
    def positional(names):
        return [name.rstrip("=") for name in names if name[0] not in "*."]

    old_names, new_names = ({name.strip("*=") for name in names} for names in (old, new))
    needed = {name.strip("*") for name in new if name[-1] != "=" and name[:2] not in ("**", "..")}
    return (
        positional(new)[: len(positional(old))] == positional(old)
        and old_names <= new_names
        and needed <= {name.strip("*") for name in old if name[-1] != "="}
    )


@pytest.mark.parametrize("new", [["b", "a"], ["a"], ["a", "b"], ["a", "b=", "*c"], ["a", "*b="]])
def test_a_changed_signature_is_noticed(new):
    assert accepts_old_calls(["a", "b="], ["a", "b=", "c=", "*d="])
    assert not accepts_old_calls(["a", "b="], new)


def test_every_name_is_still_there_and_takes_its_arguments():
    broken = []
    for key, old in released("names"):
        module, name = key.split()
        new = surface.members(getattr(importlib.import_module(module), name))
        broken += [
            (key, member, old[member], new.get(member))
            for member in old
            if member not in new or not accepts_old_calls(old[member], new[member])
        ]
    assert broken == []


@pytest.mark.parametrize(
    ("part", "present"), [("flags", surface.flags), ("entry points", surface.entry_points)]
)
def test_every_flag_entry_point_and_setting_is_still_there(part, present):
    now = present()
    assert [
        (key, item) for key, old in released(part) for item in old if item not in now[key]
    ] == []
    assert {key for key, _ in released(part)} <= now.keys()
