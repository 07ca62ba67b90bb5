"""A file with the cuts and the best iterate of a search, from which another process can go on. It holds no code."""

from __future__ import annotations

import contextlib
import inspect
import os
import time
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gsep.digest import digest
from gsep.errors import InputError, Problem
from gsep.methods.recipes import LinkedRecipes
from gsep.methods.run import Run
from gsep.model.block import Block

_MARK = "gsep_checkpoint_1"
_LEAST_SECONDS_BETWEEN, _SHARE_FOR_WRITING = 1.0, 0.02


class Checkpoint:
    """`earlier` is what the file held at first. Cuts of another model would give a false bound, so they are refused."""

    def __init__(self, path: str | os.PathLike[str], model: LinkedRecipes, run: Run) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"resume cannot be {path!r}. Give the name of a file in which to keep the search.")
        self._path, self._run, self._next_write = Path(path), run, time.monotonic() + _LEAST_SECONDS_BETWEEN
        self._about: dict[str, Any] = {_MARK: True}
        self.earlier = self._read() if self._path.exists() else {}
        self.confirm(data=digest_of(model))

    def _read(self) -> dict[str, np.ndarray]:
        with (
            contextlib.suppress(OSError, zipfile.BadZipFile, zlib.error, ValueError, EOFError),
            self._path.open("rb") as file,
            np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays,
        ):
            if _MARK in arrays:
                return dict(arrays)
        text = f"{self._path} is not a search that gsep has kept, or it is damaged."
        raise InputError(Problem(text, "Move it away to start afresh."))

    def confirm(self, **about: Any) -> None:
        """Record more of what the search is of, which must be what the earlier one was of."""
        self._about |= about
        if self.earlier and not all(np.array_equal(self.earlier.get(key, ()), each) for key, each in about.items()):
            text = f"{self._path} holds the search of another model, or of another version of gsep."
            raise InputError(Problem(text, "Give the same case and changes as then, or delete it to start afresh."))

    def as_before(self, name: str, value: int) -> int:
        """A choice on which the cuts depend: the earlier search's, if there was one."""
        self._about[name] = value = int(self.earlier.get(name, value))
        return value

    def write(self, state: Callable[[], Mapping[str, Any]], *, at_once: bool = False) -> None:
        """Replace the file, whole or not at all, if that is due. A failure does not stop the search."""
        if (started := time.monotonic()) < self._next_write and not at_once:
            return
        staging = self._path.with_name(f".{self._path.name}.new")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with staging.open("wb") as file:
                np.savez(file, **self._about, **state())
                os.fsync(file.fileno())
            staging.replace(self._path)
        except OSError as error:
            text = f"The search could not be kept in {self._path}: {error.strerror or error}."
            self._run.warnings += [text] * (text not in self._run.warnings)
            with contextlib.suppress(OSError):
                staging.unlink()
        self._next_write = started + max(_LEAST_SECONDS_BETWEEN, (time.monotonic() - started) / _SHARE_FOR_WRITING)

    def remove(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()


def digest_of(value: Any) -> str:
    """Of a function it sees nothing, but what that writes into the model shows in the digest of the matrices."""
    return digest(value, _name_and_review, lambda other: [vars(other)] if isinstance(other, Block) else [])


def _name_and_review(kind: type) -> str:
    """What a review adds is in the cuts, but not in the first matrices."""
    with contextlib.suppress(OSError, TypeError, KeyError):
        return kind.__qualname__ + inspect.getsource(vars(kind)["review"])
    return kind.__qualname__
