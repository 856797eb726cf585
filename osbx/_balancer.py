"""Many matrices on one sparsity pattern."""

import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from osbx import _core
from osbx._balance import conclude, observer_for, options_from, read_scaling, with_defaults
from osbx._frontend.components import strong_components
from osbx._frontend.diagnosis import refuse_coloring
from osbx._frontend.input import canonical_csr, check_square, core_values, numeric_array
from osbx._frontend.options import draw_seed, read_coloring, read_rng
from osbx._frontend.types import Compressed, Floats, Labels, Matrix, Sparse
from osbx._result import PICKLE_FORMAT, Balancing


def _pattern_of(A: Matrix, log_input: bool) -> Sparse:
    if not sparse.issparse(A):
        array = numeric_array(A, "A")
        check_square(array.shape, stacks=False)
        return sparse.csr_array(array != (-np.inf if log_input else 0))
    check_square(np.shape(A), stacks=False)
    return canonical_csr(A)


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
            raise ValueError("x0 belongs to one solve: pass it to Balancer.solve")
        self._options = options_from(given)
        self._rng, self._observer = given["rng"], observer_for(given["callback"])
        read_rng(self._rng)  # refuses a bad seed now, and draws nothing

        pattern = _pattern_of(A, self._options.log_input)
        index_type = np.int32 if pattern.nnz < 2**31 else np.int64
        self._indptr = pattern.indptr.astype(index_type)
        self._indices = pattern.indices.astype(index_type)
        self._colors = None
        if given["coloring"] is not None:
            self._colors = read_coloring(given["coloring"], pattern.shape[0], self._options)
            self._check_colors(pattern, self._colors)
        self._given = options | {"coloring": self._colors}
        self._lock = threading.Lock()
        self._plan: _core.Plan | None = None
        self._plan_key: tuple[bool, bytes] | None = None

    def _check_colors(self, pattern: Sparse, colors: Any) -> None:
        entries = pattern.tocoo()
        rows, columns = entries.row, entries.col
        clashes = np.flatnonzero((colors[rows] == colors[columns]) & (rows != columns))
        if clashes.size:
            refuse_coloring(rows[clashes[0]], columns[clashes[0]])

    def _read_values(self, data: ArrayLike) -> tuple[Floats, bool]:
        if sparse.issparse(data):
            raise TypeError("data must be the values alone: pass A.data of a canonical CSR array")
        array = numeric_array(data, "data")
        if array.shape != self._indices.shape:
            raise ValueError(
                f"data must have shape {self._indices.shape}, one value for each entry of the "
                f"pattern, not {array.shape}"
            )
        values, is_log = core_values(array, self._options.log_input)
        return np.ascontiguousarray(values), is_log

    def _new_plan(self, source: Compressed, is_log: bool) -> tuple[_core.Plan, Labels | None]:
        """A plan, and the labels for its first solve."""
        labels = strong_components(source, is_log, self._options)
        return _core.Plan(source, is_log, self._options.settings, self._colors), labels

    def _kept_plan(self, source: Compressed, is_log: bool) -> tuple[_core.Plan, Labels | None]:
        key = is_log, np.packbits(source.values == (-np.inf if is_log else 0)).tobytes()
        labels = None
        if self._plan is None or not self._plan.usable or key != self._plan_key:
            self._plan = None  # frees the old one first
            self._plan, labels = self._new_plan(source, is_log)
            self._plan_key = key
        return self._plan, labels

    def solve(self, data: ArrayLike, x0: ArrayLike | Balancing | None = None) -> Balancing:
        """Balance the matrix that has these values on the pattern.

        Parameters
        ----------
        data : array_like (nnz,)
            Ordered as ``A.data`` of a canonical CSR array: by row, then by column, with no
            duplicates. Call ``A.sum_duplicates()`` on a CSR array to get that order.
        x0 : array_like or Balancing, optional
            A warm start, as in `balance`.

        Returns
        -------
        Balancing
            As from `balance`.

        Raises
        ------
        ValueError, TypeError
            If `data` is not one number for each entry of the pattern, and as in `balance`.

        Warns
        -----
        ConvergenceWarning
            Once, if the solve ends above ``tol``.

        See Also
        --------
        balance : The meaning of each option.

        Examples
        --------
        >>> import osbx, scipy.sparse
        >>> A = scipy.sparse.csr_array([[0.0, 1.0], [16.0, 0.0]])
        >>> balancer = osbx.Balancer(A)
        >>> first = balancer.solve(A.data)
        >>> balancer.solve(2 * A.data, x0=first).sweeps
        0
        """
        values, is_log = self._read_values(data)
        source = Compressed(self._indptr, self._indices, values, False)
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
        return {"format": PICKLE_FORMAT, "options": self._given, **pattern}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > PICKLE_FORMAT:
            raise ValueError("this Balancer was stored by a later release of osbx")
        indptr, indices = state["indptr"], state["indices"]
        shape = (len(indptr) - 1,) * 2
        pattern = sparse.csr_array((np.ones(len(indices), bool), indices, indptr), shape=shape)
        Balancer.__init__(self, pattern, **state["options"])
