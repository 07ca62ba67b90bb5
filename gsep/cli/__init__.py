"""The `gsep` command. Each module parses, calls the library and prints; heavy imports wait until a command runs."""

from __future__ import annotations

import io
import sys
from importlib import metadata
from typing import Annotated

import typer

from gsep.cli import (
    adequacy,
    check,
    export,
    importing,
    new,
    reduce,
    report,
    sample,
    secure,
    solve,
    study,
    sweep,
    verify,
)
from gsep.cli.console import BAD_INPUT, INTERRUPTED, NO_PLAN, complain, outliving_its_readers
from gsep.errors import InputError, SolveError

app = typer.Typer(
    help="Capacity expansion with N-1 security: plan what to build, so that a power system stays cheap and secure.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gsep {metadata.version('gsep')}")
        raise typer.Exit


@app.callback()
def _take_common_options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Typer acts on them before any command runs."""


for _command in (solve, check, new, verify, secure, report, reduce, sample, adequacy, sweep, study, importing, export):
    _command.register(app)


def main() -> None:
    """Run the command, and turn what the library raises into a message and an exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no reason to fail
    with outliving_its_readers():
        _run()


def _run() -> None:
    try:
        app()
    except InputError as error:
        complain("Error", *map(str, error.problems))
        sys.exit(BAD_INPUT)
    except SolveError as error:
        complain("No plan", str(error))
        sys.exit(INTERRUPTED if error.interrupted else NO_PLAN)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
