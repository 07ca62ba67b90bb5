"""What many tests need: other people's data where it is present, and the command run in this process."""

import contextlib
import io
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pytest

ROOT = Path(__file__).resolve().parent.parent


def shared(relative):
    """A path below ../shared, which holds data that the project may not. Skips the test where it is absent."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is other people's data, and is not here")
    return path


@dataclass
class Run:
    exit_code: int
    stdout: str
    stderr: str


def run_gsep(*args):
    from gsep.cli import main

    stdout, stderr, exit_code = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["gsep", *map(str, args)]),
        contextlib.redirect_stdout(stdout),
        contextlib.redirect_stderr(stderr),
    ):
        try:
            main()
        except SystemExit as stop:
            exit_code = stop.code or 0
    return Run(exit_code, stdout.getvalue(), stderr.getvalue())
