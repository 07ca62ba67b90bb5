"""A Planner's model as a file for other solvers."""

from __future__ import annotations

import os
from pathlib import Path

from gsep.case.arguments import check_type
from gsep.case.folders import check_file_destination, replacing_file
from gsep.methods.export import write_model
from gsep.planner import Planner, recipe_of


def export_model(
    planner: Planner, file: str | os.PathLike[str], *, formulation: str = "compact", overwrite: bool = False
) -> tuple[str, ...]:
    """Write the model as MPS or LP, as the file's name ends, with readable names.

    Comments at the file's head give each name that had to be respelt, since both formats take only some of ASCII.

    Returns what the file leaves out, because gsep adds it only as it solves. Unless that is empty, the file is a
    relaxation, and its optimum only a lower bound. A file that exists is replaced only with `overwrite`.
    """
    check_type(planner, Planner)
    check_file_destination(file, overwrite=overwrite)
    path = Path(file)
    with replacing_file(path) as draft:
        return write_model(recipe_of(planner, formulation, None, None), draft, path.suffix.lower())
