"""A program written against a release keeps working: names, arguments, fields, commands and flags may only be added."""

import json

import pytest

from tests.support import ROOT
from tests.tools.interface import interface


def breaks(released, now):
    was, positions = released.get("by_position", []), now.get("by_position", [])
    if positions[: len(was)] != was:
        yield f"took {was} by position, and now takes {positions}"
    if not released:
        return
    parameters = now.get("parameters", {})
    for name, default in released["parameters"].items():
        if name not in parameters and "**" not in parameters:
            yield f"has lost {name}"
        elif default != "required" and parameters.get(name, default) != default:
            yield f"had the default {default} for {name}, and now has {parameters[name]}"
    for name, default in parameters.items():
        if name not in released["parameters"] and default == "required":
            yield f"now requires {name}"
    for flag in set(released.get("repeatable", [])) - set(now.get("repeatable", [])):
        yield f"takes {flag} only once"


@pytest.mark.parametrize("file", sorted((ROOT / "tests/fixtures").glob("interface-*.json")), ids=lambda file: file.stem)
def test_all_that_was_released_is_still_there(file):
    released, now = json.loads(file.read_text(encoding="utf-8")), interface()
    broken = [f"{name} is gone" for name in released if name not in now]
    broken += [f"{name} {fault}" for name in released if name in now for fault in breaks(released[name], now[name])]
    assert not broken, "\n".join(broken)


def call(*by_position, **parameters):
    return {"by_position": list(by_position), "parameters": parameters}


@pytest.mark.parametrize(
    ("now", "is_broken"),
    [
        (call("a", "b", "c", a="required", b="1", c="2"), False),
        (call("a", "b", a="0", b="1"), False),
        (call("a", "c", "b", a="required", b="1", c="2"), True),
        (call("a", a="required", b="1"), True),
        (call("a", "b", a="required", b="2"), True),
        (call("a", "b", a="required", b="1", c="required"), True),
        ({}, True),
    ],
)
def test_only_additions_are_allowed(now, is_broken):
    assert any(breaks(call("a", "b", a="required", b="1"), now)) == is_broken
