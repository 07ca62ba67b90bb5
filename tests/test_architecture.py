"""Imports run one way."""

import ast

import pytest

import gsep
from tests.support import ROOT

# A module may import from its own package, and from those in earlier groups.
LAYERS = [
    {"errors", "spelling", "wording"},
    {"fields", "verdict"},
    {"assets", "economics", "horizon", "selection"},
    {"references"},
    {"plan"},
    {"model"},
    {"modelling"},
    {"blocks", "methods"},
    {"planner"},
    {"case"},
    {"analysis", "testing"},
    {"report"},
    {"cli"},
    {"__main__"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}
# `plan.plot`, and a Plan's summary in a notebook, import their code when they are first used.
CONVENIENCES = {("plan", "gsep.report.plots"), ("plan", "gsep.report.notebook"), ("plan", "gsep.analysis.screening")}


def imports(path):
    def walk(node):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            for child in ast.iter_child_nodes(node):
                yield from walk(child)

    return set(walk(ast.parse(path.read_text(encoding="utf-8"))))


def imports_of(folder):
    return {(path.relative_to(ROOT), name) for path in (ROOT / folder).rglob("*.py") for name in imports(path)}


def test_imports_run_one_way():
    wrong = []
    for path, name in imports_of("gsep"):
        own, (package, _, rest) = path.with_suffix("").parts[1], name.partition(".")
        other = rest.partition(".")[0]
        is_below = other == own or RANK.get(other, len(LAYERS)) < RANK.get(own, -1)
        if package == "gsep" and not is_below and (own, name) not in CONVENIENCES:
            wrong.append(f"{path} imports {name}")
    assert not wrong


def test_solvers_know_no_power_system():
    assert not [name for _, name in imports_of("solvers") if name.partition(".")[0] == "gsep"]


@pytest.mark.parametrize("folder", ["gsep/analysis/verification", "gsep/analysis/readback"])
def test_the_checker_shares_no_equations_with_the_model(folder):
    equations = ("cvxpy", "gsep_solvers", "gsep.model", "gsep.methods", "gsep.blocks.contingency.")
    assert not [(path, name) for path, name in imports_of(folder) if name.startswith(equations)]


def test_every_public_name_is_there_and_explained():
    assert [name for name in gsep.__all__ if not getattr(gsep, name).__doc__] == []
