"""Writes the reference pages from the code: `python -m tests.tools.make_reference`."""

import dataclasses
import enum
import inspect
import math
import re

import typer

import gsep
from gsep.case.file_settings import FileSettings
from gsep.case.layout import LAYOUT, has_section, settings_specs
from gsep.case.years import YEARS_LAYOUT
from gsep.cli import app
from gsep.horizon import STEP_KEYS
from gsep.schema import PRICES
from tests.support import ROOT

NOTICE = "<!-- Written by `python -m tests.tools.make_reference`. Change the code, not this page. -->"


def table(heading, rows):
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines)


def default_of(spec):
    if spec.required or spec.default is None:
        return "required" if spec.required else spec.blank
    if isinstance(spec.default, float):
        return "unlimited" if math.isinf(spec.default) else f"{spec.default:g}"
    return str(spec.default).lower()


def field_table(fields):
    rows = []
    for name, spec in fields.items():
        needs = f" Needs {' or '.join(f'`[{section}]`' for section in spec.sections)}." if spec.sections else ""
        rows.append([f"`{name}`", spec.doc + needs, spec.unit, default_of(spec), spec.allowed])
    return table(["Field", "Meaning", "Unit", "Default", "Allowed"], rows)


def fields_page():
    yield "# Fields"
    yield "Every setting and column of a case. [The case format](case-format.md) describes the files and the series."
    yield "## case.toml"
    yield "At the top stand `format` (1), `name`, and:"
    yield field_table(settings_specs(gsep.Horizon))
    yield "Each section but `[economics]` adds its block, unless it says `enabled = false`."
    sections = {name: kind for name, kind in LAYOUT.kinds.items() if has_section(kind)}
    for section, kind in {"economics": gsep.Economics, **sections}.items():
        yield f"### [{section}]\n\nIn code: `gsep.{kind.__name__}`.\n\n{field_table(settings_specs(kind))}"
    keys = ", ".join(f"`{each.name}`" for each in dataclasses.fields(FileSettings) if each.name != "table")
    yield "### [files.TABLE]"
    yield f"These add no block, but say [how to read a table](case-format.md#published-files): {keys}."
    yield "`files.encoding` serves every table that has none of its own."
    for name, held in LAYOUT.tables.items():
        in_code = "" if held.record_type is str else f"In code: `gsep.{held.record_type.__name__}`.\n\n"
        yield f"## {name}.csv\n\n{in_code}{field_table(LAYOUT.columns_of(name))}"
    yield "## years.csv\n\nIt makes the case [a pathway](pathways.md). Any further column is a key of `--set`."
    yield field_table(YEARS_LAYOUT.columns_of("years"))


def commands(group, words):
    for name, command in group.commands.items():
        yield from commands(command, [*words, name]) if hasattr(command, "commands") else [([*words, name], command)]


def commands_page():
    yield "# Commands"
    yield (
        "The exit status is 0 with a plan, 1 if `verify` finds a fault or `secure` one that can be cured, 2 for bad "
        "input, 3 without a plan or a cure, and 130 after Ctrl-C. Progress and warnings go to standard error."
    )
    for words, command in commands(typer.main.get_command(app), ["gsep"]):
        rows = []
        for each in command.params:
            choices = list(type(each.default)) if isinstance(each.default, enum.Enum) else None
            value = (
                "|".join(map(str, choices))
                if choices
                else ""
                if getattr(each, "is_flag", False)
                else each.metavar or each.name.upper()
            )
            usage = (
                value if each.param_type_name == "argument" else f"{'/'.join(each.opts + each.secondary_opts)} {value}"
            )
            default = "required" if each.required else "" if each.default in (None, False) else each.default
            rows.append([f"`{usage.strip()}`", (each.help or "").replace("\\[", "["), default])
        yield f"## {' '.join(words)}\n\n{inspect.cleandoc(command.help)}"
        yield table(["Argument", "Meaning", "Default"], rows)


def signature(name, function):
    def shown(default):
        return default if len(repr(default)) < 30 and " at 0x" not in repr(default) else ...

    parameters = [
        each.replace(annotation=each.empty, default=each.default if each.default is each.empty else shown(each.default))
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and not each.name.startswith("_")
    ]
    return f"{name}{inspect.Signature(parameters)}".replace("Ellipsis", "...").replace("<factory>", "...")


def own_doc(thing):
    text = inspect.cleandoc(thing.__doc__ or "")
    return "" if re.match(r"\w+\(.*\)$", text, re.DOTALL) else text


