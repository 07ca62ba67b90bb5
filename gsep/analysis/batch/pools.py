"""Where the runs of a batch are solved: in this process, in a process each, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import itertools
import signal
import uuid
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, TypeVar

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

Answer = TypeVar("Answer")
# A task takes the number of cores that it may use, or None for all. What it raised is yielded in place of its answer.
Task = Callable[[int | None], Answer]
Answers = Generator[tuple[str, Answer | Exception], None, None]


def completed(tasks: Mapping[str, Task[Answer]], workers: int | None, scheduler: Any) -> Answers[Answer]:
    """Each task's name and answer, as it finishes. Closing the generator stops the rest."""
    if scheduler is not None and tasks:
        return _on_cluster(tasks, scheduler)
    cores = int(workers or cpu_count())
    lanes = min(cores, len(tasks))
    return _in_processes(tasks, lanes, cores // lanes) if lanes > 1 else _in_turn(tasks, workers)


def _in_turn(tasks: Mapping[str, Task[Answer]], cores: int | None) -> Answers[Answer]:
    for name, task in tasks.items():
        try:
            answer: Answer | Exception = task(cores)
        except Exception as error:
            answer = error
        yield name, answer


def _in_processes(tasks: Mapping[str, Task[Answer]], lanes: int, cores_each: int) -> Answers[Answer]:
    """Processes, since SCIP holds the GIL. Loky's can take classes from a notebook or a script, and need no main guard.

    A process that dies takes its whole pool with it, so each has a pool of its own.
    """
    waiting = iter(tasks.items())
    running: dict[Future[Answer], tuple[str, Any]] = {}
    with contextlib.ExitStack() as pools:

        def new_pool() -> Any:
            # The timeout ends an idle process, so that none outlives a parent that was killed.
            pool = ProcessPoolExecutor(max_workers=1, timeout=10, initializer=_leave_ctrl_c_to_parent)
            pools.callback(pool.shutdown, kill_workers=True)
            return pool

        def start_next(pool: Any) -> None:
            for name, task in itertools.islice(waiting, 1):
                running[pool.submit(task, cores_each)] = name, pool

        for _ in range(lanes):
            start_next(new_pool())
        while running:
            # With a timeout, Ctrl-C gets through on Windows too.
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                name, pool = running.pop(future)
                start_next(new_pool() if isinstance(future.exception(), BrokenExecutor) else pool)
                yield name, _answer(future)


def _leave_ctrl_c_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _on_cluster(tasks: Mapping[str, Task[Answer]], scheduler: Any) -> Answers[Answer]:
    from gsep.methods.workers import connected

    with connected(scheduler) as workers:
        from distributed import as_completed

        client = workers.client
        running = {client.submit(task, 1, key=f"gsep-run-{uuid.uuid4()}"): name for name, task in tasks.items()}
        try:
            for future in as_completed(running):
                yield running.pop(future), _answer(future)
        finally:
            client.cancel(list(running))


def _answer(future: Future[Answer]) -> Answer | Exception:
    try:
        return future.result()
    except Exception as error:
        return error
