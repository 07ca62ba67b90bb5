"""The `gsep` command. Each module parses, calls the library and prints; heavy imports wait until a command runs."""

from __future__ import annotations

import importlib
import importlib.util
import sys

import typer

from gsep.cli.console import BAD_INPUT, INTERRUPTED, NO_PLAN, complain
from gsep.errors import InputError, SolveError

app = typer.Typer(
    help="Plan which generators and batteries to build, so that a power system stays cheap and survives any outage.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.callback()
def _root() -> None:
    pass


for _name in ("solve", "check", "new", "verify", "report", "reduce", "sample", "sweep", "study", "importing", "export"):
    if importlib.util.find_spec(f"gsep.cli.{_name}"):
        try:
            importlib.import_module(f"gsep.cli.{_name}").register(app)
        except Exception as _error:
            print(_name, _error, file=sys.stderr)


def main() -> None:
    """Run the command, and turn what the library raises into a message and an exit status."""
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
