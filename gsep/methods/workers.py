"""The connection to a Dask scheduler, and those of its workers that run the same gsep. No wait here is endless."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import math
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

import gsep_solvers
from gsep.errors import InputError, Problem, missing_extra
from gsep_solvers import Limits

Result = TypeVar("Result")
_CONNECT_SECONDS, _WORKER_SECONDS = 10, 30  # for an answer from the scheduler, and for a worker to start
_FRESH_SECONDS = 0.25  # for which a list of the workers is believed


@contextlib.contextmanager
def connected(scheduler: Any, limits: Limits | None = None) -> Iterator[Workers]:
    """The workers, at least one, of a Dask client or of an address. A client that is opened here is closed again."""
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("cluster", "A scheduler") from None
    with contextlib.ExitStack() as stack:
        try:
            is_client = isinstance(scheduler, Client)
            client = scheduler if is_client else Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            if not is_client:
                stack.callback(_close, client)
            workers = Workers(client)
            threads = workers.wait(limits or Limits())
        except (OSError, ValueError, TypeError):
            cure = "Start one with `dask scheduler`, and give the address that it prints."
            raise InputError(Problem(f"No Dask scheduler answers at {scheduler!r}.", cure)) from None
        if workers.refused:
            cure = "Install the same gsep on every machine, and start its workers again."
            raise InputError(*(Problem(f"The Dask worker {at} {why}.", cure) for at, why in workers.refused.items()))
        if not threads:
            raise InputError(Problem("The Dask scheduler has no workers.", "Start some with `dask worker ADDRESS`."))
        yield workers


def _close(client: Any) -> None:
    with contextlib.suppress(OSError):
        client.close(timeout=_CONNECT_SECONDS)


class Workers:
    def __init__(self, client: Any) -> None:
        self.client = client
        self.refused: dict[str, str] = {}  # by address, with the reason
        self._checks: dict[str, Future[Any]] = {}
        self._threads: dict[str, int] = {}
        self._listed_at = -math.inf

    def ask(self, question: Callable[[], Awaitable[Result]]) -> Result:
        """Raises OSError unless the scheduler answers in time."""
        if self.client.scheduler is None:
            raise OSError("The Dask client is closed.")
        answer: Result = self.client.sync(question, callback_timeout=_CONNECT_SECONDS)
        return answer

    def scheduler_answers(self) -> bool:
        with contextlib.suppress(OSError):
            self.ask(lambda: self.client.scheduler.ncores())
            return True
        return False

    def threads(self) -> dict[str, int]:
        """The threads of each worker that has been checked and is still there, by its address."""
        if time.monotonic() > self._listed_at + _FRESH_SECONDS:
            self._threads, self._listed_at = self.ask(lambda: self.client.scheduler.ncores()), time.monotonic()
            self._checks = {at: self._checks.get(at) or in_background(self._fault_of, at) for at in self._threads}
        faults = {at: check.result() for at, check in self._checks.items() if check.done() and not check.exception()}
        self.refused |= {at: fault for at, fault in faults.items() if fault}
        return {at: self._threads[at] for at, fault in faults.items() if not fault}

    def wait(self, limits: Limits) -> dict[str, int]:
        """As `threads`, after a while if there is none yet, or if some are still being checked."""
        deadline = time.monotonic() + _WORKER_SECONDS
        while time.monotonic() < deadline and not limits.reached:
            self.threads()
            if all(check.done() for check in self._checks.values()) and (self.threads() or self.refused):
                break
            time.sleep(_FRESH_SECONDS / 20)
        return self.threads()

    def send(self, address: str, function: Callable[..., None], *arguments: Any) -> Future[Any]:
        """Have a worker do something, and do not wait for it."""
        return in_background(
            lambda: self.client.run(function, *arguments, workers=[address], callback_timeout=_WORKER_SECONDS)
        )

    def _fault_of(self, address: str) -> str:
        def theirs() -> tuple[str, str] | None:  # a nested function travels whole, so it runs without gsep too
            import importlib.util

            if importlib.util.find_spec("gsep") is None:
                return None
            version = importlib.import_module("gsep").__version__
            try:
                return version, importlib.import_module("gsep.methods.workers").source_digest()
            except (ImportError, AttributeError):
                return version, ""

        own, found = theirs(), self.client.run(theirs, workers=[address])[address]
        if not (own and found):
            return "has no gsep"
        if found[0] != own[0]:
            return f"has gsep {found[0]}, but this is {own[0]}"
        return "" if found == own else f"has another build of gsep {own[0]}, or lacks a package that it needs"


@functools.cache
def source_digest() -> str:
    """Tells builds of one version apart."""
    folders = Path(__file__).parents[1], Path(gsep_solvers.__file__).parent
    files = [path for folder in folders for path in sorted(folder.rglob("*.py"), key=Path.as_posix)]
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r", b"") for path in files)).hexdigest()


def in_background(function: Callable[..., Result], *arguments: Any) -> Future[Result]:
    """A call on a thread that nothing waits for when the program ends."""
    future: Future[Result] = Future()

    def work() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future
