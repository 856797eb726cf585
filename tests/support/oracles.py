"""Slow, obvious versions of what osbx computes. They share no code with it."""

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components, maximum_flow
from scipy.special import logsumexp

WORD = 2**64


def _log_moduli(values):
    """The modulus of a complex number is never formed, since it may overflow or be subnormal."""
    with np.errstate(divide="ignore"):
        if values.dtype.kind != "c":
            return np.log(np.abs(values))
        return np.logaddexp(2 * np.log(np.abs(values.real)), 2 * np.log(np.abs(values.imag))) / 2


def edges(A, log_input=False, diagonal=False):
    """Rows, columns and log-moduli, in extended precision where the platform has it."""
    if sparse.issparse(A):
        entries = sparse.coo_array(A, copy=True)
        entries.sum_duplicates()
        rows, columns, values = entries.row, entries.col, entries.data
    else:
        values = np.asarray(A)
        (rows, columns), values = np.indices(values.shape).reshape(2, -1), values.ravel()
    values = values.astype(np.clongdouble if values.dtype.kind == "c" else np.longdouble)
    logs = values if log_input else _log_moduli(values)
    keep = (logs > -np.inf) & (diagonal | (rows != columns))
    return rows[keep], columns[keep], logs[keep]


def components(A, log_input=False):
    """Numbered in order of first index."""
    rows, columns, _ = edges(A, log_input)
    n = np.shape(A)[0]
    if n == 0:
        return np.zeros(0, int)
    pattern = sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), shape=(n, n))
    labels = connected_components(pattern, connection="strong")[1]
    return np.argsort(np.argsort(np.unique(labels, return_index=True)[1]))[labels]


def _log_sums(groups, logs, count, use_max):
    tops = np.full(count, -np.inf, logs.dtype)
    np.maximum.at(tops, groups, logs)
    if use_max:
        return tops
    sums = np.zeros(count, logs.dtype)
    np.add.at(sums, groups, np.exp(logs - tops[groups]))
    with np.errstate(divide="ignore"):
        return tops + np.log(sums)


def imbalance(A, x=None, norm=1, criterion="l1", log_input=False, whole=False):
    """The worst component's, or that of the whole matrix."""
    n, use_max = np.shape(A)[0], norm == np.inf
    x = np.zeros(n) if x is None else np.asarray(x, np.longdouble)
    rows, columns, logs = edges(A, log_input)
    labels = np.zeros(n, int) if whole else components(A, log_input)
    inside = labels[rows] == labels[columns]
    if not inside.any():
        return 0.0
    rows, columns = rows[inside], columns[inside]
    logs = (logs[inside] + (x[rows] - x[columns])) * (1 if use_max else norm)
    r, c = _log_sums(rows, logs, n, use_max), _log_sums(columns, logs, n, use_max)
    used = np.maximum(r, c) > -np.inf
    r, c, labels = r[used], c[used], labels[used]
    with np.errstate(over="ignore", under="ignore"):
        if criterion == "strict":
            return float(np.expm1(np.abs(r - c).max()))
        totals = _log_sums(labels, r, n, False)[labels]
        gaps = np.abs(np.exp(r - totals) - np.exp(c - totals))
        return float(np.bincount(labels, gaps.astype(float)).max())


class SplitMix64:
    def __init__(self, seed):
        self.state = int.from_bytes(np.random.default_rng(seed).bytes(8), "little")

    def uniform(self):
        z = self.state = (self.state + 0x9E3779B97F4A7C15) % WORD
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % WORD
        z = (z ^ z >> 27) * 0x94D049BB133111EB % WORD
        return ((z ^ z >> 31) >> 11) / 2**53

    def below(self, count):
        return int(self.uniform() * count)

    def permutation(self, count):
        order = []
        for k in range(count):
            order.append(k)
            place = self.below(k + 1)
            order[k], order[place] = order[place], order[k]
        return order


class Osborne:
    """The paper's Algorithm 1 on dense log K. `history` has (k, x before) for each update."""

    def __init__(self, A, method, norm=1, seed=0, log_input=False, coloring=None):
        self.n, self.method, self.rng = A.shape[0], method, SplitMix64(seed)
        self.use_max = norm == np.inf
        self.power = 1 if self.use_max else norm
        rows, columns, logs = edges(A, log_input)
        self.logs = np.full(A.shape, -np.inf)
        self.logs[rows, columns] = logs
        self.x, self.history, self.sweeps = np.zeros(self.n), [], 0
        colors = np.asarray(self.greedy_colors() if coloring is None else coloring)
        self.blocks = [np.flatnonzero(colors == color) for color in np.unique(colors)]

    def greedy_colors(self):
        adjacent = np.maximum(self.logs, self.logs.T) > -np.inf
        colors = []
        for k in range(self.n):
            taken = {colors[j] for j in range(k) if adjacent[k, j]}
            colors.append(min(set(range(k + 1)) - taken))
        return colors

    def log_k(self, x):
        return self.power * (self.logs + x[:, None] - x)

    def potential(self, x):
        return logsumexp(self.log_k(x))

    def log_sums(self, x):
        combine = np.max if self.use_max else logsumexp
        return combine(self.log_k(x), axis=1), combine(self.log_k(x), axis=0)

    def shares(self, x):
        """The row and column sums of K / ΣK."""
        return np.exp(self.log_sums(x) - self.potential(x))

    def update(self, k):
        r, c = self.log_sums(self.x)
        self.history.append((k, self.x.copy()))
        self.x[k] += (c[k] - r[k]) / (2 * self.power)

    def choose(self):
        if self.method == "cyclic":
            return range(self.n)
        if self.method == "reshuffle":
            return self.rng.permutation(self.n)
        if self.method == "random":
            return [self.rng.below(self.n)]
        if self.method == "block-random":
            return self.blocks[self.rng.below(len(self.blocks))]
        if self.method == "block-reshuffle":
            return np.concatenate([self.blocks[b] for b in self.rng.permutation(len(self.blocks))])
        r, c = self.shares(self.x)
        if self.method == "weighted":
            return [np.searchsorted(np.cumsum(r + c) / 2, self.rng.uniform(), "right")]
        disagreement = (np.sqrt(r) - np.sqrt(c)) ** 2
        if self.method == "greedy":
            return [disagreement.argmax()]
        return max(self.blocks, key=lambda block: disagreement[block].sum())

    def sweep(self):
        self.sweeps += 1
        while len(self.history) < self.sweeps * self.n:
            for k in self.choose():
                self.update(k)
        return self.x - self.x.mean()