def members(owner):
    if dataclasses.is_dataclass(owner) and owner.__name__ not in gsep.__all__:
        yield (
            "Fields: "
            + ", ".join(f"`{each.name}`" for each in dataclasses.fields(owner) if not each.name.startswith("_"))
            + "."
        )
    lines = []
    parts = reversed(owner.__mro__) if owner is gsep.Model else [owner]
    for name, member in (item for part in parts for item in vars(part).items()):
        is_hook = owner is not gsep.Block and hasattr(gsep.Block, name) and issubclass(owner, gsep.Block)
        if (
            name.startswith("_")
            or is_hook
            or not (callable(member) or hasattr(member, "__get__"))
            or not member.__doc__
        ):
            continue
        title = signature(name, member) if inspect.isfunction(member) else name
        lines.append(f"- `{title}`: {' '.join(own_doc(member).split())}")
    if lines:
        yield "\n".join(lines)


def returned_types():
    """The classes that only reach users as results."""
    from gsep.analysis.batch.runs import Run
    from gsep.errors import Problem
    from gsep.horizon import Steps
    from gsep.plan import Cost
    from gsep.reliability.measuring import Adequacy
    from gsep.reliability.standard import Ruling
    from gsep.report.plots import Plots
    from gsep.schema import Schema
    from gsep.verdict import Finding, Verdict

    found = [Cost, Verdict, Finding, Schema, Plots, Steps, Problem, Run, Adequacy, Ruling]
    for function in filter(inspect.isfunction, (getattr(gsep, name) for name in gsep.__all__)):
        found.append(function.__globals__.get(function.__annotations__.get("return")))
    ours = (each for each in found if isinstance(each, type) and each.__module__.startswith("gsep."))
    return [each for each in dict.fromkeys(ours) if each.__name__ not in gsep.__all__]


def library_page():
    yield "# The library"
    yield (
        "These are the public names: those in `gsep.__all__`, and the members listed here. Programs that use them keep "
        "working in later releases, as do those that use [`gsep.modelling`](modelling.md) and "
        "[`gsep.testing`](testing.md). All else is private and may change, including every other module below `gsep` "
        "and the package `gsep_solvers`."
    )
    for name in sorted(set(gsep.__all__) - {"modelling"}, key=lambda name: (name.islower(), name)):
        thing = getattr(gsep, name)
        is_made_by_users = thing not in (gsep.Block, gsep.Model, gsep.InputError, gsep.SolveError)
        yield f"## {name}" + (f"\n\n`{signature(name, thing)}`" if is_made_by_users else "")
        yield own_doc(thing)
        yield from members(thing) if isinstance(thing, type) else ()
    yield "## Objects that gsep returns"
    for kind in returned_types():
        yield f"### {kind.__name__}\n\n{own_doc(kind)}"
        yield from members(kind)


def modelling_page():
    yield f"# gsep.modelling\n\n{own_doc(gsep.modelling)}"
    things = {name: getattr(gsep.modelling, name) for name in gsep.modelling.__all__ if name not in gsep.__all__}
    described = {name: each for name, each in things.items() if inspect.isclass(each) or inspect.isfunction(each)}
    yield "Constants and types: " + ", ".join(f"`{name}`" for name in things if name not in described) + "."
    yield "## Functions"
    yield "\n".join(
        f"- `{signature(name, each)}`: {' '.join(own_doc(each).split())}".removesuffix(": ")
        for name, each in described.items()
        if inspect.isfunction(each)
    )
    for name, kind in described.items():
        if inspect.isclass(kind):
            yield f"## {name}\n\n{own_doc(kind)}"
            yield from members(kind)


def results_page():
    """The manual's own page, with its table of tables made afresh."""
    text = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    blocks = [getattr(gsep, name) for name in gsep.__all__ if name.endswith("Block")]
    rows = [
        (f"`{name}`", ", ".join(each.keys) if each.keys != STEP_KEYS else "step", each.over, each.unit, each.meaning)
        for declared in (PRICES, *(block.result_tables for block in blocks))
        for name, each in declared.items()
        if each.keys
    ]
    made = table(["Table", "Row for each", "Column for each", "Unit", "Holds"], rows)
    return re.sub(r"(?m)^\| Table \| Row for each .*\n(\|.*\n)*", lambda _: made + "\n", text)


def pages():
    makers = {
        "fields.md": fields_page,
        "commands.md": commands_page,
        "library.md": library_page,
        "modelling.md": modelling_page,
    }
    return {ROOT / "docs" / "results.md": results_page()} | {
        ROOT / "docs" / name: "\n\n".join([NOTICE, *filter(None, make())]) + "\n" for name, make in makers.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
