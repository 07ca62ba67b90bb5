"""Imports run one way."""

import ast
import graphlib

import pytest

import gsep
from tests.support import ROOT

# A module may import from its own group, if that is of one package, and from earlier groups.
LAYERS = [
    {"digest", "errors", "spelling", "wording"},
    {"fields", "verdict"},
    {"assets", "economics", "horizon", "selection"},
    {"references", "schema"},
    {"plan"},
    {"pathway_plan"},
    {"model"},
    {"reliability"},
    {"modelling"},
    {"blocks", "methods"},
    # What reads one plan lies below the Planner, which hands it to each Plan; what solves, or opens folders, above.
    {"case.arguments"},
    {"analysis.readback", "analysis.screening", "analysis.verification", "analysis.revenues", "analysis.swing"},
    {"analysis.across_years"},
    {"report"},
    {"views"},
    {"planner"},
    {"pathway"},
    {"case"},
    {"analysis", "testing"},
    {"report.page", "report.batches", "report.comparison"},
    {"cli"},
    {"__main__"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}
MODULES = {
    ".".join(path.relative_to(base).with_suffix("").parts).removesuffix(".__init__"): path
    for base, package in ((ROOT, "gsep"), (ROOT / "solvers", "gsep_solvers"))
    for path in (base / package).rglob("*.py")
}


def imports(path):
    """Every module that a file imports: at its top, inside a function, or for annotations alone."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            package = path.relative_to(ROOT).parts[path.is_relative_to(ROOT / "solvers") : -node.level or 0]
            module = ".".join([*package, *filter(None, [node.module])])
            found |= {part if (part := f"{module}.{alias.name}") in MODULES else module for alias in node.names}
    return found


def imports_of(folder):
    return {(path.relative_to(ROOT), name) for path in (ROOT / folder).rglob("*.py") for name in imports(path)}


def layer_of(module):
    parts = module.split(".")[1:]
    return ".".join(parts[:2]) if ".".join(parts[:2]) in RANK else "".join(parts[:1])


def test_imports_run_one_way():
    wrong = []
    for module, path in MODULES.items():
        for name in imports(path) if module.startswith("gsep.") else ():
            own, other = layer_of(module), layer_of(name)
            is_beside = RANK.get(own) == RANK.get(other) and own.split(".")[0] == other.split(".")[0]
            if name.partition(".")[0] == "gsep" and not is_beside and RANK.get(other, len(LAYERS)) >= RANK.get(own, -1):
                wrong.append(f"{module} imports {name}")
    assert not wrong


def test_there_is_no_circle_of_imports():
    graph = {module: imports(path) & set(MODULES) for module, path in MODULES.items()}
    assert {"gsep.report.plots", "gsep.report.notebook"} <= graph["gsep.views"]  # imports inside functions count
    graphlib.TopologicalSorter(graph).prepare()  # which raises a CycleError that names the circle


def test_solvers_know_no_power_system():
    assert not [name for _, name in imports_of("solvers") if name.partition(".")[0] == "gsep"]


@pytest.mark.parametrize("folder", ["gsep/analysis/verification", "gsep/analysis/readback"])
def test_the_checker_shares_no_equations_with_the_model(folder):
    equations = ("cvxpy", "gsep_solvers", "gsep.model", "gsep.methods", "gsep.blocks.contingency.")
    assert not [(path, name) for path, name in imports_of(folder) if name.startswith(equations)]


def test_every_public_name_is_there_and_explained():
    assert [name for name in gsep.__all__ if not getattr(gsep, name).__doc__] == []
