"""Inputs for the tests and the benchmarks."""

import os
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

TYPES = ["float64", "float32", "complex128", "complex64"]
STORAGES = ["rows", "columns", "padded", "csr32", "csr64"]
DATA = Path(os.environ["OSBX_DATA"]) if os.environ.get("OSBX_DATA") else None
QUICK_FILE_BYTES = 50_000
needs_data = pytest.mark.skipif(DATA is None, reason="OSBX_DATA is not set")
# Older versions of xGEBAL permute in another order.
needs_lapack_312 = pytest.mark.skipif(
    scipy.linalg.lapack.ilaver() < (3, 12, 0), reason="SciPy's LAPACK is older than 3.12"
)

SEQUENTIAL = ["cyclic", "reshuffle", "random", "weighted", "greedy"]
BLOCK = ["block-random", "block-reshuffle", "block-greedy"]
VARIANTS = SEQUENTIAL + BLOCK
METHODS = ["auto", "newton", *VARIANTS]
# For tests of `equilibrate` whose tables have signs to be ignored, or entries that must vanish.
on_moduli_at_any_range = pytest.mark.filterwarnings(
    "ignore:A has negative entries", "ignore::osbx.ScalingWarning"
)


def data_files(folder):
    """Test parameters: the files of a data folder, or one that is skipped."""
    if DATA is None:
        return [pytest.param(None, marks=needs_data)]
    paths = sorted((DATA / folder).iterdir())
    return [
        pytest.param(
            path,
            id=path.name.partition(".")[0],
            marks=[pytest.mark.slow] * (path.stat().st_size > QUICK_FILE_BYTES),
        )
        for path in paths
    ]


def small_files(largest_order):
    paths = sorted(DATA.glob("matrices/*.mtx.gz")) if DATA else []
    return [path for path in paths if scipy.io.mminfo(path)[0] <= largest_order]


def mmread(path):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # about spmatrix
        return scipy.io.mmread(path)


@cache
def load(path):
    return sparse.csr_array(mmread(path)) * 1.0


def real_matrix(name):
    return load(DATA / "matrices" / f"{name}.mtx.gz")


def dense(n, seed=0, stack=(), spread=4):
    """Standard normal entries times exp(y_i − y_j), y ~ N(0, spread²)."""
    rng = np.random.default_rng(seed)
    y = rng.normal(0, spread, (*stack, n))
    return rng.normal(size=(*stack, n, n)) * np.exp(y[..., :, None] - y[..., None, :])


def ring(n, seed=0, per_row=10):
    """A ring and random entries, each exp(g + y_i − y_j), g ~ N(0, 1), y ~ N(0, 3²)."""
    rng = np.random.default_rng(seed)
    rows = np.repeat(np.arange(n, dtype=np.int32), per_row)
    columns = rng.integers(0, n, len(rows), np.int32)
    columns[::per_row] = np.roll(np.arange(n), -1)
    y = rng.normal(0, 3, n)
    values = np.exp(rng.normal(size=len(rows)) + y[rows] - y[columns])
    return sparse.csr_array((values, (rows, columns)), shape=(n, n))


def ring_slab(n, which, count, per_row=10):
    """One of `count` slabs of rows of a matrix like `ring`, made without the others."""
    low, high = n * which // count, n * (which + 1) // count
    rng, y = np.random.default_rng([1, which]), np.random.default_rng(0).normal(0, 3, n)
    columns = rng.integers(0, n, (high - low, per_row), np.int32)
    columns[:, 0] = np.arange(low + 1, high + 1) % n
    columns.sort()
    values = np.exp(rng.normal(size=columns.shape) + y[low:high, None] - y[columns])
    start = np.arange(0, columns.size + 1, per_row, np.int32)
    slab = sparse.csr_array((values.ravel(), columns.ravel(), start), shape=(high - low, n))
    slab.sum_duplicates()
    return slab


