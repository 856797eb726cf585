"""Applies a scaling into a caller's array. Every check comes before the first write."""

from typing import Any

import numpy as np
from scipy import sparse

from osbx._bindings.apply import scale_dense_into
from osbx._frontend.apply import broadcast, check_sparse, floating_type, rescaled, scale_stored
from osbx._frontend.foreign import is_lazy
from osbx._frontend.input import LAPACK_TYPES, canonical_csr, numeric_array, stored_entries
from osbx._frontend.layout import LISTING_FORMATS
from osbx._frontend.messages import Option, option_error
from osbx._frontend.structure import check_structure
from osbx._frontend.types import Array, Floats, Sparse

_OUT = Option("out")


def rescale_into(
    out: Any, A: Any, x: Floats, y: Floats | None, sign: float, power_of_two: bool
) -> None:
    """`rescaled`, written to `out`."""
    if is_lazy(A):
        raise option_error(_OUT, " cannot be used with a Dask array", kind=TypeError)
    if sparse.issparse(A):
        _into_sparse(out, A, x, y, sign, power_of_two)
        return
    values, x, y = broadcast(numeric_array(A, "the matrix"), x, y)
    check_dense_out(out, values)
    if out.dtype in LAPACK_TYPES and out.flags.aligned:
        scale_dense_into(np.asarray(out), values, x, y, sign, power_of_two)
    else:
        out[...] = rescaled(values, x, y, sign, power_of_two)


def copy_into(out: Any, A: Any, B: Any, x: Floats, y: Floats | None) -> None:
    """B is A, scaled in some other way."""
    if out is A and sparse.issparse(A) and A.format == "dia":
        _check_holds(out, out.data, B)
        out.data[...] = B.data
    else:
        rescale_into(out, B, 0 * x, None if y is None else 0 * y, 1, True)


def check_dense_out(out: Any, values: Array) -> None:
    if not isinstance(out, np.ndarray):
        fault = f" must be a NumPy array for dense input, not {type(out).__name__}"
        raise option_error(_OUT, fault, kind=TypeError)
    if np.ma.is_masked(out):
        raise option_error(_OUT, " has masked entries")
    _check_holds(out, out, values)


def _check_holds(out: Any, storage: Array, A: Any) -> None:
    if out.shape != A.shape:
        raise option_error(_OUT, f" has shape {out.shape}, but the result has {A.shape}")
    needed = floating_type(A.dtype)
    if out.dtype.kind not in "fc" or not np.can_cast(needed, out.dtype):
        fault = f" has type {out.dtype}, which cannot hold a result of type {needed}"
        raise option_error(_OUT, fault, kind=TypeError)
    if not storage.flags.writeable:
        raise option_error(_OUT, " is read-only")
    if not storage.flags.forc and _overlaps_itself(storage):
        raise option_error(_OUT, " has elements that share their memory")


def _overlaps_itself(array: Array) -> bool:
    extent = array.itemsize
    for stride, length in sorted(zip(map(abs, array.strides), array.shape, strict=True)):
        if length > 1 and stride < extent:
            return True
        extent += stride * (length - 1)
    return False


def _into_sparse(
    out: Any, A: Sparse, x: Floats, y: Floats | None, sign: float, power_of_two: bool
) -> None:
    formats = *LISTING_FORMATS, "dia" if out is A else None
    if not (sparse.issparse(out) and out.format in formats):
        fault = f" must be CSR, CSC, COO or BSR for a sparse matrix, not {type(out).__name__}"
        raise option_error(_OUT, fault, kind=TypeError)
    check_sparse(A, x, y)
    _check_holds(out, out.data, A)
    if out is A:
        scale_stored(out, x, y, sign, power_of_two, is_callers=True)
        return
    check_structure(out)
    if A.dtype != out.dtype:  # the wider type may hold what the narrower one cannot
        check_structure(A)
        A = A.astype(out.dtype)
    values = _values_for(out, rescaled(A, x, y, sign, power_of_two))
    stored = out.data[: len(values) if out.format != "bsr" else out.indptr[-1]]
    stored[...] = values.reshape(stored.shape)


def _values_for(out: Sparse, B: Sparse) -> Array:
    """Those of B, in the order in which `out` stores its entries."""
    if B.format == out.format in ("csr", "csc") and all(
        map(np.array_equal, (B.indptr, B.indices), (out.indptr, out.indices))
    ):
        return np.asarray(B.data)
    wanted, given = stored_entries(out), stored_entries(B)
    if all(map(np.array_equal, wanted[:2], given[:2])):
        return given.values
    given = stored_entries(canonical_csr(B, B.dtype))
    by_rows = np.lexsort((wanted.columns, wanted.rows))
    if not all(map(np.array_equal, (wanted.rows[by_rows], wanted.columns[by_rows]), given[:2])):
        raise option_error(_OUT, " must have the same sparsity pattern as the matrix")
    values = np.empty_like(given.values)
    values[by_rows] = given.values
    return values
