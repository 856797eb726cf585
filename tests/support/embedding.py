"""The arguments that tests/api/harness_stack.pyx takes."""

import numpy as np
from scipy import sparse

from support import patterns
from support.building import ROOT

HARNESS = ROOT / "tests" / "api" / "harness_stack.pyx"
STORAGES = ["rows", "columns", "padded", "side by side", "csr32", "csr64", "csc32", "csc64"]
REPORT = np.dtype(
    [("imbalance", float)]
    + [(name, np.intp) for name in ("sweeps", "updates", "components", "row", "column", "bits")]
    + [("rest", np.intp, 5)]
)


def store(stack, storage):
    """The values, count, order, stride, shape and options for a dense stack."""
    count, n, _ = stack.shape
    if storage.startswith("cs"):
        by_columns = storage.startswith("csc")
        pattern, values = patterns.as_values(stack.transpose(0, 2, 1) if by_columns else stack)
        arrays = (own.astype(f"int{storage[3:]}") for own in (pattern.indptr, pattern.indices))
        return values, count, n, pattern.nnz, (pattern.nnz, *arrays), {"by_columns": by_columns}
    if storage == "padded":
        padded = np.pad(stack, ((0, 0), (0, 1), (0, 3)), constant_values=np.nan)
        return padded, count, n, (n + 1) * (n + 3), (n + 3, 0), {}
    if storage == "side by side":
        return stack.transpose(1, 0, 2).copy(), count, n, n, (count * n, 0), {}
    values = stack if storage == "rows" else stack.transpose(0, 2, 1)
    return values.copy(), count, n, n * n, (n, int(storage == "columns")), {}


def entries_in(stored):
    _, _, n, _, shape, _ = stored
    return n * n if len(shape) == 2 else shape[0]


def pattern_of(stored):
    """Of compressed storage."""
    _, _, n, _, (nnz, indptr, indices), options = stored
    make = sparse.csc_array if options["by_columns"] else sparse.csr_array
    return make((np.ones(nnz), indices, indptr), shape=(n, n))
