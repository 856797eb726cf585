"""Encodes results in memory. Given a file, NumPy and SciPy do not report every failed write."""

import gzip
import io
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from osbx._frontend.types import Floats

MATRIX_SUFFIXES = (".mtx", ".mtx.gz", ".npz", ".npy")


def _in_doubles(matrix: Any) -> Any:
    """Asked for 17 digits of a single-precision number, SciPy drops its exponent."""
    with np.errstate(over="ignore", under="ignore"):
        doubles = matrix.astype(complex if matrix.dtype.kind == "c" else float, copy=False)
    if matrix.dtype.itemsize > doubles.dtype.itemsize:
        before, after = (M.data if sparse.issparse(M) else M for M in (matrix, doubles))
        if not np.allclose(after, before, rtol=np.finfo(float).eps, atol=0):
            raise ValueError("the entries do not fit in the doubles of a .mtx file; write .npy")
    return doubles


def encode_matrix(name: str, matrix: Any, non_edge: float) -> bytes:
    name, stream = name.lower(), io.BytesIO()
    if name.endswith(".gz"):
        text = encode_matrix(name.removesuffix(".gz"), matrix, non_edge)
        return gzip.compress(text, compresslevel=6, mtime=0)
    if name.endswith(".mtx"):
        scipy.io.mmwrite(stream, _in_doubles(matrix), symmetry="general", precision=17)
    elif name.endswith(".npz") and sparse.issparse(matrix):
        sparse.save_npz(stream, matrix)
    elif name.endswith(".npz"):
        places = np.nonzero(matrix != non_edge)
        sparse.save_npz(stream, sparse.csr_array((matrix[places], places), matrix.shape))
    elif sparse.issparse(matrix):
        dense, entries = np.full(matrix.shape, non_edge, matrix.dtype), matrix.tocoo()
        dense[entries.row, entries.col] = entries.data
        np.save(stream, dense)
    else:
        np.save(stream, matrix)
    return stream.getvalue()


def encode_vector(name: str, vector: Floats) -> bytes:
    if name.lower().endswith(MATRIX_SUFFIXES):
        return encode_matrix(name, vector if name.lower().endswith(".npy") else vector[:, None], 0)
    text = "".join(f"{value!r}\n" for value in vector.tolist()).encode()
    return gzip.compress(text, mtime=0) if name.lower().endswith(".gz") else text
