"""PyPSA itself, which is optional."""

from __future__ import annotations

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from gsep.case.folders import replacing_file
from gsep.errors import InputError, Problem, missing_extra


@contextmanager
def quiet_pypsa() -> Iterator[Any]:
    """The pypsa module, while it neither logs nor asks the internet for a newer version of itself."""
    levels = {logger: logger.level for logger in map(logging.getLogger, ("pypsa", "linopy"))}
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        try:
            import pypsa
        except ImportError:
            raise missing_extra("pypsa", "Reading or writing a PyPSA network") from None
        for logger in levels:
            logger.setLevel(logging.ERROR)
        try:
            with pypsa.option_context("general.allow_network_requests", False):
                yield pypsa
        finally:
            for logger, level in levels.items():
                logger.setLevel(level)


def load_network(pypsa: Any, source: Any) -> Any:
    """A network of our own, with the per-unit values that PyPSA derives."""
    cure = "Give a pypsa.Network, a .nc file, or a folder that export_to_csv_folder wrote."
    if not isinstance(source, pypsa.Network | str | PathLike):
        raise InputError(Problem(f"A {type(source).__name__} is no network.", cure))
    # HDF5 is refused: pandas unpickles parts of it, so such a file can run code.
    if not isinstance(source, pypsa.Network) and not (
        (Path(source) / "buses.csv").is_file() or (Path(source).suffix == ".nc" and Path(source).is_file())
    ):
        raise InputError(Problem("There is no such .nc file, or folder with a buses.csv.", cure))
    try:
        if isinstance(source, pypsa.Network):
            network = copy.deepcopy(source, {id(vars(source).get("_model")): None})  # a solver cannot be copied
        else:
            network = pypsa.Network(Path(source))
        network.calculate_dependent_values()
    except Exception as error:  # PyPSA passes on whatever pandas, xarray or netCDF raise
        reason = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(Problem(f"PyPSA cannot read it: {reason}", cure)) from error
    return network


def save_network(network: Any, file: Path) -> None:
    with quiet_pypsa(), replacing_file(file) as staging:
        try:
            network.export_to_netcdf(staging)
        except RuntimeError as error:  # netCDF's word for a failed write
            raise OSError(f"{error}, as on a full disk") from error
