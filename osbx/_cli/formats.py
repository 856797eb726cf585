"""Encodes results in memory. Given a file, NumPy and SciPy do not report every failed write."""

import gzip
import io
import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from osbx._cli.readers.request import Sheet
from osbx._cli.sheets import TABLE_SUFFIXES, encode_entries, encode_table
from osbx._frontend.types import Array, Floats

MATRIX_SUFFIXES = (".mtx", ".mtx.gz", ".npz", ".npy")
_MOST_CELLS = 100_000_000


def _in_doubles(matrix: Any) -> Any:
    """Asked for 17 digits of a single-precision number, SciPy drops its exponent."""
    with np.errstate(over="ignore", under="ignore"):
        doubles = matrix.astype(complex if matrix.dtype.kind == "c" else float, copy=False)
    if matrix.dtype.itemsize > doubles.dtype.itemsize:
        before, after = (M.data if sparse.issparse(M) else M for M in (matrix, doubles))
        if not np.allclose(after, before, rtol=np.finfo(float).eps, atol=0):
            raise ValueError("the entries do not fit in the doubles of a text file; write .npy")
    return doubles


def _dense(matrix: Any, non_edge: float) -> Array:
    if not sparse.issparse(matrix):
        return np.asarray(matrix)
    dense, entries = np.full(matrix.shape, non_edge, matrix.dtype), matrix.tocoo()
    dense[entries.row, entries.col] = entries.data
    return dense


def check_fits(name: str, shape: tuple[int, ...]) -> None:
    if name.lower().endswith(TABLE_SUFFIXES) and math.prod(shape) > _MOST_CELLS:
        raise ValueError(f"{name} would have more than {_MOST_CELLS:,} cells; write .mtx or .npz")


def encode_matrix(name: str, matrix: Any, non_edge: float, sheet: Sheet) -> bytes:
    name, stream = name.lower(), io.BytesIO()
    if name.endswith(".gz"):
        text = encode_matrix(name.removesuffix(".gz"), matrix, non_edge, sheet)
        return gzip.compress(text, compresslevel=6, mtime=0)
    if name.endswith(TABLE_SUFFIXES) and sheet.header:
        return encode_entries(name, matrix, sheet)
    if name.endswith(TABLE_SUFFIXES):
        return encode_table(name, _dense(_in_doubles(matrix), non_edge), sheet)
    if name.endswith(".mtx"):
        scipy.io.mmwrite(stream, _in_doubles(matrix), symmetry="general", precision=17)
    elif name.endswith(".npz") and sparse.issparse(matrix):
        sparse.save_npz(stream, matrix)
    elif name.endswith(".npz"):
        places = np.nonzero(matrix != non_edge)
        sparse.save_npz(stream, sparse.csr_array((matrix[places], places), matrix.shape))
    else:
        np.save(stream, _dense(matrix, non_edge))
    return stream.getvalue()


def encode_vector(name: str, vector: Floats, sheet: Sheet) -> bytes:
    if name.lower().endswith(TABLE_SUFFIXES):
        labels = sheet.row_labels or sheet.column_labels
        sheet = replace(sheet, row_labels=labels, column_labels=None)
        return encode_table(name, vector[:, None], sheet)
    if name.lower().endswith(MATRIX_SUFFIXES):
        shaped = vector if name.lower().endswith(".npy") else vector[:, None]
        return encode_matrix(name, shaped, 0, sheet)
    text = "".join(f"{value!r}\n" for value in vector.tolist()).encode()
    return gzip.compress(text, mtime=0) if name.lower().endswith(".gz") else text
