"""Completes a symmetric, skew-symmetric or Hermitian matrix of which a file lists one triangle."""

import numpy as np
from scipy import sparse

from osbx._frontend.types import Sparse


def first_clash(half: Sparse, symmetry: str) -> int | None:
    """An entry of a COO array that mirroring would double or cancel."""
    if symmetry == "general":
        return None
    rows, columns, n = half.row.astype(np.int64), half.col.astype(np.int64), half.shape[0]
    clash = (rows < columns) & np.isin(columns * n + rows, rows * n + columns)
    if symmetry == "skew-symmetric":
        clash |= (rows == columns) & (half.data != 0)
    return int(clash.argmax()) if clash.any() else None


def mirror(half: Sparse, symmetry: str) -> Sparse:
    if symmetry == "general":
        return half
    off = half.row != half.col
    images = half.data[off].conj() if symmetry == "hermitian" else half.data[off]
    values = np.concatenate([half.data, -images if symmetry == "skew-symmetric" else images])
    places = np.concatenate([half.row, half.col[off]]), np.concatenate([half.col, half.row[off]])
    return sparse.coo_array((values, places), shape=half.shape)
