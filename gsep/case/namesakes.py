"""Blocks that a case cannot tell apart, since it has one section for each type: those renamed, or given twice."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path

import tomli_w

from gsep.fields import values_of
from gsep.model.block import Block, block_name
from gsep.planner import Planner

_FILE = "blocks.toml"


def write_namesakes(planner: Planner, result: Path) -> None:
    """Keep the settings of each block whose type stands more than once."""
    types = [type(block) for block in planner.blocks]
    settings = {
        block_name(block): {name: value for name, value in values_of(block).items() if value is not None}
        for block in planner.blocks
        if _is_section(block) and types.count(type(block)) > 1
    }
    if settings:
        (result / _FILE).write_text(tomli_w.dumps(settings), encoding="utf-8")


def with_namesakes(planner: Planner, classes: Mapping[str, str], result: Path) -> Planner:
    """The planner of a result's case, with each section as often, and under the names, that it was solved."""
    settings = tomllib.loads((result / _FILE).read_text(encoding="utf-8")) if (result / _FILE).is_file() else {}
    blocks: list[Block] = []
    for block in planner.blocks:
        names = [name for name, kind in classes.items() if kind == type(block).__name__ and _is_section(block)]
        if names and all(name in settings for name in names):
            blocks += [type(block)(**settings[name] | {"name": name}) for name in names]
        elif names and block_name(block) not in names:
            blocks.append(replace(block, name=names[0]))  # type: ignore[type-var]
        else:
            blocks.append(block)
    restored = set(map(block_name, blocks)) - set(map(block_name, planner.blocks))
    return replace(
        planner, blocks=blocks, lacks={name: cure for name, cure in planner.lacks.items() if name not in restored}
    )


def _is_section(block: Block) -> bool:
    """Whether it holds a name and settings alone."""
    return "name" in vars(block) and all(isinstance(value, str | Real | None) for value in vars(block).values())
