"""Many matrices on one sparsity pattern."""

import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from osbx import _core
from osbx._balance import (
    balance_stack,
    conclude,
    observer_for,
    options_from,
    read_scaling,
    refuse_callback,
    with_defaults,
)
from osbx._frontend.components import strong_components
from osbx._frontend.diagnosis import refuse_coloring
from osbx._frontend.errors import warn
from osbx._frontend.input import (
    canonical_csr,
    check_square,
    core_values,
    entry_name,
    numeric_array,
    readable_values,
    stored_entries,
)
from osbx._frontend.messages import Option, option_error
from osbx._frontend.options import draw_seed, read_rng, read_schedule
from osbx._frontend.types import Array, Compressed, Floats, Labels, Matrix, Sparse
from osbx._result import PICKLE_FORMAT, Balancing


def _pattern_of(A: Matrix, log_input: bool) -> Sparse:
    if not sparse.issparse(A):
        array = numeric_array(A, "A")
        check_square(array.shape, stacks=False)
        return sparse.csr_array(array != (-np.inf if log_input else 0))
    check_square(np.shape(A), stacks=False)
    return canonical_csr(A)


def _is_in_order(A: Sparse, pattern: Sparse) -> bool:
    """Whether `A.data` runs through the entries of its canonical form."""
    given, canonical = stored_entries(A), stored_entries(pattern)
    return A.format == "dok" or all(map(np.array_equal, given[:2], canonical[:2]))


