"""Where the command writes, and its exit statuses. Users' text is never read as markup."""

from __future__ import annotations

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from rich.console import Console
from rich.text import Text

FAULT_FOUND, BAD_INPUT, NO_PLAN, INTERRUPTED = 1, 2, 3, 130

out = Console(markup=False, emoji=False, highlight=False)
err = Console(stderr=True, markup=False, emoji=False, highlight=False)


def complain(label: str, *messages: str, style: str = "bold red") -> None:
    for message in messages:
        err.print(Text.assemble((f"{label}: ", style), message), soft_wrap=True)


def warn(*messages: str) -> None:
    complain("Warning", *messages, style="bold yellow")


class _Unfailing:
    """A stream that goes quiet at its first failure, and keeps that for later."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._noting_failure():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._noting_failure():
            self._stream.flush()

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # What is still in the buffer would fail again as Python exits.
            with contextlib.suppress(OSError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextlib.contextmanager
def outliving_its_readers() -> Iterator[None]:
    """Within this, printing never stops the work. Lost output is an error at the end, unless its reader left."""
    with contextlib.ExitStack() as stack:
        stdout, stderr = (
            _Unfailing(each or stack.enter_context(Path(os.devnull).open("w"))) for each in (sys.stdout, sys.stderr)
        )
        stack.enter_context(contextlib.redirect_stdout(stdout))
        stack.enter_context(contextlib.redirect_stderr(stderr))
        try:
            yield
        finally:
            stdout.flush()
            if stdout.failure and stdout.failure.errno != errno.EPIPE:
                complain("Error", f"Standard output could not be written: {stdout.failure.strerror}. It is incomplete.")
                sys.exit(BAD_INPUT)
