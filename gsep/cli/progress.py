"""Shows a solve's progress on standard error: one live line in a terminal, and a line now and then in a log."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator

from rich.progress import Progress as LiveLine
from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

from gsep.cli.console import err
from gsep.methods.run import Progress

_SECONDS_BETWEEN_LOG_LINES = 5.0


@contextlib.contextmanager
def showing_progress() -> Iterator[Callable[[Progress], None]]:
    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    live = LiveLine(*columns, console=err, transient=True, redirect_stdout=False, redirect_stderr=False)
    task, next_log_seconds, has_plan = live.add_task(""), 0.0, False

    def show(progress: Progress) -> None:
        nonlocal next_log_seconds, has_plan
        if progress.note:
            err.print(progress.note, soft_wrap=True)
        elif err.is_terminal:
            live.update(task, description=_line(progress))
        elif progress.seconds >= next_log_seconds or (math.isfinite(progress.cost) and not has_plan):
            err.print(f"{progress.seconds:5.0f} s  {_line(progress)}", soft_wrap=True)
            has_plan |= math.isfinite(progress.cost)
            next_log_seconds = progress.seconds + _SECONDS_BETWEEN_LOG_LINES

    with live if err.is_terminal else contextlib.nullcontext():
        yield show


def _line(progress: Progress) -> str:
    figures = (("cost", progress.cost, ",.0f"), ("bound", progress.bound, ",.0f"), ("gap", progress.gap, ".4%"))
    return "  ".join(
        [progress.stage, *(f"{name} {value:{shape}}" for name, value, shape in figures if math.isfinite(value))]
    )
