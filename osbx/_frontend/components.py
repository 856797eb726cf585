"""Checks the irreducibility of a large sparse matrix with SciPy, for the core to build on."""

import numpy as np
from scipy import sparse

from osbx import _core
from osbx._frontend.options import Options
from osbx._frontend.types import Compressed, Labels

# Below this, setting up SciPy's call costs more than a tenth of a solve. Above, its 32-bit
# offsets end.
_SCIPY_ENTRIES = range(2**15, 2**31)


def strong_components(source: Compressed, is_log: bool, options: Options) -> Labels | None:
    """The label of each index, or None to leave the search to the core.

    "auto" leaves it, because SciPy's search would add more than half to its time.
    """
    if options.method == "auto" or len(source.values) not in _SCIPY_ENTRIES:
        return None
    if not _core.is_canonical(source):  # SciPy trusts the indices, and can hang on duplicates
        return None
    from scipy.sparse.csgraph import connected_components  # slow to import

    n, end = len(source.indptr) - 1, source.indptr[-1]
    indptr, indices, values = source.indptr, source.indices[:end], source.values[:end]
    is_edge = values != (-np.inf if is_log else 0)
    if not is_edge.all():  # SciPy takes any stored value for an edge
        indptr = np.concatenate([[0], np.cumsum(is_edge)])[indptr]
        indices, values = indices[is_edge], values[is_edge]
    pattern = indices.astype(np.int32, copy=False), indptr.astype(np.int32, copy=False)
    graph = sparse.csr_array((values, *pattern), shape=(n, n))
    labels: Labels = connected_components(graph, connection="strong")[1]
    return labels
