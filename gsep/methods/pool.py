"""Where pieces live. On one machine that is this process, whose threads run at once while a solver works."""

from __future__ import annotations

import contextlib
import ctypes
import gc
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

from gsep.methods.piece import Order, Piece
from gsep.methods.recipes import LinkedRecipes
from gsep.methods.run import Run, Stopped
from gsep.methods.workers import in_background
from gsep_solvers.from_cvxpy import CVXPY_LOCK

Given = TypeVar("Given")
Result = TypeVar("Result")
POLL_SECONDS = 0.25
_PIECES_TO_FILL_A_CORE = 4  # with fewer for each core, their subproblems are shared out too
_PIECES_WORTH_FREEING = 30  # before the whole plan is put together


class Pool(ABC):
    orders: Sequence[Order]
    can_lose_pieces = False

    @abstractmethod
    def run_each(self, method: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]) -> list[Result]: ...

    @abstractmethod
    def close(self) -> None: ...

    def call(self, method: Callable[[Piece], Result]) -> list[Result]:
        return self.run_each(method, [()] * len(self.orders))

    def call_each(self, method: Callable[[Piece, Given], Result], given: Iterable[Given]) -> list[Result]:
        """Call a method of every piece, each with its own argument."""
        return self.run_each(method, [(each,) for each in given])


class Threads(Pool):
    def __init__(self, model: LinkedRecipes, orders: Sequence[Order], run: Run, workers: int = 1) -> None:
        self.orders, self._run, self._caller, self._done = orders, run, threading.current_thread(), 0
        # Pieces wait for their subproblems, so each level has its own threads.
        are_few = len(orders) < _PIECES_TO_FILL_A_CORE * workers
        self._leading_count = 0 if are_few else workers
        self._for_pieces, self._for_subproblems = (
            ThreadPoolExecutor(workers, "gsep") if workers > 1 and is_needed else None
            for is_needed in (len(orders) > 1, orders[0].is_split and are_few)
        )

        def build(order: Order) -> Piece:
            with CVXPY_LOCK:  # its turn may come long after it was asked for
                if run.limits.reached:
                    raise Stopped
            return Piece(model, order, self._each_subproblem)

        def build_in_time(order: Order) -> Piece:
            """CVXPY cannot be interrupted, so at the time limit it is left behind."""
            building = in_background(build, order)
            while not wait([building], POLL_SECONDS).done:
                if run.limits.reached:
                    raise Stopped
            return building.result()

        is_unlimited = math.isinf(run.limits.deadline)
        try:
            self._pieces = list(
                self._map(self._for_pieces, self._counted(build if is_unlimited else build_in_time), orders)
            )
        except BaseException:
            self.close()
            raise

    def run_each(self, method: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]) -> list[Result]:
        def each(which: slice) -> list[Result]:
            pieces = self._pieces[which]
            return list(self._map(self._for_pieces, lambda own, given: method(own, *given), pieces, arguments[which]))

        self._done, count = 0, self._leading_count
        if method is not Piece.solve or not count:
            return each(slice(None))
        # A cold start takes several times as long as one from another day, so only the first pieces make one.
        results, self._leading_count = each(slice(count)), 0
        for number, piece in enumerate(self._pieces[count:]):
            piece.follow(self._pieces[number % count].leaders)
        return results + each(slice(count, None))

    def close(self) -> None:
        self._pieces = []
        if len(self.orders) >= _PIECES_WORTH_FREEING:
            _give_back_memory()
        for executor in filter(None, (self._for_pieces, self._for_subproblems)):
            executor.shutdown(wait=False, cancel_futures=True)

    def _each_subproblem(self, act: Callable[..., Result], *arguments: Iterable[Any]) -> Iterator[Result]:
        return self._map(self._for_subproblems, self._counted(act), *arguments)

    def _counted(self, act: Callable[..., Result]) -> Callable[..., Result]:
        def counted(*arguments: Any) -> Result:
            result = act(*arguments)
            self._done += 1
            self._report()
            return result

        return counted

    def _map(
        self, executor: ThreadPoolExecutor | None, act: Callable[..., Result], *arguments: Iterable[Any]
    ) -> Iterator[Result]:
        if executor is None:
            yield from map(act, *arguments)
            return
        for future in [executor.submit(act, *given) for given in zip(*arguments, strict=False)]:
            while not wait([future], POLL_SECONDS).done:
                self._report()
            self._report()
            yield future.result()

    def _report(self) -> None:
        """A listener is only ever called on the thread that asked for the solve."""
        if threading.current_thread() is self._caller:
            self._run.count(self._done)


def _give_back_memory() -> None:
    """Models hold cycles; and glibc keeps what small arrays have freed, though it cannot use that for large ones."""
    gc.collect()
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
