"""Reads a dense matrix, pencil or stack, solves each member, and gives one warning."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import find_best_blas_type

from osbx._frontend.input import LAPACK_TYPES, check_finite, check_square, entry_name, numeric_array
from osbx._frontend.types import Array
from osbx._pencil import common_shape
from osbx.linalg._eigen.dense.first_try import try_usual_layout
from osbx.linalg._eigen.dense.search import Solution
from osbx.linalg._eigen.dense.solve import solve_matrix, solve_pencil
from osbx.linalg._eigen.doubts import Doubts
from osbx.linalg._shared.operand import in_double


def _read(a: ArrayLike, name: str) -> tuple[Array, np.dtype[Any]]:
    """In double precision, and the type that SciPy would compute in."""
    if sparse.issparse(a):
        raise TypeError(f"{name} is sparse: use osbx.linalg.eigs, or pass {name}.toarray()")
    matrices = numeric_array(a, name)
    check_square(matrices.shape, name)
    check_finite(matrices, name)
    dtype = matrices.dtype
    if dtype not in LAPACK_TYPES:
        dtype = find_best_blas_type((matrices,))[1]
    return in_double(matrices, name), dtype


def solve_stack(
    a: ArrayLike, name: str, b: ArrayLike | None, left: bool, right: bool, sharp: bool = False
) -> Solution:
    """Values, errors and vectors in SciPy's types.

    A caller that asks for `sharp` errors shows them, so they cause no warning.
    """
    matrices, dtype = _read(a, name)
    if b is None:
        accepted, left_over = try_usual_layout(matrices, left, right, sharp)
        values, errors, vectors = accepted[:3]
    else:
        seconds, second_type = _read(b, "b")
        shape, dtype = (
            common_shape(matrices, seconds, name, "b"),
            np.result_type(dtype, second_type),
        )
        kind = np.result_type(matrices, seconds)
        matrices, seconds = (np.broadcast_to(M.astype(kind), shape) for M in (matrices, seconds))
        values, errors = np.empty(shape[:-1], complex), np.empty(shape[:-1])
        vectors = [np.empty(shape, complex) for wanted in (left, right) if wanted]
        left_over = list(range(values.size // max(shape[-1], 1)))
    doubtful = []
    for place in left_over:
        index = np.unravel_index(place, matrices.shape[:-2])
        if b is None:
            found = solve_matrix(matrices[index], left, right, sharp)
        else:
            found = solve_pencil(matrices[index], seconds[index], left, right)
        values[index], errors[index] = found.values, found.errors
        for stack, V in zip(vectors, found.vectors, strict=True):
            stack[index] = V
        doubts = Doubts(residual=found.residual) if sharp else found.doubts()
        if doubts:
            doubtful.append((index, doubts))
    if dtype.char in "fF":
        precise, values = values, values.astype(np.complex64)
        vectors = [V.astype(np.complex64) for V in vectors]
        if sharp:
            is_finite = np.isfinite(precise)
            errors[is_finite] += np.abs(values[is_finite] - precise[is_finite])
    for index, doubts in doubtful[:1]:
        subject = entry_name(name, index) if index else name
        others = f", and {len(doubtful) - 1} more of the stack" if len(doubtful) > 1 else ""
        doubts.warn(subject + others)
    if vectors and dtype.kind == "f" and not values.imag.any():
        vectors = [V.real.copy() for V in vectors]
    return Solution(values, errors, vectors)
