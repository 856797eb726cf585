"""`min_mean_cycle`: the cycle of least mean weight, by balancing exp(−ηW) for rising η."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from osbx._balance import balance_quietly
from osbx._frontend.errors import ConvergenceWarning
from osbx._frontend.input import canonical_csr, check_square, numeric_array
from osbx._frontend.options import tolerance
from osbx._frontend.types import Array, Floats, Matrix, Sparse
from osbx._result import read_only

_EPSILON = float(np.finfo(float).eps)
_ETA_GROWTH = 4
_LOOSEST_BALANCE = 1e-3
_TIGHTEST_BALANCE = 1e-10
_SWEEPS_PER_STAGE = 40
_RELAXATIONS_PER_STAGE = 30


@dataclass(frozen=True, slots=True, eq=False)
class MeanCycle:
    """`cycle` lists vertices in order; its last leads to its first. No mean is below the bound."""

    __module__ = "osbx"

    cycle: Array
    mean: float
    lower_bound: float


def min_mean_cycle(W: Matrix, *, tol: float = 1e-6) -> MeanCycle:
    """A cycle whose mean weight is within `tol` of the least, with a proof of that.

    Parameters
    ----------
    W : sparse or array_like (n, n)
        W[i, j] is the weight of the edge from i to j, and +inf is no edge. In a sparse array
        every stored entry is an edge, zeros included, and no other is.
    tol : float
        The largest `mean - lower_bound`, in the units of W.

    Examples
    --------
    >>> import osbx
    >>> found = osbx.min_mean_cycle([[5, 1], [2, 4]])
    >>> found.cycle.tolist(), found.mean
    ([0, 1], 1.5)
    """
    tol = tolerance(tol)
    graph = _Graph(_edges_on_cycles(_read_weights(W)))
    potentials = np.zeros(graph.n)
    cycle, mean = graph.cheapest_cycle(potentials)
    bound = graph.lower_bound(potentials)
    goal = tol / graph.unit
    eta = 1 / max(float(np.ptp(graph.weights)), _EPSILON)
    inner_tol = _LOOSEST_BALANCE
    # Beyond this, η times the weights that matter has no digits left after the point.
    while mean - bound > goal and eta * _EPSILON * max(abs(mean), abs(bound), 1e-250) < 1e3:
        potentials = graph.balance(eta, potentials, inner_tol)
        for found in (potentials, graph.relax(potentials, mean - goal / 2)):
            cycle, mean = min((cycle, mean), graph.cheapest_cycle(found), key=lambda c: c[1])
            bound = max(bound, graph.lower_bound(found))
        # An exact balance leaves a gap below log(edges) / η. More than that means that a small
        # imbalance has added up along a long path.
        if (
            eta * (mean - bound) > 2 * math.log(len(graph.weights))
            and inner_tol > _TIGHTEST_BALANCE
        ):
            inner_tol /= 100
        else:
            eta *= _ETA_GROWTH
    mean, bound = mean * graph.unit, min(bound, mean) * graph.unit
    if mean - bound > tol:
        warnings.warn(
            f"min_mean_cycle did not reach tol={tol:g}: the bound is {mean - bound:.3g} below the "
            "mean, and rounding keeps the balancing from going further. Raise tol.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return MeanCycle(read_only(graph.vertices[cycle]), mean, bound)


def _read_weights(W: Matrix) -> Sparse:
    """The edges, as a COO array in row order."""
    given = W if sparse.issparse(W) else numeric_array(W, "W")
    check_square(np.shape(given), "W", stacks=False)
    if np.iscomplexobj(given):
        raise TypeError("W must be real, not complex")
    if isinstance(given, np.ndarray):
        rows, columns = np.indices(given.shape).reshape(2, -1)
        weights = given.astype(float).ravel()
    else:
        entries = canonical_csr(given, float).tocoo()
        rows, columns, weights = entries.row, entries.col, entries.data
    for bad in np.flatnonzero(~(weights > -np.inf))[:1]:
        raise ValueError(f"W[{rows[bad]}, {columns[bad]}] is {weights[bad]}")
    edges = weights < np.inf
    return sparse.coo_array((weights[edges], (rows[edges], columns[edges])), np.shape(given))


def _edges_on_cycles(edges: Sparse) -> Sparse:
    pattern = sparse.csr_matrix((np.ones(edges.nnz), (edges.row, edges.col)), edges.shape)
    labels = connected_components(pattern, connection="strong")[1] if edges.nnz else edges.row
    inside = labels[edges.row] == labels[edges.col]
    if not inside.any():
        raise ValueError("W has no cycle")
    return sparse.coo_array(
        (edges.data[inside], (edges.row[inside], edges.col[inside])), edges.shape
    )


class _Graph:
    """A graph whose every vertex has an edge out, with weights divided by `unit` to be near one."""

    def __init__(self, edges: Sparse) -> None:
        self.vertices, self.tails = np.unique(edges.row.astype(np.intp), return_inverse=True)
        self.n = len(self.vertices)
        self.heads = np.searchsorted(self.vertices, edges.col)
        self.indptr = np.searchsorted(self.tails, np.arange(self.n + 1))
        self.unit = 2.0 ** int(np.clip(np.frexp(np.abs(edges.data).max())[1], -1000, 500))
        self.weights = edges.data / self.unit

    def balance(self, eta: float, potentials: Floats, tol: float) -> Floats:
        logs = np.clip(-eta * self.reduced(potentials), -1e280, 1e280)
        K = sparse.csr_array((logs, self.heads, self.indptr), (self.n, self.n))
        x = balance_quietly(K, log_input=True, tol=tol, max_sweeps=_SWEEPS_PER_STAGE).x
        return potentials + x / eta

    def reduced(self, potentials: Floats) -> Floats:
        """Weights with the same cycle means, whatever the potentials."""
        reduced: Floats = self.weights - (potentials[self.tails] - potentials[self.heads])
        return reduced

    def lower_bound(self, potentials: Floats) -> float:
        """The least reduced weight, less what rounding can have added to it."""
        drops = potentials[self.tails] - potentials[self.heads]
        margins = np.where(drops == 0, 0, 2 * _EPSILON * (np.abs(self.weights) + np.abs(drops)))
        return float((self.weights - drops - margins).min())

    def relax(self, potentials: Floats, target: float) -> Floats:
        """Bellman-Ford rounds toward reduced weights of at least `target`."""
        for _ in range(_RELAXATIONS_PER_STAGE):
            through = self.weights - target + potentials[self.heads]
            lowered = np.minimum(potentials, np.minimum.reduceat(through, self.indptr[:-1]))
            if np.array_equal(lowered, potentials):
                break
            potentials = lowered
        return potentials

    def cheapest_cycle(self, potentials: Floats) -> tuple[Array, float]:
        """The best cycle among those made of each vertex's heaviest edge in the balanced flow."""
        reduced = self.reduced(potentials)
        least = np.flatnonzero(
            reduced == np.minimum.reduceat(reduced, self.indptr[:-1])[self.tails]
        )
        chosen = least[np.searchsorted(self.tails[least], np.arange(self.n))]
        successor = self.heads[chosen]
        choices = sparse.csr_matrix(
            (np.ones(self.n), successor, np.arange(self.n + 1)), (self.n,) * 2
        )
        labels = connected_components(choices, connection="strong")[1]
        means = np.bincount(labels, self.weights[chosen]) / np.bincount(labels)
        on_cycle = labels[successor] == labels
        cycle = [int(np.where(on_cycle, means[labels], np.inf).argmin())]
        while successor[cycle[-1]] != cycle[0]:
            cycle.append(successor[cycle[-1]])
        return np.array(cycle), math.fsum(self.weights[chosen[cycle]]) / len(cycle)
