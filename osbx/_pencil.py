"""`balance_pencil`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from osbx._equilibrate import equilibrate_logs
from osbx._equilibration import Equilibration
from osbx._frontend.apply import LN2
from osbx._frontend.errors import ConvergenceWarning, warn
from osbx._frontend.foreign import as_scipy
from osbx._frontend.input import canonical_csr, check_finite, check_square, numeric_array
from osbx._frontend.matching import match_rows
from osbx._frontend.types import Array, Entries, Floats, Matrix
from osbx._result import read_only

_TOLERANCE = 1e-10  # on a long chain only the two ends are out of balance
_ROUGH_TOLERANCE = 1e-2  # while the weight is sought
_EQUAL_NORMS = LN2  # the log of a ratio that is near enough to one
_WEIGHT_ROUNDS = 24
_WIDEST_SEARCH = 1500  # the log of the range of doubles
_FIGURE_TYPES = float, bool, np.int64, np.int64, str


def balance_pencil(A: Matrix, B: Matrix) -> Equilibration:
    """Scale the rows and columns of the pencil A − λB, which keeps its eigenvalues.

    With ``A2 = result.apply(A)`` and ``B2 = result.apply(B)``, the matrix
    ``abs(A2) ** 2 / w + abs(B2) ** 2 * w`` is doubly stochastic, but for the rounding of the
    scalings to powers of two. The weight w gives the two terms about equal shares, so it is the
    size of a typical eigenvalue.

    Parameters
    ----------
    A, B : sparse (n, n), or array_like (..., n, n)
        Never modified or densified. Either may be singular or zero. Stacks are broadcast.

    Returns
    -------
    Equilibration
        In powers of two, to `apply` to both matrices. Eigenvectors of the scaled pencil become
        those given when multiplied by `column_scale` (right) or `row_scale` (left). Entries on no
        perfect matching move no eigenvalue: they are kept small, and left out of `imbalance`.

    Raises
    ------
    ValueError
        If a matrix is not square and finite, or the shapes do not match.
    TypeError
        If a matrix does not hold numbers.

    Warns
    -----
    ConvergenceWarning
        Once, if the scaling ends above an imbalance of 1e-10.

    See Also
    --------
    equilibrate : The same for one matrix.
    osbx.linalg.eig : Scales a pencil, solves it and checks the result.

    References
    ----------
    D. Lemonnier and P. Van Dooren (2006) scale a pencil in this way, without the weight.

    Examples
    --------
    >>> import numpy as np, scipy.linalg, osbx
    >>> r = np.array([1, 1e-9, 1e-18])
    >>> A = np.outer(r, r[::-1]) * [[2, 1, 0], [1, 3, 1], [0, 1, 4]]
    >>> B = np.outer(r, r[::-1]) * [[4, 1, 1], [1, 4, 1], [1, 1, 4]]
    >>> result = osbx.balance_pencil(A, B)
    >>> np.sort(scipy.linalg.eigvals(result.apply(A), result.apply(B)).real).round(6)
    array([0.387647, 0.762694, 1.127437])
    """
    A, B = _read(A, "A"), _read(B, "B")
    shape = common_shape(A, B, "A", "B")
    if len(shape) == 2:
        result = PencilScaler(A, B).balanced()[0]
    elif sparse.issparse(A) or sparse.issparse(B):
        raise ValueError("a sparse matrix cannot be paired with a stack; pass it as an array")
    else:
        result = _balance_stack(np.broadcast_to(A, shape), np.broadcast_to(B, shape))
    if not np.all(result.converged):
        message = f"The scaling of the pencil did not reach an imbalance of {_TOLERANCE:g}."
        warn(message, ConvergenceWarning)
    return result


def common_shape(A: Any, B: Any, first: str, second: str) -> tuple[int, ...]:
    """Of two square matrices or stacks, once the stacks are broadcast."""
    if A.shape[-1] == B.shape[-1]:
        try:
            return np.broadcast_shapes(A.shape, B.shape)
        except ValueError:
            pass
    raise ValueError(f"{first} has shape {A.shape}, which does not match {second}'s {B.shape}")


def _read(A: Matrix, name: str) -> Any:
    A = as_scipy(A)
    matrix: Any = A if sparse.issparse(A) else numeric_array(A, name)
    check_square(matrix.shape, name, stacks=not sparse.issparse(A))
    matrix = canonical_csr(A) if sparse.issparse(A) else matrix
    check_finite(matrix, name)
    return matrix


def _balance_stack(A: Array, B: Array) -> Equilibration:
    stack = A.shape[:-2]
    parts = [PencilScaler(A[index], B[index]).balanced()[0] for index in np.ndindex(stack)]
    x, y = (np.reshape([getattr(part, name) for part in parts], A.shape[:-1]) for name in "xy")
    names = "imbalance", "converged", "sweeps", "updates", "method"
    figures = (
        read_only(np.array([getattr(part, name) for part in parts], kind).reshape(stack))
        for name, kind in zip(names, _FIGURE_TYPES, strict=True)
    )
    return Equilibration((read_only(x), read_only(y), (*figures, None, True, True), None))


def log_moduli(values: Array) -> Floats:
    """Even where a modulus would overflow."""
    wide = values.astype(np.promote_types(values.dtype, float), copy=False)
    with np.errstate(divide="ignore", under="ignore"):
        logs = np.log(np.abs(wide.real))
        if wide.dtype.kind == "c":
            logs = np.logaddexp(2 * logs, 2 * np.log(np.abs(wide.imag))) / 2
    return np.asarray(logs, float)


def _aligned_logs(A: Any, B: Any) -> tuple[Array, Array, Floats, Floats]:
    """Rows and columns where either matrix has an entry, by rows, and the logs of both there."""
    if not (sparse.issparse(A) or sparse.issparse(B)):
        is_entry = (A != 0) | (B != 0)
        rows, columns = np.nonzero(is_entry)
        return rows, columns, log_moduli(A[is_entry]), log_moduli(B[is_entry])
    n, keys, values = A.shape[0], [], []
    for M in (A, B):
        rows, columns = M.nonzero()
        keys.append(rows.astype(np.int64) * n + columns)
        values.append(M.data[M.data != 0] if sparse.issparse(M) else M[rows, columns])
    union = np.sort(np.concatenate(keys), kind="stable")
    union = union[np.diff(union, prepend=-1) != 0]
    logs = np.full((2, len(union)), -np.inf)
    for k in range(2):
        logs[k, np.searchsorted(union, keys[k])] = log_moduli(values[k])
    return union // max(n, 1), union % max(n, 1), logs[0], logs[1]


class PencilScaler:
    """Scales one finite dense or canonical CSR pencil. A weight is the log of w.

    Row i is matched with column `partners[i]`. Sorted by `blocks`, these pairs make the pencil
    block lower triangular. `is_singular` says that the pattern alone makes the determinant zero.
    """

    def __init__(self, A: Any, B: Any) -> None:
        self.n = n = A.shape[0]
        self._entries = rows, columns, a, b = _aligned_logs(A, B)
        self.partners, self.blocks, self._unmatched = np.arange(n), np.zeros(n, int), np.arange(0)
        if len(rows) < n * n:
            self._find_blocks(rows, columns)
        self.is_singular = bool(self._unmatched.size)
        self._owners = np.argsort(self.partners)
        self._inside = self._entries
        if self.blocks.any() or self.is_singular:
            # An entry of one stands in for each missing match. It makes a block of its own.
            inside = self.blocks[rows] == self.blocks[self._owners[columns]]
            lone = self._unmatched
            rows, columns = np.r_[rows[inside], lone], np.r_[columns[inside], self.partners[lone]]
            order, ones = np.argsort(rows, kind="stable"), np.zeros(len(lone))
            a, b = np.r_[a[inside], ones], np.r_[b[inside], ones]
            self._inside = rows[order], columns[order], a[order], b[order]

    def _find_blocks(self, rows: Array, columns: Array) -> None:
        from scipy.sparse import csgraph  # slow to import

        self.partners = match_rows(self.n, rows, columns)
        self._unmatched = np.flatnonzero(self.partners < 0)
        self.partners[self._unmatched] = np.setdiff1d(np.arange(self.n), self.partners)
        links = self._csr(rows, np.argsort(self.partners)[columns], np.ones(len(rows)))
        self.blocks = csgraph.connected_components(links, connection="strong")[1]

    def _csr(self, rows: Array, columns: Array, values: Floats) -> Any:
        kind = np.int32 if len(rows) <= np.iinfo(np.int32).max else np.int64
        indptr = np.searchsorted(rows, np.arange(self.n + 1)).astype(kind)
        return sparse.csr_array((values, columns.astype(kind), indptr), shape=(self.n, self.n))

    def balanced(self) -> tuple[Equilibration, float]:
        """The scaling at the weight that gives A and B equal shares, and that weight."""
        weight, start = self._find_weight()
        return self.at(weight, start), weight

    def at(self, weight: float, start: Equilibration | None = None) -> Equilibration:
        """The scaling that suits eigenvalues of modulus exp(weight)."""
        result = self._equilibrate(weight, _TOLERANCE, start, power_of_two=True)
        return self.with_blocks_apart(result, weight, result.x, result.y)

    def scaled_logs(self, scaling: Equilibration, weight: float) -> Entries:
        """The entries of the diagonal blocks, by rows, whose squares are doubly stochastic."""
        rows, columns, a, b = self._inside
        return Entries(rows, columns, _joined(a, b, weight) + scaling.x[rows] + scaling.y[columns])

    def with_blocks_apart(
        self, result: Equilibration, weight: float, x: Floats, y: Floats
    ) -> Equilibration:
        """`result` with x and y, shifted to keep the entries between blocks small."""
        if self.blocks.any():
            rows, columns, a, b = self._entries
            logs = _joined(a, b, weight) + x[rows] + y[columns]
            heads = self._owners[columns]
            between = self.blocks[rows] != self.blocks[heads]
            places = self.blocks[rows[between]], self.blocks[heads[between]]
            shifts = _block_shifts(*places, logs[between], self.blocks.max() + 1)[self.blocks]
            x, y = x + shifts, y - shifts[self._owners]
        return Equilibration((read_only(x), read_only(y), *result._outcome[2:]))

    def _equilibrate(
        self, weight: float, tol: float, start: Equilibration | None, power_of_two: bool = False
    ) -> Equilibration:
        rows, columns, a, b = self._inside
        logs, n = _joined(a, b, weight), self.n
        matrix = logs.reshape(n, n) if len(logs) == n * n else self._csr(rows, columns, logs)
        return equilibrate_logs(matrix, tol, power_of_two, start)

    def _find_weight(self) -> tuple[float, Equilibration | None]:
        """The norms as given depend on the scaling given, so they are only a first guess."""
        rows, columns, a, b = self._inside
        # A matrix with few lines cannot hold half of the sum, so norms are taken by the line.
        lines = [
            min(np.count_nonzero(np.bincount(index[logs > -np.inf])) for index in (rows, columns))
            for logs in (a, b)
        ]
        if not all(lines):
            return 0.0, None

        def log_ratio(z: Floats | float) -> float:
            return _log_norm(a + z) - _log_norm(b + z) - math.log(lines[0] / lines[1]) / 2

        weight, low, high, start = log_ratio(0), -math.inf, math.inf, None
        first = None
        for turn in range(_WEIGHT_ROUNDS):
            start = self._equilibrate(weight, _ROUGH_TOLERANCE, start)
            first = first or (weight, start)
            step = log_ratio(start.x[rows] + start.y[columns]) - weight
            low, high = (weight, high) if step > 0 else (low, weight)
            if abs(step) <= _EQUAL_NORMS or high - low <= _EQUAL_NORMS:
                return weight, start
            if high - low < math.inf:
                weight = (low + high) / 2
            elif abs(weight - first[0]) > _WIDEST_SEARCH:
                break
            else:  # the scaling can absorb much of a step, so they grow until one overshoots
                weight += math.copysign(max(abs(step), 2.0**turn), step) if turn else step
        assert first is not None
        return first  # the pattern fixes the shares


def _joined(a: Floats, b: Floats, weight: float) -> Floats:
    with np.errstate(under="ignore"):
        return np.asarray(np.logaddexp(2 * a - weight, 2 * b + weight) / 2)


def _log_norm(logs: Floats) -> float:
    top = logs.max()
    with np.errstate(under="ignore"):
        return float(top + np.log(np.exp(2 * (logs - top)).sum()) / 2)


def _block_shifts(tails: Array, heads: Array, logs: Floats, count: int) -> Floats:
    """Powers of two that bring every entry between blocks to at most one.

    SciPy numbers the blocks so that each head comes before its tail.
    """
    shifts = [0.0] * count
    if len(logs) and logs.max() > 0:
        order = np.argsort(tails, kind="stable")
        needs = np.ceil(logs[order] / LN2 - 1e-6).tolist()
        for tail, head, need in zip(
            tails[order].tolist(), heads[order].tolist(), needs, strict=True
        ):
            shifts[tail] = min(shifts[tail], shifts[head] - need)
    return np.asarray((np.array(shifts) - min(shifts) // 2) * LN2)
