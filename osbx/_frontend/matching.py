"""A largest set of entries with no two in one row or column."""

import numpy as np
from scipy import sparse

from osbx._frontend.types import Array


def match_rows(n: int, rows: Array, columns: Array) -> Array:
    """The column of each row, or -1, from the distinct entries of a square pattern.

    It is a maximum flow, since SciPy's `maximum_bipartite_matching` and `structural_rank` search
    some banded patterns for hours, and cannot be interrupted.
    """
    if np.count_nonzero(rows == columns) == n:
        return np.arange(n)
    from scipy.sparse.csgraph import maximum_flow  # slow to import

    source, sink = 2 * n, 2 * n + 1
    tails = np.r_[rows, n + np.arange(n), np.full(n, source)].astype(np.int32)
    heads = np.r_[n + columns, np.full(n, sink), np.arange(n)].astype(np.int32)
    network = sparse.csr_array((np.ones_like(tails), (tails, heads)), shape=(sink + 1, sink + 1))
    flow = maximum_flow(network, source, sink).flow.tocoo()
    is_match = (flow.data > 0) & (flow.row < n)
    partners = np.full(n, -1)
    partners[flow.row[is_match]] = flow.col[is_match] - n
    return partners
