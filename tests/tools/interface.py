"""Describes the public interface. At a release: `python -m tests.tools.interface > tests/fixtures/interface-X.json`."""

import dataclasses
import enum
import inspect
import json

import typer

import gsep
from gsep.cli import app
from tests.tools.make_reference import commands, returned_types


def plain(default):
    if isinstance(default, enum.Enum):
        return plain(default.value)
    if isinstance(default, int | float) and not isinstance(default, bool):
        return f"{default:.12g}"
    return repr(default) if isinstance(default, str | bool | tuple | None) else "..."


def signature(function):
    """The parameters that can be given by position, in their order, those that can by name, and their defaults."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    starred = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return {
        "by_position": [starred.get(each.kind, each.name) for each in parameters if each.kind <= each.VAR_POSITIONAL],
        "parameters": {
            starred.get(each.kind, each.name): (
                "..." if each.kind in starred else "required" if each.default is each.empty else plain(each.default)
            )
            for each in parameters
            if not each.name.startswith("_")
        },
    }


def members(owner):
    """Fields, and documented methods and properties, as docs/library.md lists them."""
    ours = (vars(base) for base in reversed(owner.__mro__) if base.__module__.startswith("gsep."))
    for name, member in {name: member for each in ours for name, member in each.items()}.items():
        if inspect.isfunction(member) and (member.__doc__ or hasattr(gsep.Block, name)):
            yield name, signature(member)
        elif (hasattr(member, "__get__") and member.__doc__) or name in ("splits_by_day", "keeps_own_tables", "total"):
            yield name, {}
    if dataclasses.is_dataclass(owner):
        yield from ((each.name, {}) for each in dataclasses.fields(owner))


def library():
    public = {name: getattr(gsep, name) for name in gsep.__all__}
    for name, thing in public.items():
        yield name, signature(thing) if callable(thing) and thing not in (gsep.Block, gsep.Model) else {}
    for name, owner in (public | {each.__name__: each for each in returned_types()}).items():
        if isinstance(owner, type):
            yield from ((f"{name}.{member}", entry) for member, entry in members(owner) if member[0] != "_")


def command_line():
    def takes(parameter):
        if getattr(parameter, "is_flag", False):
            return f"flag {parameter.default}"
        return "required" if parameter.required else plain(parameter.default)

    root = typer.main.get_command(app)
    for words, command in [(["gsep"], root), *commands(root, ["gsep"])]:
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each not in arguments]
        yield (
            " ".join(words),
            {
                "by_position": ["*" if each.nargs < 0 else "argument" for each in arguments],
                "parameters": {f"argument {place}": takes(each) for place, each in enumerate(arguments, start=1)}
                | {flag: takes(each) for each in options for flag in each.opts + each.secondary_opts},
                "repeatable": [flag for each in options if each.multiple for flag in each.opts],
            },
        )


def interface():
    return dict(library()) | dict(command_line())


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in interface().items()) + "\n}")
