"""Seeded problems with repeated eigenvalues, which a solver can double, lose or misjudge."""

import numpy as np
import scipy.linalg
import scipy.signal
from scipy import sparse

from osbx import linalg
from support.relatives import unimodular, verdict, with_warning
from support.spectra import errors_of


def tridiagonal(below, middle, above, n):
    diagonals = [np.full(n - abs(k), 1.0 * v) for k, v in ((-1, below), (0, middle), (1, above))]
    return sparse.csr_array(sparse.diags_array(diagonals, offsets=[-1, 0, 1]))


def spring_chain(m, damping, stiffness=1e4, pushed=1, watched=-1):
    """The pencil whose finite values are the zeros from one mass's force to another's place."""
    watched, K = watched % m, stiffness * tridiagonal(-1, 2, -1, m).toarray()
    A = np.pad(np.block([[0 * K, np.eye(m)], [-K, -damping * K]]), (0, 1))
    A[m + pushed, -1] = A[-1, watched] = 1
    exact = [-1 / damping] * (watched - pushed)
    for length in pushed, m - 1 - watched:  # the masses beyond the two swing by themselves
        for mode in 2 - 2 * np.cos(np.pi * np.arange(1, length + 1) / (length + 1)):
            exact.extend(np.roots([1, damping * stiffness * mode, stiffness * mode]))
    return A, np.diag([1.0] * 2 * m + [0]), np.array(exact, complex)


def with_zeros(zeros, order):
    """The pencil of a filter with these zeros, and poles at -1, -2, ..."""
    a, b, c, d = scipy.signal.tf2ss(np.poly(zeros), np.poly(-np.arange(1.0, order + 1)))
    return np.block([[a, b], [c, d]]), np.diag([1.0] * order + [0]), np.array(zeros, complex)


def spring_zeros(rng):
    m = rng.integers(3, 9)
    ends = np.sort(rng.choice(m, 2, replace=False))
    return spring_chain(m, 10 ** rng.uniform(-5, -2), 10.0 ** rng.integers(0, 7), *ends)


def repeated_zeros(rng):
    """The coefficients are integers times powers of two, so nothing is rounded."""
    zero = -rng.integers(1, 64) * 2.0 ** rng.integers(-3, 9)
    zeros = [zero] * rng.integers(2, 7) + [zero / 4] * rng.integers(0, 3)
    return with_zeros(zeros, len(zeros) + rng.integers(0, 4))


def none_finite(rng):
    n = rng.choice([3, 3, 4])
    P, Q = (unimodular(rng, n)[0] for _ in range(2))
    return P @ Q, P @ np.eye(n, k=1) @ Q, np.empty(0, complex)


def repeated_roots(rng):
    zeros = repeated_zeros(rng)[2]
    C = scipy.linalg.companion(np.poly(zeros).real)
    return C.T if rng.integers(2) else C, None, zeros


def sparse_jordan(rng):
    """Few steps hide the blocks, so QZ often gives exact values, whose error estimates are huge."""
    sizes = rng.integers(1, 5, rng.integers(2, 4))
    values = rng.permutation([1, -2, 3, 1 / 16, -1 / 256, 64])[: len(sizes)]
    J = np.diag(exact := np.repeat(values, sizes)) + np.diag(np.diff(exact) == 0, 1)
    P, Q = (unimodular(rng, len(J), rng.integers(1, len(J) + 2))[0] for _ in range(2))
    return P @ J @ Q, P @ Q, exact.astype(complex)


def jordan_in_units(rng):
    """A first solve may take some copies of a value for infinite, and a retry must restore them."""
    n = rng.integers(3, 11)
    exact = np.r_[3, rng.choice([0, 1, 2, 2, 3, 2.0**-20, -1], n)[1:]]
    A, B = np.diag(exact) + np.diag(rng.integers(0, 2, n - 1), 1), np.eye(n)
    for _ in range(n):
        (i, j), (k, m) = (rng.choice(n, 2, replace=False) for _ in range(2))
        for M in A, B:
            M[i] += M[j]
            M[:, k] -= M[:, m]
    units = np.outer(*2.0 ** rng.integers(-40, 40, (2, n)))
    return A * units, B * units, exact.astype(complex)


MULTIPLE_VALUES = (
    spring_zeros, repeated_zeros, none_finite, repeated_roots, sparse_jordan, jordan_in_units,
)  # fmt: skip


def spectrum_error(found, exact):
    """Relative to the largest value, and one if the counts of finite values differ."""
    finite = found[np.isfinite(found)]
    if len(finite) != len(exact) or np.isnan(found).any():
        return 1
    return errors_of(finite, exact)[0].max() / abs(exact).max() if len(exact) else 0


