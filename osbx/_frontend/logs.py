"""Applies a scaling to a matrix of logarithms."""

from typing import Any

import numpy as np
from scipy import sparse

from osbx._frontend.apply import broadcast, check_fit, check_sparse, floating
from osbx._frontend.foreign import is_lazy
from osbx._frontend.input import numeric_array, stored_entries
from osbx._frontend.lazy import scale_lazily
from osbx._frontend.messages import Option, option_error
from osbx._frontend.structure import check_structure, coordinates
from osbx._frontend.types import Array, Floats


def _real(values: Array) -> Array:
    if values.dtype.kind == "c":
        fault = " needs real entries, but the matrix is complex"
        raise option_error(Option("log_input", True), fault, kind=TypeError)
    return floating(values)


def _plus(logs: Array, x: Floats, y: Floats, sign: float) -> Array:
    with np.errstate(over="ignore"):
        shifted: Array = (logs + sign * (x + y)).astype(logs.dtype, copy=False)
    return shifted


def shifted_logs(L: Any, x: Floats, y: Floats | None, sign: float, power_of_two: bool) -> Any:
    """As `rescaled`."""
    if is_lazy(L):
        check_fit(L.shape, x, y)
        return scale_lazily(shifted_logs, L, x, y, sign, power_of_two)
    if not sparse.issparse(L):
        values, x, y = broadcast(_real(numeric_array(L, "the matrix")), x, y)
        B = _plus(values, x[..., :, None], (-x if y is None else y)[..., None, :], sign)
        return B.view(type(L)) if isinstance(L, np.matrix) and B.ndim == 2 else B
    check_sparse(L, x, y)
    check_structure(L)
    M = L.tocsr() if L.format in ("lil", "dok") else L.copy()
    M.data = _real(M.data)
    if M.format != "dia":
        M.sum_duplicates()  # it is their sum that is shifted
    if min(M.shape):
        rows, columns = stored_entries(M)[:2] if M.format in ("csr", "csc") else coordinates(M)
        logs, across = M.data[: len(rows)], -x if y is None else y
        shifted = _plus(logs, x.take(rows, mode="clip"), across.take(columns, mode="clip"), sign)
        if M.format == "dia":  # whose zeros are no entries
            shifted = np.where(logs == 0, 0, np.where(shifted, shifted, np.finfo(logs.dtype).tiny))
        logs[...] = shifted
    return M.asformat(L.format)
