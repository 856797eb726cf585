"""Seeded families of pencils, each with its finite eigenvalues."""

from fractions import Fraction

import mpmath
import numpy as np
import scipy.linalg

from support.spectra import errors_of


def relative_error(found, exact):
    found = found[np.isfinite(found)]
    if len(found) < len(exact):
        return np.inf
    if not len(exact):
        return 0.0
    sizes = np.where(exact == 0, np.abs(exact).max() or 1, np.abs(exact))
    return (errors_of(found, exact)[0] / sizes).max()


def disguised(rng, A, B, bits=20):
    rows, columns = 2.0 ** rng.integers(-bits, bits + 1, (2, len(A)))
    return rows[:, None] * A * columns, rows[:, None] * B * columns


def dense(rng, n):
    A, B = rng.normal(size=(2, n, n))
    return *disguised(rng, A, B), scipy.linalg.eigvals(A, B)


def tridiagonal(rng, n):
    """Linear finite elements on a string."""
    ones, halves = np.eye(n, k=1) + np.eye(n, k=-1), np.arange(1, n + 1) * np.pi / (2 * n + 2)
    exact = 4 * np.sin(halves) ** 2 / (4 + 2 * np.cos(2 * halves))
    return *disguised(rng, 2 * np.eye(n) - ones, 4 * np.eye(n) + ones), exact


def tiny_entries(rng, n):
    pair = rng.normal(size=(2, n, n))
    is_tiny = (rng.random(pair.shape) < 0.3) & ~np.eye(n, dtype=bool)
    return *np.where(is_tiny, 1e-25 * pair, pair), scipy.linalg.eigvals(*(pair * ~is_tiny))


def chain(rng, n):
    n, below = n + n % 2, 10 ** rng.uniform(0.2, 2)
    exact = 2 * np.sqrt(below) * np.cos(np.arange(1, n + 1) * np.pi / (n + 1))
    return np.eye(n, k=1) + below * np.eye(n, k=-1), np.eye(n), exact


def companion(M, C, K):
    one, zero = np.eye(len(M)), np.zeros(M.shape)
    return np.block([[-C, -K], [one, zero]]), np.block([[M, zero], [zero, one]])


def quadratic(rng, n):
    """λ² m + λ c T + k T, for second differences T, with weights over 24 decades."""
    n, (m, c, k) = n // 2, 10 ** rng.uniform(-12, 12, 3)
    T = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    t = 4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2
    q = -(c * t + np.sqrt((c * t) ** 2 - 4 * m * k * t + 0j)) / 2
    return *companion(m * np.eye(n), c * T, k * T), np.r_[q / m, k * t / q]