def lazy_ring(n, count, per_row=10):
    """Those slabs as a Dask array."""
    import dask.array as da

    heights = tuple(np.diff(n * np.arange(count + 1) // count).tolist())
    name = f"ring-{n}-{count}-{per_row}"
    tasks = {(name, k, 0): (ring_slab, n, k, count, per_row) for k in range(count)}
    return da.Array(tasks, name, (heights, (n,)), meta=sparse.csr_array((0, 0)))


def chain(n, below, above=1.0):
    diagonals = [np.full(n - 1, float(below)), np.full(n - 1, float(above))]
    return sparse.diags_array(diagonals, offsets=[-1, 1]).tocsr()


def chain_eigenvalues(n, below):
    return np.sort(2 * np.sqrt(below) * np.cos(np.arange(1, n + 1) * np.pi / (n + 1)))


def grid(side, dimensions, peclet=5, seed=0):
    """Upwind convection-diffusion with rough coefficients."""
    A = line = chain(side, 1 + peclet)
    for _ in range(dimensions - 1):
        A = sparse.csr_array(sparse.kronsum(A, line))
    A.eliminate_zeros()
    A.data *= np.exp(np.random.default_rng(seed).normal(size=A.nnz))
    return A


def clusters(count, size, link):
    """Well-connected clusters in a cycle of weak links."""
    A = sparse.lil_array(sparse.block_diag([ring(size, seed) for seed in range(count)]))
    for k in range(count):
        A[k * size, (k + 1) % count * size + 1] = link * (k + 1) ** 2
    return A.tocsr()


def reducible(sizes, seed=0, density=0.5):
    """Dense blocks of these sizes, joined one way only, with the indices shuffled."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    A = dense(len(labels), seed)
    forward = (labels[:, None] < labels) & (rng.random(A.shape) < density)
    return np.where((labels[:, None] == labels) | forward, A, 0)


def graded(A, decades, seed=None):
    """Rows and columns scaled alike, so that their masses span this many decades."""
    entries, n = A.tocoo(), A.shape[0]
    levels = np.linspace(-decades / 4, decades / 4, n)
    if seed is not None:
        np.random.default_rng(seed).shuffle(levels)
    values = entries.data * 10 ** (levels[entries.row] + levels[entries.col])
    return sparse.csr_array((values, (entries.row, entries.col)), shape=A.shape)


def with_values(A, values):
    return type(A)((values, A.indices, A.indptr), shape=A.shape)


def csr_bytes(A):
    return A.data.nbytes + A.indices.nbytes + A.indptr.nbytes


def spread_over(A, decades, seed=0):
    """The pattern of A, with entries 10^U(−decades, decades)."""
    return with_values(A, 10 ** np.random.default_rng(seed).uniform(-decades, decades, A.nnz))


def rising_chain(n):
    """k above and 1/k below, for k = 2 … n. Balanced, x steps by log k."""
    k = np.arange(2.0, n + 1)
    return sparse.diags_array([1 / k, k], offsets=[-1, 1]).tocsr()


def path(n):
    """n components in a line."""
    return sparse.diags_array([np.ones(n), np.full(n - 1, 3.0)], offsets=[0, 1]).tocsr()


def star(n, seed=0):
    leaves, hub = np.arange(1, n), np.zeros(n - 1, int)
    values = np.exp(np.random.default_rng(seed).normal(0, 3, 2 * n - 2))
    return sparse.csr_array((values, (np.r_[hub, leaves], np.r_[leaves, hub])), shape=(n, n))


def dense_row(n):
    full = sparse.csr_array((np.ones(n), (np.zeros(n, int), np.arange(n))), shape=(n, n))
    return ring(n, per_row=4) + full


def log_matrix(A):
    """log |A| as `log_input` takes it."""
    if sparse.issparse(A):
        return with_values(A, np.log(np.abs(A.data)))
    with np.errstate(divide="ignore"):
        return np.log(np.abs(A))


class Counted(LinearOperator):
    """A as an operator that counts its products, and takes only flat vectors."""

    def __init__(self, A, adjoint=True):
        super().__init__(A.dtype, A.shape)
        self.A, self.AH, self.products = A, A.conj().T if adjoint else None, 0

    def _times(self, M, vector):
        assert vector.ndim == 1
        assert vector.dtype.kind != "c" or self.dtype.kind == "c"
        self.products += 1
        return M @ vector

    def _matvec(self, vector):
        return self._times(self.A, vector)

    def _rmatvec(self, vector):
        if self.AH is None:
            raise NotImplementedError
        return self._times(self.AH, vector)


def typed(n, dtype, seed=0, spread=2, stack=()):
    A = dense(n, seed, stack, spread)
    if np.dtype(dtype).kind == "c":
        A = A * np.exp(1j * dense(n, seed + 1, stack, spread=0))
    return A.astype(dtype)


def table(m, n, seed=0, spread=2, density=1):
    """A matrix, and targets that its pattern can meet."""
    rng = np.random.default_rng(seed)
    pattern = rng.random((m, n)) < density
    pattern[np.arange(max(m, n)) % m, np.arange(max(m, n)) % n] = True
    flow = pattern * rng.lognormal(0, 1, (m, n))
    sizes = rng.normal(0, spread, (m, n)) + rng.normal(0, spread, (m, 1))
    return pattern * np.exp(sizes) * rng.choice([-1, 1], (m, n)), flow.sum(1), flow.sum(0)


def store(A, storage):
    """The arguments that the Cython harnesses take for a matrix."""
    n = len(A)
    if storage.startswith("csr"):
        A, index_type = sparse.csr_array(A), f"int{storage[3:]}"
        return n, A.nnz, A.indptr.astype(index_type), A.indices.astype(index_type), A.data
    if storage == "padded":
        return n, np.pad(A, ((0, 0), (0, 3)), constant_values=np.nan), n + 3, 0
    return (n, A.copy(), n, 0) if storage == "rows" else (n, A.T.copy(), n, 1)


def with_hubs(n):
    return ring(n, per_row=70) + star(n)


def with_an_outlier(n):
    """Its sums leave the range of a float in mid-sweep."""
    scale = np.ones(n)
    scale[n // 2] = 1e25
    return sparse.csr_array(ring(n, per_row=70) * scale[:, None] / scale)


# Each has enough entries for single precision. Most updates of a batch clash in the first.
LARGE = {
    "crowded": lambda: ring(600, per_row=400),
    "roomy": lambda: ring(5000, per_row=28),
    "hubs": lambda: with_hubs(2000),
    "outlier": lambda: with_an_outlier(2000),
    "tiny": lambda: ring(2000, per_row=70) * 1e-120,
    "csc": lambda: ring(2000, per_row=70).tocsc(),
}
