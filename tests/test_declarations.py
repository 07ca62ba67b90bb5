"""Fields and tables that a block declares, and selections of their rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd
import pytest

import gsep
from gsep.selection import block_of, records_of, select


@dataclass(frozen=True)
class Reserve:
    name: str
    direction: Literal["up", "down"] = "up"
    mw: float | str = gsep.field(0.0, unit="MW", least=0, series=True)
    minutes: float = gsep.field(math.inf, above=0)


@dataclass(frozen=True)
class Holding(gsep.Block):
    reserves: Sequence[Reserve] = gsep.table("held")
    terms: Sequence[Reserve] = gsep.table("terms", unique=False)
    share: float | None = gsep.field(None, unit="fraction", most=1)
    anything: float = 0.0


BLOCKS = [
    gsep.GeneratorBlock([gsep.Generator("coal", "north", technology="a+b"), gsep.Generator("gas", "south", units=2)]),
    gsep.StorageBlock([gsep.Store("battery", "south")]),
    gsep.PolicyBlock(name="tax"),
    Holding([{"name": "spin", "mw": 5}, {"name": "foot", "direction": "down", "mw": "need"}]),
]


def test_a_table_becomes_checked_records():
    frame = pd.DataFrame({"mw": [5, None]}, index=["a", "b"])
    assert Holding(frame).reserves == (Reserve("a", "up", 5.0, math.inf), Reserve("b", "up", 0.0, math.inf))
    assert len(Holding(terms=[Reserve("a"), Reserve("a")]).terms) == 2
    assert Holding(anything=[1, 2]).anything == [1, 2]  # what a block does not declare is its own affair


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"reserves": [Reserve("a", mw=-1)]}, "Reserve 'a': mw cannot be -1. Give a number at least 0"),
        ({"reserves": [{"name": "a", "direction": "left"}]}, '"up" or "down"'),
        ({"reserves": [{"mw": 1}]}, "name is missing"),
        ({"reserves": [Reserve("a"), Reserve("a")]}, "More than one row of held is called 'a'"),
        ({"share": 30}, r"\[holding\]: share cannot be 30. It is a fraction"),
    ],
)
def test_a_block_is_checked_without_code_of_its_own(given, said):
    with pytest.raises(gsep.InputError, match=said):
        Holding(**given)


def test_records_and_blocks_are_found_by_name():
    assert [each.name for each in records_of(BLOCKS, "storage")] == ["battery"]
    assert (block_of(BLOCKS, "policy").name, block_of(BLOCKS, "frequency")) == ("tax", None)


@pytest.mark.parametrize(
    ("selection", "names"),
    [
        ("generators[bus=north] + Storage", {"generators": ["coal"], "storage": ["battery"]}),
        ("generators[units=2]+generators", {"generators": ["coal", "gas"]}),
        ("generators[technology=a+b,renewable=false]", {"generators": ["coal"]}),
        ("buses[name=south]", {"buses": ["south"]}),
        ("held[mw=need]", {"held": ["foot"]}),
    ],
)
def test_a_selection_names_rows(selection, names):
    assert {table: [each.name for each in rows] for table, rows in select(BLOCKS, selection).items()} == names


@pytest.mark.parametrize(
    ("selection", "said"),
    [
        ("generator", "Did you mean 'generators'"),
        ("generators[bus=nort]", "matches no row. Did you mean 'north'"),
        ("generators[buss=north]", "Did you mean 'bus'"),
        ("generators[units=two]", "Give a whole number"),
        ("generators+", "is no selection"),
        ("generators storage", "is no selection"),
    ],
)
def test_a_bad_selection_gives_its_cure(selection, said):
    with pytest.raises(gsep.InputError, match=said):
        select(BLOCKS, selection)