def sparse_sweeps(A, order, norm=1, x0=None, log_input=False):
    """x after Osborne's updates in this order, for a matrix too large for the class above."""
    n, (rows, columns, logs) = A.shape[0], edges(A, log_input)
    numbers = sparse.csr_array((np.arange(len(logs)), (rows, columns)), shape=(n, n))
    sides = [(M.indptr, M.indices, logs[M.data].astype(float)) for M in (numbers, numbers.tocsc())]
    x = np.zeros(n) if x0 is None else np.array(x0, float)

    def log_norm(side, sign, k):
        start, others, values = side
        line = slice(start[k], start[k + 1])
        z = values[line] + sign * (x[k] - x[others[line]])
        top = z.max()
        return top if norm == np.inf else top + np.log(np.exp(norm * (z - top)).sum()) / norm

    for k in order:
        x[k] += (log_norm(sides[1], -1, k) - log_norm(sides[0], 1, k)) / 2
    return x - x.mean()


def scaled_sums(A, x, y, norm=1, log_input=False):
    """The row and column sums, or maxima, of |diag(e^x) A diag(e^y)|^norm."""
    rows, columns, logs = edges(A, log_input, diagonal=True)
    logs = (logs + np.longdouble(x)[rows] + np.longdouble(y)[columns]) * (
        norm if norm < np.inf else 1
    )
    return [
        np.exp(_log_sums(places, logs, len(scaling), norm == np.inf))
        for places, scaling in ((rows, x), (columns, y))
    ]


def marginal_error(A, result, row_sums=1, column_sums=None, norm=1, log_input=False):
    m, n = np.shape(A)
    if column_sums is None:
        column_sums = 1 if norm == np.inf else m / n
    r, c = scaled_sums(A, result.x, result.y, norm, log_input)
    gaps = abs(r - row_sums).sum() + abs(c - column_sums).sum()
    return float(gaps / np.broadcast_to(row_sums, m).sum())


def largest_matching(A):
    """Its size, as a flow. SciPy's `structural_rank` takes minutes or more on mhd1280a."""
    (m, n), (rows, columns, _) = np.shape(A), edges(A, diagonal=True)
    source, sink = m + n, m + n + 1
    tails = np.r_[np.full(m, source), rows, m + np.arange(n)].astype(np.int32)
    heads = np.r_[np.arange(m), m + columns, np.full(n, sink)].astype(np.int32)
    network = sparse.csr_matrix((np.ones_like(tails), (tails, heads)), shape=(sink + 1, sink + 1))
    return maximum_flow(network, source, sink).flow_value


def sinkhorn(logs, row_sums, column_sums, sweeps):
    """log K after this many scalings of the rows and then the columns."""
    for _ in range(sweeps):
        logs = logs + (np.log(row_sums) - logsumexp(logs, axis=1))[:, None]
        logs = logs + (np.log(column_sums) - logsumexp(logs, axis=0))
    return logs


def karp(W):
    """The least cycle mean of a dense matrix in which inf is no edge."""
    n = len(W)
    walks = np.zeros((n + 1, n))
    for length in range(n):
        walks[length + 1] = (walks[length][:, None] + W).min(axis=0)
    ends = np.isfinite(walks[n])
    slopes = (walks[n, ends] - walks[:n, ends]) / (n - np.arange(n))[:, None]
    return slopes.max(axis=0).min(initial=np.inf)


def spectral_distance(found, expected):
    distances = np.abs(np.subtract.outer(found, expected))
    return distances[linear_sum_assignment(distances)].max(initial=0)


def backward_error(A, values, V):
    """‖AV − VΛ‖_F / ‖A‖_F with unit columns."""
    size = abs(A).max() or 1
    A, V = A / size, V / np.linalg.norm(V, axis=0)
    entries = A.data if sparse.issparse(A) else A
    return np.linalg.norm(A @ V - V * (values / size)) / (np.linalg.norm(entries) or 1)