class Balancer:
    """Balances many matrices that share the sparsity pattern of A.

    The components, transpose, colouring and scratch are made by the first solve and kept. They are
    made again only when the set of zero values changes. Threads may share a `Balancer`, but only
    one at a time gains from what it keeps.

    Parameters
    ----------
    A : sparse or array_like (n, n)
        Only its pattern is kept: the stored entries of a sparse array, zeros included, or the
        nonzeros of a dense one (under ``log_input``, all but -inf).
    **options
        Those of `balance`, except that ``x0`` goes to `solve`.

    Raises
    ------
    ValueError, TypeError
        For a bad matrix or option, as in `balance`, and for a stack or ``x0``.

    See Also
    --------
    balance : One matrix, or a dense stack.

    Examples
    --------
    >>> import osbx, scipy.sparse
    >>> A = scipy.sparse.csr_array([[0.0, 1.0], [1.0, 0.0]])
    >>> osbx.Balancer(A, tol=1e-6).solve([1.0, 16.0]).scale.round(6)
    array([2. , 0.5])
    """

    __module__ = "osbx"

    def __init__(self, A: Matrix, **options: Any) -> None:
        given = with_defaults("Balancer", options)
        if options.get("x0") is not None:
            raise option_error(Option("x0"), " belongs to one solve: pass it to Balancer.solve")
        self._options = options_from(given)
        self._rng, self._observer = given["rng"], observer_for(given["callback"])
        read_rng(self._rng)  # refuses a bad seed now, and draws nothing

        pattern = _pattern_of(A, self._options.log_input)
        index_type = np.int32 if pattern.nnz < 2**31 else np.int64
        self._indptr = pattern.indptr.astype(index_type)
        self._indices = pattern.indices.astype(index_type)
        self._is_reordered = sparse.issparse(A) and not _is_in_order(A, pattern)
        n = pattern.shape[0]
        self._schedule = read_schedule(given["coloring"], given["order"], n, self._options)
        colors, order = self._schedule or (None, None)
        if colors is not None:
            self._check_colors(pattern, colors)
        self._given = options | {"coloring": colors, "order": order}
        self._lock = threading.Lock()
        self._plan: _core.Plan | None = None
        self._plan_key: tuple[bool, bytes] | None = None

    def _check_colors(self, pattern: Sparse, colors: Any) -> None:
        entries = pattern.tocoo()
        rows, columns = entries.row, entries.col
        clashes = np.flatnonzero((colors[rows] == colors[columns]) & (rows != columns))
        if clashes.size:
            refuse_coloring(rows[clashes[0]], columns[clashes[0]])

    def _values_of(self, M: Sparse) -> Array:
        """In the order of the pattern, with no edge wherever M stores nothing."""
        n, absent = len(self._indptr) - 1, -np.inf if self._options.log_input else 0
        if M.shape != (n, n):
            raise ValueError(f"the matrix has shape {M.shape}, but the pattern has {(n, n)}")
        if M.format == "csr" and all(
            map(np.array_equal, (M.indptr, M.indices), (self._indptr, self._indices))
        ):
            return np.asarray(M.data)
        rows, columns, values = stored_entries(canonical_csr(M))
        own = np.repeat(np.arange(n, dtype=np.int64), np.diff(self._indptr)) * n + self._indices
        keys = rows.astype(np.int64) * n + columns
        places = np.searchsorted(own, keys)
        is_inside = np.r_[own, -1][places] == keys
        for k in np.flatnonzero(~is_inside & (values != absent))[:1]:
            raise ValueError(f"{entry_name('A', (rows[k], columns[k]))} is outside the pattern")
        spread = np.full(len(own), absent, np.result_type(values, float))
        spread[places[is_inside]] = values[is_inside]
        return spread

    def _is_dense_matrix(self, array: Array) -> bool:
        """On a pattern with n entries, such as a cycle, it has the shape of a stack of values."""
        n = len(self._indptr) - 1
        if array.shape != (n, n) or n < 2:
            return False
        is_entry = array != (-np.inf if self._options.log_input else 0)
        is_entry[np.repeat(np.arange(n), np.diff(self._indptr)), self._indices] = False
        return not is_entry.any()

    def _read_values(self, data: Matrix) -> tuple[Floats, bool]:
        if sparse.issparse(data):
            data = self._values_of(data)
        elif self._is_reordered:
            warn(
                "Bare values are read in the order of canonical CSR, but this Balancer was made "
                "from a matrix whose data is in another order. Pass the sparse matrix to solve.",
                UserWarning,
            )
        array = numeric_array(data, "data")
        if array.shape[-1:] != self._indices.shape:
            raise ValueError(
                f"data must have shape {self._indices.shape}, one value for each entry of the "
                f"pattern, or be a stack of such rows, not {array.shape}"
            )
        if self._is_dense_matrix(array):
            raise ValueError("data looks like the dense matrix; pass a sparse one, or its values")
        if array.ndim > 1:
            return readable_values(array, self._options.log_input)
        values, is_log = core_values(array, self._options.log_input)
        return np.ascontiguousarray(values), is_log

    def _new_plan(self, source: Compressed, is_log: bool) -> tuple[_core.Plan, Labels | None]:
        """A plan, and the labels for its first solve."""
        labels = strong_components(source, is_log, self._options)
        return _core.Plan(source, is_log, self._options.settings, self._schedule), labels

    def _kept_plan(self, source: Compressed, is_log: bool) -> tuple[_core.Plan, Labels | None]:
        key = is_log, np.packbits(source.values == (-np.inf if is_log else 0)).tobytes()
        labels = None
        if self._plan is None or not self._plan.usable or key != self._plan_key:
            self._plan = None  # frees the old one first
            self._plan, labels = self._new_plan(source, is_log)
            self._plan_key = key
        return self._plan, labels

    def solve(self, data: Matrix, x0: ArrayLike | Balancing | None = None) -> Balancing:
        """Balance a matrix that has no entry outside the pattern.

        Parameters
        ----------
        data : sparse (n, n), or array_like (..., nnz)
            A sparse matrix of any format, or the values alone. Those are ordered as ``A.data`` of a
            canonical CSR array: by row, then by column, with no duplicates. A stack of such
            rows gives a stack of results. It is solved several times as fast as a loop over them,
            and is shared among ``workers``.
        x0 : array_like or Balancing, optional
            A warm start, as in `balance`.

        Returns
        -------
        Balancing
            As from `balance`.

        Raises
        ------
        ValueError, TypeError
            If a matrix has an entry outside the pattern, if the values are not one number for each
            entry of it, for a stack with ``callback``, and as in `balance`.

        Warns
        -----
        ConvergenceWarning
            Once, if the solve ends above ``tol``.
        UserWarning
            For values alone, if the `Balancer` was made from a sparse matrix whose ``data`` is in
            another order, as that of CSC is.

        See Also
        --------
        balance : The meaning of each option.

        Examples
        --------
        >>> import osbx, scipy.sparse
        >>> A = scipy.sparse.csr_array([[0.0, 1.0], [16.0, 0.0]])
        >>> balancer = osbx.Balancer(A)
        >>> first = balancer.solve(A)
        >>> balancer.solve(2 * A.data, x0=first).sweeps
        0
        """
        values, is_log = self._read_values(data)
        source = Compressed(self._indptr, self._indices, values, False)
        if values.ndim > 1:
            refuse_callback(self._observer)
            return balance_stack(source, is_log, self._options, self._rng, x0, self._schedule)
        start = None if x0 is None else read_scaling(x0, "x0", (len(self._indptr) - 1,))
        arguments = values, draw_seed(self._rng, self._options), start, self._observer
        if self._lock.acquire(blocking=False):
            try:
                plan, labels = self._kept_plan(source, is_log)
                outcome = plan.solve(*arguments, labels)
            finally:
                self._lock.release()
        else:
            plan, labels = self._new_plan(source, is_log)
            outcome = plan.solve(*arguments, labels)
        return conclude(None, source, outcome, self._options)

    def __repr__(self) -> str:
        return (
            f"Balancer(n={len(self._indptr) - 1}, nnz={len(self._indices)}, "
            f"method={self._options.method!r}, tol={self._options.tol:g})"
        )

    def __getstate__(self) -> dict[str, Any]:
        pattern = {"indptr": self._indptr, "indices": self._indices}
        order = {"is_reordered": self._is_reordered}
        return {"format": PICKLE_FORMAT, "options": self._given, **pattern, **order}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > PICKLE_FORMAT:
            raise ValueError("this Balancer was stored by a later release of osbx")
        indptr, indices = state["indptr"], state["indices"]
        shape = (len(indptr) - 1,) * 2
        pattern = sparse.csr_array((np.ones(len(indices), bool), indices, indptr), shape=shape)
        Balancer.__init__(self, pattern, **state["options"])
        self._is_reordered = state.get("is_reordered", False)
