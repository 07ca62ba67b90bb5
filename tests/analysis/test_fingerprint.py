import threading

import numpy as np
import pandas as pd

from gsep.analysis.batch.fingerprint import fingerprint
from gsep.case.own_blocks import own_classes

SOURCE = """
from dataclasses import dataclass
import gsep

RATE = 2

@dataclass(frozen=True)
class Levy(gsep.Block):
    fee: float

    def declare(self, m):
        m.annual_cost("levy", RATE * self.fee + 3)
"""


def test_a_block_is_known_by_its_file_and_its_fields(tmp_path):
    def of(source, fee=6):
        (tmp_path / "levy.py").write_text(source)
        return fingerprint(own_classes(tmp_path / "levy.py")[0](fee))

    assert of(SOURCE) == of(SOURCE)
    assert len({of(SOURCE), of(SOURCE, 7), of(SOURCE.replace("2", "9")), of(SOURCE.replace("3", "9"))}) == 4


def test_a_block_of_a_script_and_a_function_count_as_changed():
    namespace = {"__name__": "__main__"}
    exec(SOURCE, namespace)
    for value in (namespace["Levy"](6), lambda: 1):
        assert fingerprint(value) != fingerprint(value)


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
