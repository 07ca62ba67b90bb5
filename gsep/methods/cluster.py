"""Pieces on the workers of a Dask cluster. Each stays where it was built; only iterates, cuts and plans travel."""

from __future__ import annotations

import contextlib
import math
import pickle
import time
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from dataclasses import dataclass
from typing import Any

from gsep.errors import SolveError
from gsep.methods.piece import Order, Piece
from gsep.methods.pool import POLL_SECONDS, Pool, Result
from gsep.methods.recipes import LinkedRecipes
from gsep.methods.run import Run, Stopped
from gsep.methods.subproblem import Integers
from gsep.methods.workers import Workers, in_background

_MOST_LOST_WORKERS = 10
_GRACE_SECONDS = 1.5  # past the time limit, for the answers that are on their way
Call = tuple[Callable[..., Any], Sequence[tuple[Any, ...]]]  # a method, and its arguments for each piece


class _Missing:
    """The answer of a worker that has started anew at its old address."""


@dataclass(frozen=True)
class _Task:
    """Calls on one piece, which is first built if it has an order. Dask does not look inside for tasks of its own."""

    name: str
    number: int
    order: Order | None
    calls: list[tuple[Callable[..., Any], tuple[Any, ...]]]


class Cluster(Pool):
    """A piece whose worker is lost is built anew on another, and hears again the calls that made it what it was.

    Cuts, duals and plans are all at home, so only its warm starts are lost.
    """

    can_lose_pieces = True

    def __init__(self, workers: Workers, model: LinkedRecipes, orders: Sequence[Order], run: Run) -> None:
        import cloudpickle  # it carries blocks from a script or a notebook too

        self.orders, self._workers, self._run = orders, workers, run
        self._client, self._name = workers.client, f"gsep-{uuid.uuid4().hex}"
        self._model = self._client.submit(bytes, cloudpickle.dumps(model), pure=False)
        self._homes: dict[int, str] = {}
        self._journal: list[Call] = []
        self._longest_seconds: dict[Callable[..., Any], float] = {}
        self._losses, self._has_failed = 0, False

    def run_each(self, method: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]) -> list[Result]:
        if self._has_failed:
            raise Stopped
        started, futures = time.monotonic(), dict[int, Any]()
        try:
            results = self._results((method, arguments), futures)
        except BaseException as error:
            self._has_failed = True
            with contextlib.suppress(OSError):
                self._workers.ask(lambda: self._client.cancel(list(futures.values()), asynchronous=True))
            if not isinstance(error, OSError) or self._workers.scheduler_answers():
                raise
            raise self._stop("the Dask scheduler stopped answering") from None
        self._longest_seconds[method] = max(self._longest_seconds.get(method, 0), time.monotonic() - started)
        self._remember((method, arguments))
        return results

    def close(self) -> None:
        sent = [self._workers.send(address, _forget, self._name, None) for address in set(self._homes.values())]
        wait(sent, POLL_SECONDS)  # no longer, since a worker may hang

    def _results(self, call: Call, futures: dict[int, Any]) -> list[Any]:
        if call[0] is Piece.solve:
            self._share_with_newcomers()
        results: dict[int, Any] = {}
        deadline, gathering = math.inf, None
        while waiting := [number for number in range(len(self.orders)) if number not in results]:
            homeless = [number for number in waiting if number not in self._homes]
            if homeless and self._homes and not self._idle_workers():
                # A worker that is being restarted may yet come back, so the others take only what they can start on.
                is_busy = any(not future.done() for future in futures.values())
                homeless = [] if is_busy else homeless[: sum(self._workers.threads().values()) or 1]
            fresh = self._house(homeless) if homeless else []
            for number in (number for number in waiting if number in self._homes and number not in futures):
                futures[number], gathering = self._submit(number, call, is_fresh=number in fresh), None
            gathering = gathering or in_background(self._gather, dict(futures))
            if wait([gathering], POLL_SECONDS).done:
                results |= gathering.result()
                self._lose({self._homes[n] for n in futures if results.get(n, _Missing) is _Missing}, results, futures)
                futures.clear()
                continue
            if gone := set(self._homes.values()) - set(self._workers.threads()):
                self._lose(gone, results, futures)
                gathering = None
            self._count(call, [*results, *(number for number, future in futures.items() if future.done())])
            if self._run.limits.reached:
                deadline = min(deadline, time.monotonic() + self._patience(call[0]))
            if time.monotonic() > deadline:
                raise Stopped
        return [results[number] for number in range(len(self.orders))]

    def _gather(self, futures: dict[int, Any]) -> dict[int, Any]:
        from distributed import KilledWorker

        def result(future: Any) -> Any:
            try:
                return future.result()
            except KilledWorker:
                return _Missing

        with contextlib.suppress(KilledWorker):
            return dict(self._client.gather(futures))
        return {number: result(future) for number, future in futures.items()}

    def _patience(self, method: Callable[..., Any]) -> float:
        """How long a call may go on once the run is to stop. Fetching the plan is worth a wait, and solving is not."""
        known = self._longest_seconds
        usual = known.get(method, max(known.values(), default=0.0))
        return _GRACE_SECONDS + (0 if method in (Piece.describe, Piece.solve) else 2 * usual)

    def _count(self, call: Call, done: list[int]) -> None:
        method, arguments = call
        if method is not Piece.solve:
            return self._run.count(len(done))
        periods = [sum(map(len, order.periods.values())) for order in self.orders]
        chosen = [(number, arguments[number][0].which) for number in done]
        return self._run.count(sum(periods[number] if which is None else len(which) for number, which in chosen))

    def _submit(self, number: int, call: Call, *, is_fresh: bool) -> Any:
        """Dask may not move the task: another worker would not have the piece."""
        calls = [(method, arguments[number]) for method, arguments in ([*self._journal, call] if is_fresh else [call])]
        task = _Task(self._name, number, self.orders[number] if is_fresh else None, calls)
        model = self._model if is_fresh else None
        return self._client.submit(_perform, task, model, workers=[self._homes[number]], pure=False)

    def _remember(self, call: Call) -> None:
        """Keep what a new piece must hear. An incumbent that led to no refinement is forgotten with the next."""
        method, arguments = call
        if method is Piece.accept:
            while self._journal and not _outlasts(self._journal[-1], arguments[0][0]):
                self._journal.pop()
        if method in (Piece.accept, Piece.review, Piece.refine, Piece.save, Piece.restore):
            self._journal.append(call)

    def _lose(self, addresses: set[str], results: dict[int, Any], futures: dict[int, Any]) -> None:
        if not addresses:
            return
        self._losses += len(addresses)
        for number in [number for number, home in self._homes.items() if home in addresses]:
            del self._homes[number]
            results.pop(number, None)
            if number in futures:
                futures.pop(number).cancel()
        if self._losses > _MOST_LOST_WORKERS:
            raise self._stop("the cluster kept losing workers, which may be short of memory")
        self._run.report("benders", note="A worker was lost. Its subproblems are built anew, and every cut is kept.")

    def _loads(self, threads: dict[str, int]) -> dict[str, float]:
        """The pieces for each thread of each worker."""
        pieces = Counter(self._homes.values())
        return {address: pieces[address] / count for address, count in sorted(threads.items())}

    def _idle_workers(self) -> list[str]:
        return [address for address, load in self._loads(self._workers.threads()).items() if not load]

    def _house(self, numbers: list[int]) -> list[int]:
        threads = self._workers.wait(self._run.limits)
        if not threads:
            raise self._stop("the Dask scheduler had no workers left")
        for number in numbers:
            loads = self._loads(threads)
            self._homes[number] = min(loads, key=lambda address: loads[address] + 1 / threads[address])
        return numbers

    def _share_with_newcomers(self) -> None:
        """Free pieces of the busiest workers, for those that have joined."""
        threads = self._workers.threads()
        for idle in self._idle_workers():
            for moved in range(1, len(self.orders)):
                loads = self._loads(threads)
                busiest = max(loads, key=loads.__getitem__)
                if loads[busiest] <= max(moved / threads[idle], 1):
                    break
                number = max(number for number, home in self._homes.items() if home == busiest)
                self._workers.send(self._homes.pop(number), _forget, self._name, number)

    def _stop(self, why: str) -> Exception:
        self._run.why_stopped = why
        if math.isinf(min(self._run.cost, self._run.spare.cost)):
            return SolveError("no_plan", f"No plan was found before {why}. See the logs of the cluster.")
        return Stopped()


def _outlasts(call: Call, accepted: Any) -> bool:
    """Whether a call still matters after a new incumbent. A search does, to those that hold its integers."""
    method, arguments = call
    if method is Piece.accept:
        return bool(arguments[0][0].integers is Integers.SEARCHED and accepted.integers is Integers.HELD)
    return method is not Piece.review


def _perform(task: _Task, model: bytes | None) -> Any:
    from distributed import get_worker

    pieces: dict[int, Piece] = vars(get_worker()).setdefault(task.name, {})
    if task.order and model:
        pieces[task.number] = Piece(pickle.loads(model), task.order)
    if (piece := pieces.get(task.number)) is None:
        return _Missing
    return [method(piece, *arguments) for method, arguments in task.calls][-1]


def _forget(name: str, number: int | None, dask_worker: Any) -> None:
    """Drop one piece of a solve, or all."""
    if number is None:
        vars(dask_worker).pop(name, None)
    else:
        vars(dask_worker).get(name, {}).pop(number, None)
