"""Completes a symmetric, skew-symmetric or Hermitian matrix of which a file lists one triangle."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from osbx._frontend.types import Sparse


def _first_clash(half: Sparse, symmetry: str) -> int | None:
    """An entry that mirroring would double or cancel."""
    clash = half.row < half.col
    if clash.any() and (half.row > half.col).any():
        rows, columns, n = half.row.astype(np.int64), half.col.astype(np.int64), half.shape[0]
        clash &= np.isin(columns * n + rows, rows * n + columns)
    else:
        clash[:] = False
    if symmetry == "skew-symmetric":
        clash |= (half.row == half.col) & (half.data != 0)
    return int(clash.argmax()) if clash.any() else None


def mirror(half: Sparse, symmetry: str, fault: Callable[[int], str]) -> Sparse:
    """Of a COO array. `fault` words the refusal of an entry whose mirror image is given too."""
    if symmetry == "general":
        return half
    if (clash := _first_clash(half, symmetry)) is not None:
        raise ValueError(fault(clash))
    off = half.row != half.col
    images = half.data[off].conj() if symmetry == "hermitian" else half.data[off]
    values = np.concatenate([half.data, -images if symmetry == "skew-symmetric" else images])
    places = np.concatenate([half.row, half.col[off]]), np.concatenate([half.col, half.row[off]])
    return sparse.coo_array((values, places), shape=half.shape)
