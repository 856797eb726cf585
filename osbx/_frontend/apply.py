"""Applies a scaling to matrices and vectors, keeping their container and floating type."""

import copy
from typing import Any

import numpy as np
from scipy import sparse

from osbx._bindings.apply import scale_compressed, scale_dense, scale_entries
from osbx._frontend.foreign import is_lazy
from osbx._frontend.input import (
    LAPACK_TYPES,
    check_matrix,
    check_square,
    compressed,
    numeric_array,
    stored_entries,
)
from osbx._frontend.lazy import scale_lazily
from osbx._frontend.structure import check_lengths, check_structure, coordinates
from osbx._frontend.types import Array, Floats, Matrix, Sparse

LN2 = float(np.log(2))
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # multiples of the first are exact
_BEYOND_ANY_FLOAT = 30_000
_INDEX_TYPES = np.dtype(np.int32), np.dtype(np.int64)


def floating_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return dtype.newbyteorder("=") if dtype.kind in "fc" else np.dtype(float)


def floating(array: Array) -> Array:
    return array.astype(floating_type(array.dtype), copy=False)


def times_exp(values: Array, z: Array, power_of_two: bool) -> Array:
    """values * exp(z), where exp(z) alone may overflow."""
    if values.dtype.kind == "c":
        product = np.empty(np.broadcast_shapes(values.shape, z.shape), values.dtype)
        product.real = times_exp(values.real, z, power_of_two)
        product.imag = times_exp(values.imag, z, power_of_two)
        return product
    z = np.clip(z, -_BEYOND_ANY_FLOAT, _BEYOND_ANY_FLOAT)
    doublings = np.rint(z / LN2)
    mantissa, exponent = np.frexp(values.astype(np.promote_types(values.dtype, float)))
    if not power_of_two:
        mantissa = mantissa * np.exp(z - doublings * _LN2_HIGH - doublings * _LN2_LOW)
    with np.errstate(over="ignore", under="ignore"):
        scaled: Array = np.ldexp(mantissa, exponent + doublings.astype(np.intc))
        return scaled.astype(values.dtype)


def check_fit(shape: tuple[int, ...], x: Floats, y: Floats | None) -> None:
    if y is None:
        check_square(shape, "the matrix")
        if shape[-1] != x.shape[-1]:
            raise ValueError(f"the matrix has order {shape[-1]}, but the scaling has {x.shape[-1]}")
    elif shape[-2:] != (x.shape[-1], y.shape[-1]):
        raise ValueError(
            f"the matrix has shape {shape}, but the scaling is for {(x.shape[-1], y.shape[-1])}"
        )


def check_sparse(A: Sparse, x: Floats, y: Floats | None) -> None:
    """The engine checks the indices of CSR and CSC, far sooner than NumPy would."""
    check_fit(A.shape, x, y)
    check_matrix(A.shape, "a sparse matrix", stacks=False, square=y is None)
    if x.ndim > 1:
        raise ValueError("the scaling of a stack cannot be applied to a sparse matrix")
    if A.format in ("csr", "csc") and A.dtype in LAPACK_TYPES:
        check_lengths(A, A.shape[A.format == "csc"])
    else:
        check_structure(A)


def scale_stored(
    B: Sparse, x: Floats, y: Floats | None, sign: float, power_of_two: bool, is_callers: bool
) -> None:
    """In place, for floating values in `B.data`. It has passed `check_sparse`."""
    is_plain = B.dtype in LAPACK_TYPES and B.data.flags.aligned
    if is_plain and B.format in ("csr", "csc") and B.data.flags.c_contiguous:
        source = compressed(B, B.data, square=y is None)
        if not scale_compressed(source, x, y, sign, power_of_two, is_callers):
            check_structure(B)
    elif is_plain and B.format == "coo" and B.row.dtype == B.col.dtype in _INDEX_TYPES:
        scale_entries(B.row, B.col, B.data, x, y, sign, power_of_two)
    elif min(B.shape):
        check_structure(B)
        rows, columns = stored_entries(B)[:2] if B.format in ("csr", "csc") else coordinates(B)
        z = x.take(rows, mode="clip") + (-x if y is None else y).take(columns, mode="clip")
        B.data[: len(z)] = times_exp(B.data[: len(z)], sign * z, power_of_two)


