"""Places for buses: by their coordinates, or such that distance on the page follows the number of lines between."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, shortest_path

_MOST_PIVOTS, _ROUNDS = 100, 120
_GOLDEN_ANGLE = 2.39996  # its multiples spread evenly round a circle


def locate(degrees: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """A row of x and y for each row of latitude and longitude. A bus with NaN goes beside its nearest that has some."""
    count, known = len(degrees), np.flatnonzero(~np.isnan(degrees[:, 0]))
    latitude, east = np.radians(degrees[:, 0]), np.exp(1j * np.radians(degrees[:, 1]))
    # Longitudes count from their mean, so that a network may span the 180th meridian.
    xy = np.angle(east / east[known].mean()) * np.cos(latitude[known].mean()) + 1j * latitude
    xy -= xy[known].mean()
    joined = sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    hops, _, nearest = dijkstra(joined, False, known, return_predecessors=True, unweighted=True, min_only=True)
    size, turn = np.abs(xy[known]).max(), np.exp(1j * _GOLDEN_ANGLE * np.arange(count))
    xy = np.where(
        np.isfinite(hops), xy[nearest.clip(min=0)] + size / 12 * np.sqrt(hops.clip(max=9)) * turn, 1.2 * size * turn
    )
    return np.column_stack([xy.real, xy.imag])


def place(count: int, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """A row of x and y for each bus, with a line about 1 long, and the long side of the network along x.

    It is stress majorisation, in which each bus keeps its distance to its near neighbours and to a few far-flung
    pivots only. So time and memory grow with the number of buses, and not with its square.
    """
    joined = sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    joined = sparse.csr_array((joined + joined.T > 0) * 1.0)
    pivots, hops = _pivots(joined)
    near = sparse.coo_array(joined @ joined + joined)
    near_hops = np.where(joined[near.row, near.col], 1.0, 2.0) if near.nnz else np.zeros(0)

    bus = np.concatenate([np.tile(np.arange(count), len(pivots)), near.row])
    other = np.concatenate([np.repeat(pivots, count), near.col])
    wanted = np.concatenate([hops.ravel(), near_hops])
    # A pivot stands for the buses around it, as far as they are not near ones.
    weight = np.concatenate([np.minimum(count / len(pivots), hops.ravel()), np.ones(near.nnz)])
    weight = np.where(bus == other, 0, weight / np.maximum(wanted, 1) ** 2)
    mean = sparse.csr_array((weight / np.bincount(bus, weight)[bus], (bus, np.arange(len(bus)))))

    xy = _first_guess(hops)
    for _ in range(_ROUNDS):
        apart = xy[bus] - xy[other]
        xy = (xy + 2 * (mean @ (xy[other] + apart * (wanted / np.maximum(np.abs(apart), 1e-9))))) / 3
    points = np.column_stack([xy.real, xy.imag])
    points -= points.mean(axis=0)
    return np.asarray(points @ np.linalg.svd(points, full_matrices=False)[2].T)


def _pivots(joined: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Buses that lie far apart, and the number of lines from each to every bus."""
    pivots, rows, nearest = [], [], np.full(joined.shape[0], np.inf)
    for _ in range(min(_MOST_PIVOTS, len(nearest))):
        pivots.append(int(nearest.argmax()))
        rows.append(shortest_path(joined, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    hops = np.array(rows)
    return np.array(pivots), np.nan_to_num(hops, posinf=hops[np.isfinite(hops)].max() + 1)  # islands lie side by side


def _first_guess(hops: np.ndarray) -> np.ndarray:
    """Classical scaling, as x + iy. A little noise parts buses that are equally far from every pivot."""
    squares = hops.T**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(sizes[:2])
    points *= hops.max() / np.ptp(points, axis=0).max()
    return np.asarray((points + np.random.default_rng(0).normal(0, 0.05, points.shape)) @ [1, 1j])