def circuit(rng, n):
    """An RLC ladder by nodal analysis, in SI units, with a voltage source at one end.

    Each section has a resistor, a node with no capacitor, an inductor and a leaky capacitor.
    """
    count = max((n - 2) // 3, 1)
    R, L, C, G = 10 ** rng.uniform([-1, -9, -15, -9], [3, -3, -9, -4])
    G = (G + 1 / R) - 1 / R  # so that their sum, on the diagonal, is exact
    A, B = np.zeros((2, 3 * count + 2, 3 * count + 2))
    for before in range(0, 3 * count, 3):
        middle, current, after = before + 1, before + 2, before + 3
        A[np.ix_([before, middle], [before, middle])] -= np.array([[1, -1], [-1, 1]]) / R
        A[current, [middle, after]], A[[middle, after], current] = (1, -1), (-1, 1)
        A[after, after], B[current, current], B[after, after] = -G, L, C
    A[0, -1], A[-1, 0] = -1, 1
    # (R + λL)(G + λC) = −t
    t = 4 * np.sin((2 * np.arange(count) + 1) * np.pi / (4 * count + 2)) ** 2
    a, b, c = L * C, R * C + L * G, R * G + t
    q = -(b + np.sqrt(b * b - 4 * a * c + 0j)) / 2
    return A, B, np.r_[q / a, c / q]


FAMILIES = dense, tridiagonal, tiny_entries, chain, quadratic, circuit


def exact_values(A, B):
    """The finite eigenvalues, from the exact determinant. None if the pencil is singular."""
    n, entries = len(A), np.vectorize(Fraction)(np.array([A, B]))
    denominator = max(entry.denominator for entry in entries.flat)
    A, B = np.vectorize(int, [object])(entries * denominator)
    table = [Fraction(_determinant(A - k * B)) for k in range(n + 1)]
    terms = np.zeros(n + 1, object)  # by falling powers, from Newton's interpolation
    for order in range(1, n + 1):
        table[order:] = np.diff(table[order - 1 :]) / order
    for k in range(n, -1, -1):
        terms = np.r_[terms[1:], table[k]] - k * terms
    terms = np.trim_zeros(list(terms), "f")
    if not terms:
        return None
    core = np.trim_zeros(terms, "b")
    with mpmath.workdps(250):
        monic = [mpmath.mpf(c.numerator) / c.denominator for c in (c / core[0] for c in core)]
        C = mpmath.matrix(np.eye(len(core) - 1, k=-1).tolist()) if len(core) > 2 else None
        for k, term in enumerate(monic[1:] if C else []):
            C[0, k] = -term
        roots = mpmath.eig(C, right=False) if C else [-term for term in monic[1:]]
        return np.array([*roots, *[0] * (len(terms) - len(core))], complex)


def _determinant(M):
    """Bareiss's elimination, in integers."""
    sign = pivot = 1
    while len(M) > 1:
        if not (M[:, 0] != 0).any():
            return 0
        if k := np.argmax(M[:, 0] != 0):
            M[[0, k]], sign = M[[k, 0]], -sign
        M, pivot = (M[1:, 1:] * M[0, 0] - np.outer(M[1:, 0], M[0, 1:])) // pivot, M[0, 0]
    return sign * M[0, 0]


def wide_sparse(rng, n):
    pair = rng.normal(size=(2, n, n)) * 10 ** (rng.uniform(0, 15) * rng.uniform(-1, 1, (2, n, n)))
    pair *= rng.random(pair.shape) < rng.uniform(0.1, 0.6, (2, 1, 1))
    pair[0][np.arange(n), rng.permutation(n)] = rng.normal(size=n)
    return *pair, exact_values(*pair)


def graded(rng, n):
    A, B = rng.normal(size=(2, n, n))
    B *= 10 ** (rng.uniform(0, 30) * rng.uniform(-1, 0, n))
    return A, B, exact_values(A, B)


def random_quadratic(rng, n):
    parts = rng.normal(size=(3, n // 2, n // 2)) * 10 ** rng.uniform(-10, 10, (3, 1, 1))
    A, B = companion(*parts)
    return A, B, exact_values(A, B)


def hidden_infinite(rng, n):
    """Infinite eigenvalues, of index up to 3, that no zero of the pattern shows."""
    count, index = rng.integers(1, n - 2), rng.integers(1, 4)
    exact = rng.permutation(np.arange(1.0, 2 * n))[:count]
    nilpotent = np.diag(np.arange(1, n - count) % index > 0, 1)
    A = np.diag(np.r_[exact, np.ones(n - count)])
    B = scipy.linalg.block_diag(np.eye(count), nilpotent)
    P, Q = rng.integers(-2, 3, (2, n, n)) + 9 * np.eye(n)
    return *disguised(rng, P @ A @ Q, P @ B @ Q), exact


def uneven_circuit(rng, n):
    """Random branches among the nodes, each a resistor, a capacitor or an inductor."""
    nodes = n - n // 3
    G, C = np.diag(10 ** rng.uniform(-6, -2, nodes)), np.zeros((nodes, nodes))
    branches = np.array([np.eye(nodes + 1)[rng.permutation(nodes + 1)[:2]] for _ in range(2 * n)])
    branches = (branches[:, 0] - branches[:, 1])[:, 1:]
    for branch in branches[: n // 2]:
        G += np.outer(branch, branch) / 10 ** rng.uniform(0, 4)
    for branch in branches[n // 2 : n]:  # these sums are exact, so no rounding adds a mode
        C += np.outer(branch, branch) * 2.0 ** rng.integers(-43, -20)
    coils = branches[n : n + n // 3]
    L, R = (np.diag(10 ** rng.uniform(low, high, n // 3)) for low, high in ((-9, -3), (-2, 1)))
    A, B = np.block([[-G, -coils.T], [coils, -R]]), scipy.linalg.block_diag(C, L)
    return A, B, exact_values(A, B)


SMALL_FAMILIES = wide_sparse, graded, random_quadratic, hidden_infinite, uneven_circuit
