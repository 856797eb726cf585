"""Turns a matrix of weights into the edges that a least cycle may use."""

from typing import NamedTuple, NoReturn

import numpy as np
from scipy import sparse

from osbx._frontend.foreign import as_scipy
from osbx._frontend.input import (
    FLOAT64,
    compressed,
    square_matrix,
    stored_entries,
)
from osbx._frontend.structure import check_lengths, check_structure
from osbx._frontend.types import Array, Compressed, Floats, Matrix, Source, Sparse
from osbx._mean_cycle.compiled import candidate_edges


class Edges(NamedTuple):
    """A weighted graph as CSR arrays, with an edge out of every vertex."""

    vertices: Array  # the caller's number for each, ascending
    start: Array
    heads: Array
    weights: Floats


def read_edges(W: Matrix) -> Edges:
    given: Array | Sparse = square_matrix(as_scipy(W, no_edge=np.inf), "W")
    if np.iscomplexobj(given):
        raise TypeError("W must be real, not complex")
    arrays = candidate_edges(_source(given))
    if arrays is None:
        _refuse(given)
    edges = Edges(*arrays)
    if not len(edges.weights):
        raise ValueError("W has no cycle")
    return edges


def _source(W: Array | Sparse) -> Source:
    if isinstance(W, np.ndarray):
        return np.require(W, FLOAT64, "A")
    if W.format in ("csr", "csc"):
        check_lengths(W, W.shape[0])
        return compressed(W, W.data.astype(FLOAT64, copy=False))
    check_structure(W)  # SciPy's conversion would add parallel edges
    rows, columns, weights = stored_entries(W)
    order = np.argsort(rows, kind="stable")
    indptr = np.searchsorted(rows[order], np.arange(W.shape[0] + 1)).astype(np.int64)
    return Compressed(
        indptr, columns[order].astype(np.int64), weights[order].astype(FLOAT64), False
    )


def _refuse(W: Array | Sparse) -> NoReturn:
    """Name the fault in the structure, or else the first bad weight in row order."""
    W = sparse.coo_array(W.astype(float)) if isinstance(W, np.ndarray) else W
    check_structure(W)
    rows, columns, weights = stored_entries(W)
    bad = np.flatnonzero(~(weights.astype(float) > -np.inf))
    for k in bad[np.lexsort((columns[bad], rows[bad]))][:1]:
        raise ValueError(f"W[{rows[k]}, {columns[k]}] is {float(weights[k])}")
    raise ValueError("W changed while it was being read")
