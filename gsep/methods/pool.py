"""Where pieces live. On one machine that is this process, whose threads run at once while a solver works."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

from gsep.methods.piece import Order, Piece
from gsep.model.composition import Recipe


class Pool(Protocol):
    def call_each(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Call a method of every piece, each with its own arguments."""

    def call(self, method: str, *arguments: Any) -> list[Any]:
        """Call a method of every piece, with the same arguments."""

    def close(self) -> None: ...


class Threads:
    def __init__(self, recipe: Recipe, orders: Sequence[Order], workers: int) -> None:
        # Pieces wait for their periods, so each level has its own threads.
        self._executors = [ThreadPoolExecutor(workers, f"gsep-{level}") for level in ("piece", "period")]
        self._each_piece = self._executors[0].map if workers > 1 and len(orders) > 1 else map
        each_period = self._executors[1].map if workers > 1 and orders[0].split and len(orders) < 4 * workers else map
        try:
            self._pieces = list(self._each_piece(lambda order: Piece(recipe, order, each_period), orders))
        except BaseException:
            self.close()
            raise

    def call_each(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        return list(self._each_piece(lambda piece, given: getattr(piece, method)(*given), self._pieces, arguments))

    def call(self, method: str, *arguments: Any) -> list[Any]:
        return self.call_each(method, [arguments] * len(self._pieces))

    def close(self) -> None:
        for executor in self._executors:
            executor.shutdown(wait=False, cancel_futures=True)