def _copy_of(A: Sparse) -> Sparse:
    if A.format not in ("csr", "csc"):
        return A.copy()
    B = copy.copy(A)  # SciPy's own checks take longer than scaling a small matrix
    B.data, B.indices, B.indptr = A.data.copy(), A.indices.copy(), A.indptr.copy()
    return B


def _scale_sparse(
    A: Sparse, x: Floats, y: Floats | None, sign: float, power_of_two: bool
) -> Sparse:
    check_sparse(A, x, y)
    if A.format in ("lil", "dok"):
        return _scale_sparse(A.tocsr(), x, y, sign, power_of_two).asformat(A.format)
    B = _copy_of(A)
    if B.dtype == bool and B.format != "dia":
        B.sum_duplicates()  # True and True make True, not 2
    B.data = floating(B.data)
    scale_stored(B, x, y, sign, power_of_two, is_callers=False)
    return B


def common_stack(shape: tuple[int, ...], axes: int, x: Floats) -> tuple[int, ...]:
    """Of the scalings, and an array whose last `axes` are those of one matrix."""
    try:
        return np.broadcast_shapes(shape[:-axes], x.shape[:-1])
    except ValueError:
        fault = f"a stack of shape {shape} does not match a scaling of shape {x.shape}"
        raise ValueError(fault) from None


def broadcast(values: Array, x: Floats, y: Floats | None) -> tuple[Array, Floats, Floats | None]:
    """A dense matrix and its scalings, for one stack."""
    check_fit(values.shape, x, y)
    if values.shape[:-1] == x.shape:
        return values, x, y
    stack = common_stack(values.shape, 2, x)
    x = np.ascontiguousarray(np.broadcast_to(x, stack + x.shape[-1:]))
    y = None if y is None else np.ascontiguousarray(np.broadcast_to(y, stack + y.shape[-1:]))
    return np.broadcast_to(values, stack + values.shape[-2:]), x, y


def rescaled(A: Any, x: Floats, y: Floats | None, sign: float, power_of_two: bool) -> Any:
    """diag(exp(sign * x)) A diag(exp(sign * y)). No y stands for −x, and keeps the diagonal."""
    B = scale_dense(A, x, y, sign, power_of_two)
    if B is not None:
        return B
    if sparse.issparse(A):
        return _scale_sparse(A, x, y, sign, power_of_two)
    if is_lazy(A):
        check_fit(A.shape, x, y)
        return scale_lazily(rescaled, A, x, y, sign, power_of_two)
    values, x, y = broadcast(floating(numeric_array(A, "the matrix")), x, y)
    B = scale_dense(np.require(values, requirements="A"), x, y, sign, power_of_two)
    if B is None:
        z = x[..., :, None] + (-x if y is None else y)[..., None, :]
        B = times_exp(values, sign * z, power_of_two)
    return B.view(type(A)) if isinstance(A, np.matrix) and B.ndim == 2 else B


def similarity(A: Any, x: Floats, sign: float, power_of_two: bool) -> Any:
    """D A D⁻¹ for D = diag(exp(sign * x))."""
    return rescaled(A, x, None, sign, power_of_two)


def scale_rows(V: Matrix, x: Floats, power_of_two: bool) -> Array:
    """diag(exp(x)) V. A column that would leave the range of its type is rescaled to fit."""
    if sparse.issparse(V):
        raise TypeError("the vectors must be a dense array")
    vectors = floating(numeric_array(V, "the vectors"))
    is_single = vectors.ndim == x.ndim
    columns = vectors[..., None] if is_single else vectors
    if columns.shape[:-1] != x.shape:
        raise ValueError(f"vectors of shape {vectors.shape} do not match a scaling of {x.shape}")
    z = x[..., None]
    with np.errstate(divide="ignore"):
        sizes = np.log(np.maximum(np.abs(columns.real), np.abs(columns.imag))) + z
    peak = sizes.max(axis=-2, keepdims=True, initial=-np.inf)
    limits = np.finfo(columns.dtype)
    fits = (np.log(limits.tiny / limits.eps) < peak) & (peak < np.log(limits.max / 2))
    rescale = np.isfinite(peak) & ~fits
    if rescale.any():
        z = z - np.where(rescale, np.rint(peak / LN2) * LN2, 0)
    scaled = times_exp(columns, z, power_of_two)
    return scaled[..., 0] if is_single else scaled