def multiple_verdicts(family, seed):
    A, B, exact = family(np.random.default_rng(seed))
    for solve in linalg.eigvals, lambda A, B: linalg.eig(A, B)[0]:
        found, has_warned = with_warning(solve, A, B)
        yield verdict(spectrum_error(found, exact), has_warned)


def _chain(rng, least, most):
    n, middle, drift = rng.integers(least, most), rng.uniform(-3, 3), rng.choice([1, 1, 0.8, 2])
    modes = middle + 2 * np.sqrt(drift) * np.cos(np.pi * np.arange(1, n + 1) / (n + 1))
    return tridiagonal(drift, middle, 1, n), modes


def twin_blocks(rng):
    (T, modes), copies = _chain(rng, 16, 40), rng.integers(2, 5)
    return sparse.block_diag([T] * copies), np.tile(modes, copies)


def square_grid(rng):
    T, modes = _chain(rng, 6, 16)
    return sparse.kronsum(T, T), np.add.outer(modes, modes).ravel()


def cubic_grid(rng):
    T, modes = _chain(rng, 4, 9)
    sums = np.add.outer(np.add.outer(modes, modes), modes)
    return sparse.kronsum(sparse.kronsum(T, T), T), sums.ravel()


def twin_networks(rng):
    """Copies of a block that is not normal, whose values come in conjugate pairs."""
    n, copies = rng.integers(16, 40), rng.integers(2, 4)
    block = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.3) + np.diag(rng.normal(0, 3, n))
    A = sparse.block_diag([sparse.coo_array(block)] * copies)
    return A, np.tile(np.linalg.eigvals(block), copies)


COPIES = twin_blocks, square_grid, cubic_grid, twin_networks


def wanted_error(found, exact, rank):
    """The distance to an eigenvalue, or by how much a better one was passed over."""
    passed_over = np.sort(rank(found)) - np.sort(rank(exact))[: len(found)]
    return max(np.abs(found[:, None] - exact).min(axis=1).max(), abs(passed_over).max())


def copy_verdicts(family, seed):
    """Of a matrix, an operator and a pencil in turn."""
    rng = np.random.default_rng(seed)
    A, exact = family(rng)
    A, k, sigma = sparse.csr_array(A), rng.integers(2, 8), exact.real.max() + rng.uniform(0.01, 1)
    options, rank = [
        ({"which": "LM"}, lambda z: -np.abs(z)),
        ({"which": "LR"}, lambda z: -z.real),
        ({"which": "SR"}, lambda z: z.real),
        ({"sigma": sigma}, lambda z: np.abs(z - sigma)),
    ][seed % 4]
    if seed % 3 == 1 and "sigma" not in options:
        A = sparse.linalg.aslinearoperator(A)
    elif seed % 3 == 2:
        options["M"] = sparse.diags_array(2.0 ** rng.integers(-2, 3, A.shape[0])).tocsr()
        A = options["M"] @ A
    try:
        (found, _), has_warned = with_warning(linalg.eigs, A, k, rng=seed, **options)
    except sparse.linalg.ArpackNoConvergence:
        yield "raised"
    else:
        yield verdict(wanted_error(found, exact, rank) / abs(exact).max(), has_warned)


def absorbing_well(points):
    """A Hamiltonian on a square, with a raised strip in the middle and absorbing edges."""
    x = np.linspace(-1, 1, points)
    H = tridiagonal(1, 0, 1, points) + sparse.diags_array((abs(x) < 0.1) - 3j * (abs(x) > 0.7))
    return sparse.csr_array(sparse.kronsum(H, H)), 2 * max(
        np.linalg.eigvals(H.toarray()), key=np.real
    )


def two_queues(length):
    """The generator of two independent queues, and its eigenvalues."""
    T = tridiagonal(0.7, 0, 1, length)
    Q = T - sparse.diags_array(T.sum(axis=0))
    own = np.r_[0, -1.7 + 2 * np.sqrt(0.7) * np.cos(np.pi * np.arange(1, length) / length)]
    return sparse.csr_array(sparse.kronsum(Q, Q)), np.add.outer(own, own).ravel()


def low_rank_pencil(n):
    rng = np.random.default_rng(0)
    means, samples = rng.normal(size=(n, 2)), rng.normal(size=(n, 3 * n))
    return means @ means.T, samples @ samples.T


def wide_companions(count):
    """With roots over twelve decades."""
    roots = np.geomspace(1e-6, 1e6, 4) * np.random.default_rng(0).uniform(1, 2, (count, 4))
    return np.array([scipy.linalg.companion(np.poly(own)) for own in roots]), roots
