"""Places buses so that their distances on paper follow the number of branches between them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from pstray.arrays import Floats, Ints
from pstray.grid.network import Grid

_PIVOTS = 120
_STEPS = 100
_WIDEST_LATITUDES = 45
_ROOMY = 150  # up to so many buses, there is room to keep them apart


def adjacency(grid: Grid) -> sparse.csr_array:
    ends = (grid.branches.from_bus, grid.branches.to_bus)
    links = sparse.csr_array((np.ones(grid.n_branches), ends), shape=(grid.n_buses, grid.n_buses))
    return ((links + links.T) > 0).astype(float)


def own_coordinates(grid: Grid) -> Floats | None:
    """The case's, unless some are missing or all are the same. What passes for degrees is drawn true to shape."""
    places = grid.buses.coordinates
    if places is None or not np.isfinite(places).all() or not np.ptp(places, axis=0).any():
        return None
    in_degrees = (np.abs(places) <= (180, 80)).all() and np.ptp(places[:, 1]) <= _WIDEST_LATITUDES
    return np.asarray(places * (np.cos(np.radians(places[:, 1].mean())), 1)) if in_degrees else places


def nearest_buses(links: sparse.csr_array, starts: list[int], count: int) -> Ints:
    return np.argsort(dijkstra(links, indices=starts, min_only=True), kind="stable")[:count]


def graph_layout(links: sparse.csr_array) -> Floats:
    """(N, 2) for a connected graph, with its long side across. The same graph always gives the same picture."""
    if links.shape[0] < 3:
        return np.column_stack([np.arange(links.shape[0]), np.zeros(links.shape[0])])
    pivots, hops = _spread_pivots(links)
    places = _relaxed(_scaled_start(hops, pivots), links, pivots, hops)
    if len(places) <= _ROOMY:
        places = _parted(places)
    places -= places.mean(axis=0)
    return np.asarray(places @ np.linalg.svd(places, full_matrices=False)[2].T)


def _spread_pivots(links: sparse.csr_array) -> tuple[Ints, Floats]:
    """k buses, each the farthest from those before, and the hops (N, k) to them."""
    pivots, hops, nearest = [], [], np.full(links.shape[0], np.inf)
    for _ in range(min(_PIVOTS, links.shape[0])):
        pivots.append(int(nearest.argmax()))
        hops.append(dijkstra(links, indices=pivots[-1]))
        nearest = np.minimum(nearest, hops[-1])
    return np.array(pivots), np.array(hops).T


def _scaled_start(hops: Floats, pivots: Ints) -> Floats:
    """Classical scaling, shaken a little so that twin buses can part."""
    squares = hops**2 - (hops**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    places = squares @ np.linalg.eigh(squares.T @ squares)[1][:, -2:]
    places *= hops[:, 0].mean() / np.linalg.norm(places - places[pivots[0]], axis=1).mean()
    return np.asarray(places + np.random.default_rng(0).normal(0, 0.1, places.shape))


def _parted(places: Floats) -> Floats:
    """Pushes apart the buses whose numbers would collide."""
    for _ in range(30):
        apart = places[:, None] - places
        distance = np.linalg.norm(apart, axis=2, keepdims=True) + 1e-9
        places = places + 0.3 * (apart / distance * np.maximum(0.75 - distance, 0)).sum(axis=1)
    return places


def _relaxed(start: Floats, links: sparse.csr_array, pivots: Ints, hops: Floats) -> Floats:
    """Stress majorisation against the pivots, each standing for the buses around it, and against close neighbours."""
    count = len(start)
    near = sparse.coo_array(sparse.triu(links + links @ links, 1))
    bus, other = np.concatenate([near.row, near.col]), np.concatenate([near.col, near.row])
    length = np.where(links[bus, other] > 0, 1.0, 2.0)
    gather = sparse.csr_array((length**-2, (bus, np.arange(len(bus)))), shape=(count, len(bus)))
    stands_for = np.sqrt(np.bincount(hops.argmin(axis=1), minlength=len(pivots)))
    weight = np.where(hops > 2, stands_for / np.maximum(hops, 1) ** 2, 0).astype(np.float32)
    reach, total = (weight * hops).astype(np.float32), weight.sum(axis=1) + gather.sum(axis=1)
    places = (start[:, 0] + 1j * start[:, 1]).astype(np.complex64)
    for _ in range(_STEPS):
        far, close = places[:, None] - places[pivots], places[bus] - places[other]
        wanted = weight @ places[pivots] + (far * (reach / (np.abs(far) + 1e-6))).sum(axis=1)
        wanted = wanted + gather @ (places[other] + close * length / (np.abs(close) + 1e-6))
        # All buses move at once, so a full step would swing to and fro.
        places = (0.2 * places + 0.8 * wanted / total).astype(np.complex64)
    return np.column_stack([places.real, places.imag]).astype(float)
