"""Pieces on the workers of a Dask cluster. Each stays where it was built; only trial values and cuts travel."""

from __future__ import annotations

import contextlib
import uuid
from collections.abc import Iterator, Sequence
from typing import Any

from gsep.errors import InputError, Problem, missing_extra
from gsep.methods.piece import Order, Piece
from gsep.model.composition import Recipe

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 30


class WorkerLost(Exception):
    """A worker has gone, and with it the pieces that it held."""


@contextlib.contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A Dask client with at least one worker: the given one, or one for an address that is closed afterwards."""
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("cluster", "A scheduler") from None
    with contextlib.ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            try:
                client = stack.enter_context(Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError, TypeError):
                cure = "Start one with `dask scheduler`, and give the address that it prints."
                raise InputError(Problem(f"No Dask scheduler answers at {scheduler!r}.", cure)) from None
        worker_threads(client)
        yield client


def worker_threads(client: Any) -> dict[str, int]:
    """The threads of each worker, by its address. Waits a while if there is none."""
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(
            Problem("The Dask scheduler has no workers.", "Start some with `dask worker ADDRESS`.")
        ) from None
    return dict(client.nthreads())


class Cluster:
    def __init__(self, client: Any, recipe: Recipe, orders: Sequence[Order]) -> None:
        self._client, self._name = client, f"gsep-{uuid.uuid4().hex}"
        threads = [address for address, count in sorted(worker_threads(client).items()) for _ in range(count)]
        self._homes = [threads[number % len(threads)] for number in range(len(orders))]
        # Wrapped in a task, the recipe goes by cloudpickle, which carries blocks from a script or a notebook too.
        shared = client.submit(_itself, recipe, pure=False)
        try:
            self._submit(_build, [(shared, order) for order in orders])
        except BaseException:
            self.close()
            raise

    def call_each(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        return self._submit(_call, [(method, _Opaque(given)) for given in arguments])

    def call(self, method: str, *arguments: Any) -> list[Any]:
        return self.call_each(method, [arguments] * len(self._homes))

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.run(_forget, self._name, on_error="ignore")

    def _submit(self, function: Any, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        from distributed import KilledWorker

        # If a piece's home is gone, Dask runs the task elsewhere, and there it finds that the piece is lost.
        futures = [
            self._client.submit(
                function, self._name, number, *given, workers=[home], allow_other_workers=True, pure=False
            )
            for number, (home, given) in enumerate(zip(self._homes, arguments, strict=True))
        ]
        try:
            results = self._client.gather(futures)
        except KilledWorker:
            raise WorkerLost from None
        if any(result is WorkerLost for result in results):
            raise WorkerLost
        return list(results)


class _Opaque:
    """Keeps Dask from searching arguments for tasks of its own."""

    def __init__(self, content: tuple[Any, ...]) -> None:
        self.content = content


def _itself(recipe: Recipe) -> Recipe:
    return recipe


def _held(name: str) -> dict[int, Piece]:
    from distributed import get_worker

    pieces: dict[int, Piece] = vars(get_worker()).setdefault(name, {})
    return pieces


def _build(name: str, number: int, recipe: Recipe, order: Order) -> None:
    _held(name)[number] = Piece(recipe, order)


def _call(name: str, number: int, method: str, arguments: _Opaque) -> Any:
    piece = _held(name).get(number)
    return WorkerLost if piece is None else getattr(piece, method)(*arguments.content)


def _forget(name: str, dask_worker: Any) -> None:
    vars(dask_worker).pop(name, None)
