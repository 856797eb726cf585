"""Seeded families of matrices whose eigenvalues are known without solving them in doubles."""

import functools
from fractions import Fraction

import mpmath
import numpy as np
import scipy.linalg
from scipy.optimize import linear_sum_assignment

import osbx

DIGITS = 80


def precise_eigenvalues(A):
    """The roots of the exact characteristic polynomial, by Faddeev and LeVerrier in integers."""
    entries = np.vectorize(Fraction)(A)
    denominator = max(entry.denominator for entry in entries.flat)
    integers = np.vectorize(int, [object])(entries * denominator)
    M, coefficients = 0 * integers, [1]
    for k in range(1, len(A) + 1):
        M = integers @ (M + coefficients[-1] * np.eye(len(A), dtype=object))
        coefficients.append(-np.trace(M) // k)
    with mpmath.workdps(DIGITS):
        terms = [mpmath.mpf(c) / mpmath.mpf(denominator) ** k for k, c in enumerate(coefficients)]
        return np.array(_roots(terms, scipy.linalg.eigvals(A)), complex)


def _roots(terms, guesses):
    """Durand and Kerner's iteration, until every root stands still in 25 digits."""
    turns = np.exp(1j * np.arange(1, len(guesses) + 1))
    roots = [mpmath.mpc(z) for z in guesses + turns * (1e-9 * np.abs(guesses) + 1e-30)]
    for _ in range(1000):
        is_still = True
        for k, root in enumerate(roots):
            value = functools.reduce(lambda total, term, z=root: total * z + term, terms)
            step = value / mpmath.fprod(root - other for j, other in enumerate(roots) if j != k)
            roots[k] -= step
            is_still &= abs(step) <= 1e-25 * abs(root)
        if is_still:
            return roots
    raise ArithmeticError("the reference did not converge")


def refined(A, values):
    """Two-sided Rayleigh quotients in 40 digits, whose error is the square of the vectors'."""
    B = osbx.balance(A, norm=2, tol=1e-10, power_of_two=True).apply(A).tocoo()
    found, W, V = scipy.linalg.eig(B.toarray(), left=True)
    for k in np.abs(np.subtract.outer(values, found)).argmin(axis=1):
        with mpmath.workdps(40):
            w, v = ([mpmath.mpc(z) for z in vector] for vector in (W[:, k].conj(), V[:, k]))
            top = mpmath.fsum(w[i] * a * v[j] for i, j, a in zip(B.row, B.col, B.data, strict=True))
            yield complex(top / mpmath.fdot(w, v))


def symmetrised_eigenvalues(A):
    """Of a matrix that a diagonal scaling makes symmetric, with no negative entry off the diagonal.

    They are good to a rounding error of the largest.
    """
    S = np.sqrt(np.abs(A)) * np.sqrt(np.abs(A.T))
    np.fill_diagonal(S, A.diagonal())
    return scipy.linalg.eigvalsh(S).astype(complex)


def errors_of(found, exact):
    """For each exact eigenvalue: the error of its partner, and that partner's index."""
    gaps = np.abs(np.subtract.outer(exact, found))
    scales = np.abs(exact)[:, None] + np.abs(found) + 1e-300
    # Relative distances pair the tiny values, and absolute ones keep the rest from being crossed.
    rows, columns = linear_sum_assignment(np.sqrt(gaps / scales) + (gaps / scales.max()) ** 2)
    return gaps[rows, columns], columns


def with_drift(weights, potential, diagonal):
    """Symmetric weights on the edges, scaled by exp(potential)."""
    rows, columns = np.nonzero(weights)
    A = np.diag(diagonal)
    A[rows, columns] = weights[rows, columns] * np.exp(potential[rows] - potential[columns])
    return A


def uneven_weights(rng, count):
    """Ones, with a few stiff links, many weak ones, or a spread over many decades."""
    weights, kind = np.ones(count), rng.integers(4)
    if kind == 0:
        weights[rng.integers(count, size=rng.integers(1, 4))] = 10 ** rng.uniform(2, 9)
    elif kind == 1:
        weights[:: rng.integers(2, 6)] = 10 ** -rng.uniform(2, 14)
    elif kind == 2:
        weights = 10 ** rng.uniform(-rng.uniform(1, 12), 0, count)
    return weights


def chain(rng):
    n = rng.integers(10, 120)
    weights = np.diag(uneven_weights(rng, n - 1), 1)
    potential = np.cumsum(rng.uniform(0.1, 2) + rng.choice([0, 1]) * rng.normal(size=n))
    A = with_drift(weights + weights.T, potential, rng.choice([0, 1]) * rng.normal(size=n))
    return A, symmetrised_eigenvalues(A)


def grid(rng):
    width, length = rng.integers(2, 5), rng.integers(8, 30)
    weights = np.kron(np.eye(length, k=1), np.eye(width))
    weights += np.kron(np.eye(length), np.eye(width, k=1))
    weights[weights > 0] = uneven_weights(rng, np.count_nonzero(weights))
    potential = np.add.outer(np.arange(length) * rng.uniform(0.5, 3), rng.normal(size=width))
    A = with_drift(weights + weights.T, potential.ravel(), rng.normal(size=width * length))
    order = rng.permutation(len(A)) if rng.integers(2) else np.arange(len(A))
    return A[np.ix_(order, order)], symmetrised_eigenvalues(A)


def generator(rng):
    """A birth and death process, perhaps with absorbing states."""
    n = rng.integers(10, 100)
    rates = uneven_weights(rng, n - 1)
    Q = np.diag(rates, 1) + np.diag(rates * 10 ** rng.uniform(-2, 2), -1)
    Q[rng.integers(n, size=rng.integers(3))] = 0
    Q -= np.diag(Q.sum(axis=1))
    return Q.T if rng.integers(2) else Q, symmetrised_eigenvalues(Q)


def companion_layouts(coefficients):
    """Coefficients in the first row, last column, first column and last row."""
    C = scipy.linalg.companion(coefficients)
    return [C, C[::-1, ::-1].T, C.T, C[::-1, ::-1]]


def companion(rng):
    """Roots spread over 24 decades, some in conjugate pairs."""
    roots = rng.choice([-1, 1], 12) * 10 ** rng.uniform(-12, 12, 12)
    pairs = roots[: rng.integers(3)] * np.exp(1j * rng.uniform(0.1, 3))
    layouts = companion_layouts(np.poly([*pairs, *pairs.conj(), *roots[2 : rng.integers(5, 10)]]))
    return layouts[rng.integers(4)], precise_eigenvalues(layouts[0])


def graded(rng):
    n = rng.integers(4, 11)
    levels = 10 ** -(np.arange(n) * rng.uniform(0.5, 3))
    levels = [levels, levels[::-1], rng.permutation(levels)][rng.integers(3)]
    A = rng.normal(size=(n, n)) * levels[:, None] * levels ** rng.choice([0, 1])
    return A, precise_eigenvalues(A)


def hessenberg(rng):
    """The Hessenberg form of a standard normal matrix, whose eigenvalues are well conditioned."""
    A = rng.normal(size=(rng.integers(10, 120),) * 2)
    H = scipy.linalg.hessenberg(A)
    return H.T if rng.integers(2) else H, scipy.linalg.eigvals(A)


def nearly_triangular(rng):
    n = rng.integers(4, 11)
    A = np.triu(rng.normal(size=(n, n)))
    if rng.integers(2):
        A = np.tril(A, 1)
    if rng.integers(3) == 0:
        np.fill_diagonal(A, 1)
    below = np.tril(rng.normal(size=(n, n)), -1) if rng.integers(2) else np.eye(n, k=1 - n)
    A += below * 10 ** -rng.uniform(5, 40)
    return A, precise_eigenvalues(A)


def wide_sparse(rng):
    n, decades = rng.integers(5, 12), rng.uniform(2, 15)
    A = rng.normal(size=(n, n)) * 10 ** rng.uniform(-decades, decades, (n, n))
    A *= (rng.random((n, n)) < 2 / n) | np.roll(np.eye(n, dtype=bool), 1, axis=1)
    return A, precise_eigenvalues(A)


def defective(rng):
    """Jordan blocks under an integer similarity, which rounds nothing."""
    n = rng.integers(3, 13)
    diagonal = np.sort(rng.choice([-3.0, -1, 1, 2, 4], n))
    A = np.diag(diagonal) + np.diag((np.diff(diagonal) == 0) & (rng.random(n - 1) < 0.8), 1)
    for _ in range(2 * n):
        i, j = rng.choice(n, 2, replace=False)
        A[i] += A[j]
        A[:, j] -= A[:, i]
    return A, diagonal.astype(complex)


def opposed_drifts(n, drift=0.8, mixing=0.3):
    """Two chains that drift opposite ways, mixed so that no diagonal scaling parts them."""
    K = np.array([[drift, mixing], [-mixing, -drift]])
    A = np.kron(np.eye(n, k=-1), np.eye(2) + K) + np.kron(np.eye(n, k=1), np.eye(2) - K)
    exact = 2 * np.sqrt(1 - drift**2 + mixing**2) * np.cos(np.arange(1, n + 1) * np.pi / (n + 1))
    return A, np.repeat(exact, 2).astype(complex)


def mixed_chains(rng):
    return opposed_drifts(rng.integers(5, 60), rng.uniform(0.4, 0.9), rng.uniform(0.1, 0.3))


FAMILIES = [
    chain,
    grid,
    generator,
    companion,
    graded,
    hessenberg,
    nearly_triangular,
    wide_sparse,
    defective,
    mixed_chains,
]
# Their references are good only to a few rounding errors of the largest eigenvalue.
ROUNDED_REFERENCES = {chain, grid, generator, hessenberg, mixed_chains}


@functools.cache
def draw(family, seed):
    return family(np.random.default_rng(seed))


def worse_than(found, peer, exact, family):
    """The largest ratio of an eigenvalue's error to the peer's, or to what rounding explains."""
    ours, theirs = errors_of(found, exact)[0], errors_of(peer, exact)[0]
    theirs = np.array([theirs[exact == value].max() for value in exact])  # copies are all alike
    return (ours / np.maximum(theirs, resolution(exact, family))).max()


def few_worse_than(found, peer, exact, family):
    """The same for parts of a real matrix's spectrum, on the eigenvalues that both have found."""
    ours, theirs = (np.abs(z[:, None] - exact) for z in (found, np.r_[peer, peer.conj()]))
    floors = np.broadcast_to(resolution(exact, family), exact.shape)
    ratios = [0]
    for error, k in zip(ours.min(axis=1), ours.argmin(axis=1), strict=True):
        copies = theirs[theirs.argmin(axis=1) == k, k]
        if copies.size:
            ratios.append(error / max(copies.max(), floors[k]))
    return max(ratios)


def resolution(exact, family):
    """Errors below this are not told apart."""
    return 1e-14 * (np.abs(exact).max() if family in ROUNDED_REFERENCES else np.abs(exact))
