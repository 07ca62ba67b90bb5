import threading

import numpy as np
import pandas as pd
import pytest

from gsep.analysis.batch.fingerprint import fingerprint

SOURCE = """
from dataclasses import dataclass
import functools
import numpy as np
import gsep

RATE = 2

@functools.cache
def cached(x):
    return np.sum(x) + 3

helper = functools.partial(lambda k, x: cached(x) + k, 7)

@dataclass(frozen=True)
class Levy(gsep.Block):
    fee: float

    def __post_init__(self):
        object.__setattr__(self, "floor", 8)

    @functools.cached_property
    def scaled(self):
        return self.fee * 4

    def declare(self, m):
        super().declare(m)
        m.annual_cost("levy", sum(RATE * helper(x) for x in (self.scaled, 5)))

block = Levy(6)
"""


def block_from(source):
    namespace = {"__name__": __name__}
    exec(source, namespace)
    return namespace["block"]


def test_a_block_that_is_defined_again_is_the_same():
    assert fingerprint(block_from(SOURCE)) == fingerprint(block_from("# a comment\n" + SOURCE))


@pytest.mark.parametrize("number", "2345678")
def test_any_change_to_a_users_block_shows(number):
    assert fingerprint(block_from(SOURCE)) != fingerprint(block_from(SOURCE.replace(number, "9")))


def test_tables_differ_by_any_value_or_label():
    table = pd.DataFrame({"a": np.zeros(5000)})
    changed = table.copy()
    changed.iloc[2500, 0] = 1e-12
    variants = [table, changed, table.rename(columns={"a": "b"}), table.rename(index={2500: -1})]
    assert len({fingerprint(each) for each in variants}) == 4
    assert fingerprint(table.copy()) == fingerprint(table)


def test_what_cannot_be_compared_counts_as_changed():
    lock = threading.Lock()
    assert fingerprint(lock) != fingerprint(lock)
