"""Seeded relatives of inputs on which eigensolvers and exponentials have been silently wrong."""

import warnings

import mpmath
import numpy as np
import scipy.linalg
import scipy.signal
import scipy.sparse.linalg
from scipy import sparse

from osbx import linalg

WRONG = 1e-4  # the relative error at which a warning is due
SOUND = 1e-5  # a warning for less than this is for nothing


def with_warning(solve, *arguments, **options):
    """The result, and whether it came with an AccuracyWarning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", linalg.AccuracyWarning)
        found = solve(*arguments, **options)
    return found, any(warning.category is linalg.AccuracyWarning for warning in caught)


def verdict(error, has_warned):
    if has_warned:
        return "warned" if error > SOUND else "warned for nothing"
    return "right" if error <= WRONG else "silently wrong"


def unimodular(rng, n, steps=None):
    """An integer matrix, and its integer inverse."""
    T, inverse = np.eye(n), np.eye(n)
    for _ in range((steps or rng.integers(n, 3 * n)) if n > 1 else 0):
        (i, j), factor = rng.choice(n, 2, replace=False), rng.choice([-2, -1, 1, 2])
        T[i] += factor * T[j]
        inverse[:, j] -= factor * inverse[:, i]
    return T, inverse


def _weierstrass(rng, chains):
    """A and B with these chains of infinite eigenvalues, and the finite ones."""
    exact = rng.permutation(np.r_[-6:0, 1:7])[: rng.integers(0, 5)].astype(float)
    A = np.diag(np.r_[exact, np.ones(sum(chains))])
    B = scipy.linalg.block_diag(np.eye(len(exact)), *(np.eye(m, k=1) for m in chains))
    return A, B, exact


def hidden_chains(rng):
    A, B, exact = _weierstrass(rng, rng.integers(2, 7, rng.integers(1, 3)))
    P, Q = (unimodular(rng, len(A))[0] for _ in range(2))
    return P @ A @ Q, P @ B @ Q, exact


def semi_explicit(rng):
    """B is a diagonal of ones and zeros, as for differential equations with constraints."""
    A, B, exact = _weierstrass(rng, rng.integers(2, 7, rng.choice([1, 1, 2])))
    rows, columns = (np.argsort(~B.any(axis), kind="stable") for axis in (1, 0))
    A, B, rank = A[rows][:, columns], B[rows][:, columns], int(B.sum())
    P, Q = np.eye(len(A)), np.eye(len(A))
    P[:rank, :rank], Q[:rank, :rank] = unimodular(rng, rank)
    P[:rank, rank:] = rng.integers(-2, 3, (rank, len(A) - rank))
    Q[rank:, :rank] = rng.integers(-2, 3, (len(A) - rank, rank))
    return P @ A @ Q, P @ B @ Q, exact


def chains_in_units(rng):
    """Either of those, with equations, variables and time in other units."""
    A, B, exact = (hidden_chains, semi_explicit)[rng.integers(2)](rng)
    rows, columns = 2.0 ** rng.integers(-20, 21, (2, len(A)))
    time = 2.0 ** rng.integers(-20, 21)
    return rows[:, None] * A * columns * time, rows[:, None] * B * columns, exact * time


def dense_chains(rng):
    A, B, exact = _weierstrass(rng, rng.integers(1, 6, rng.integers(1, 4)))
    P, Q = rng.integers(-3, 4, (2, len(A), len(A))) + 0.0
    if min(abs(np.linalg.det(P)), abs(np.linalg.det(Q))) < 0.5:
        return dense_chains(rng)
    return P @ A @ Q, P @ B @ Q, exact


def complex_chains(rng):
    """Gaussian integers, mixed only a little, so that many zeros remain."""
    A, B, exact = _weierstrass(rng, rng.integers(1, 4, rng.integers(1, 3)))
    exact = 6 * exact + rng.integers(0, 6, len(exact)) + 1j * rng.integers(-3, 4, len(exact))
    A = np.diag(np.r_[exact, A.diagonal()[len(exact) :]])
    P, Q = (unimodular(rng, len(A), rng.integers(2, len(A) + 3))[0] for _ in range(2))
    return P @ A @ Q, P @ B @ Q, exact


DESCRIPTORS = hidden_chains, semi_explicit, chains_in_units, dense_chains, complex_chains


def is_right_spectrum(found, exact):
    """The same number of finite values, each within the promised error."""
    finite = np.sort(found[np.isfinite(found)])
    if len(finite) != len(exact) or np.isnan(found).any():
        return False
    return not len(exact) or abs(finite - np.sort(exact)).max() <= WRONG * abs(exact).max()


def descriptor_verdicts(family, seed):
    A, B, exact = family(np.random.default_rng(seed))
    for solve in linalg.eigvals, lambda A, B: linalg.eig(A, B)[0]:
        found, has_warned = with_warning(solve, A, B)
        yield verdict(0 if is_right_spectrum(found, exact) else 1, has_warned)


def filter_system(rng):
    """The state-space form of an analogue filter, times a time, and its input vector."""
    design = rng.choice(["butter", "bessel", "cheby1", "ellip"])
    shape = {"rp": 1, "rs": 40, "ftype": design, "analog": True}
    if rng.integers(2):
        order, edges, kind, time = rng.integers(6, 23), 1, "lowpass", 10 ** rng.uniform(0.5, 2.2)
    else:
        width = 10 ** rng.uniform(-2, -0.5)
        order, edges, kind = rng.integers(2, 8), [1 - width, 1 + width], "bandpass"
        time = 10 ** rng.uniform(1, 2.7)
    denominator = scipy.signal.iirfilter(order, edges, btype=kind, **shape)[1]
    A = scipy.linalg.companion(denominator)
    return time * A, np.eye(len(A))[0]


def frank(n):
    i, j = np.indices((n, n))
    return np.where(j >= i - 1, n - np.maximum(i, j), 0.0)


def frank_system(rng):
    n = rng.integers(8, 33)
    A = -(10 ** rng.uniform(0, 2.3)) * frank(n)
    return A.T if rng.integers(2) else A, np.ones(n)


def hidden_hump(rng):
    """A stable triangular matrix with large entries above its diagonal, in a rotated basis."""
    n = rng.integers(4, 25)
    T = np.triu(rng.normal(size=(n, n)), 1) * 10 ** rng.uniform(0, 1.3)
    T -= np.diag(rng.uniform(0.1, 3, n))
    Q = np.linalg.qr(rng.normal(size=(n, n)))[0]
    return 10 ** rng.uniform(0, 1.5) * Q @ T @ Q.T, rng.normal(size=n)


def integer_hump(rng):
    """A stable Jordan block under an integer similarity."""
    n = rng.integers(3, 13)
    T, inverse = unimodular(rng, n)
    J = np.eye(n, k=1) * rng.integers(1, 20) - np.eye(n)
    return rng.integers(1, 60) * T @ J @ inverse, rng.normal(size=n)


TRANSIENTS = filter_system, frank_system, hidden_hump, integer_hump
SCIPYS_REACH = 3e5  # the norm beyond which its expm_multiply takes many seconds


def precise_exponential(A, bits=400):
    """By squaring in integers with this many bits after the point: far quicker than mpmath."""
    squarings = int(np.log2(max(abs(A).sum(axis=0).max(), 1))) + 12
    with mpmath.workprec(2 * bits):
        X = np.vectorize(lambda a: int(mpmath.ldexp(a, bits - squarings)), [object])(A)
    E = term = np.eye(len(A), dtype=int).astype(object) << bits
    for degree in range(1, bits // 12):
        term = (term @ X >> bits) // degree
        E = E + term
    for _ in range(squarings):
        E = E @ E >> bits
    return E, bits


def precise_results(A, b):
    """exp(A) and exp(A) b."""
    E, bits = precise_exponential(A)
    state = E @ np.array([int(2.0**100 * element) for element in b], object)
    return (E / 2**bits).astype(float), (state / 2 ** (bits + 100)).astype(float)


def relative_error(found, exact):
    return np.nan_to_num(abs(found - exact).max() / abs(exact).max(), nan=np.inf)


def transient_verdicts(family, seed):
    A, b = family(np.random.default_rng(seed))
    E, state = precise_results(A, b)
    for solve, peer, arguments, exact in (
        (linalg.expm, scipy.linalg.expm, [A], E),
        (linalg.expm_multiply, scipy.sparse.linalg.expm_multiply, [A, b], state),
    ):
        found, has_warned = with_warning(solve, *arguments)
        error = relative_error(found, exact)
        yield verdict(error, has_warned)
        if error > 100 * 2.0**-53 and (exact is E or abs(A).sum(axis=0).max() < SCIPYS_REACH):
            with np.errstate(all="ignore"):
                if error > 100 * relative_error(peer(*arguments), exact):
                    yield "100 times worse"


def liouvillian(levels, detuning=2, kerr=1, drive=0.5, loss=0.1):
    """Of a driven, damped Kerr oscillator. Its rightmost eigenvalue is the steady state's zero."""
    a = sparse.diags_array(np.sqrt(np.arange(1.0, levels)), offsets=1)
    N, one = a.T @ a, sparse.eye_array(levels)
    H = detuning * N + kerr * a.T @ a.T @ a @ a + drive * (a + a.T)
    damping = sparse.kron(a, a) - sparse.kron(N, one) / 2 - sparse.kron(one, N) / 2
    return sparse.csr_array(-1j * (sparse.kron(H, one) - sparse.kron(one, H)) + loss * damping)


def open_oscillator(rng):
    """Each of these gives a matrix and its rightmost eigenvalue."""
    figures = rng.uniform(-3, 3), rng.uniform(0.2, 1.5), rng.uniform(0.1, 1)
    return liouvillian(rng.integers(6, 13), *figures, 10 ** rng.uniform(-1.5, -0.3)), 0


def shifted_oscillator(rng):
    A, shift = open_oscillator(rng)[0], complex(*rng.normal(0, 5, 2))
    return sparse.csr_array(A + shift * sparse.eye_array(A.shape[0])), shift


def damped_modes(rng):
    """Real, with fast oscillations that decay only a little sooner than one slow mode."""
    count = rng.integers(20, 70)
    decays, frequencies = -rng.uniform(0.05, 1, count), rng.uniform(0, 80, count)
    decays[0], frequencies[0] = -0.01, rng.uniform(0, 30)
    blocks = [[[d, w], [-w, d]] for d, w in zip(decays, frequencies, strict=True)]
    Q = np.linalg.qr(rng.normal(size=(2 * count,) * 2))[0]
    A = Q @ scipy.linalg.block_diag(*blocks) @ Q.T
    return sparse.csr_array(A), complex(decays[0], frequencies[0])


def stiff_damped_modes(rng):
    """A few quickly decaying modes make the spectrum wide, and so hide its wall."""
    A, exact = damped_modes(rng)
    fast = sparse.diags_array(-rng.uniform(100, 600, 10))
    Q = np.linalg.qr(rng.normal(size=(A.shape[0] + 10,) * 2))[0]
    return sparse.csr_array(Q @ sparse.block_diag([A, fast]).toarray() @ Q.T), exact


def disc(rng):
    A = rng.normal(size=(200, 200))
    values = np.linalg.eigvals(A)
    return A, values[values.real.argmax()]


STEADY_STATES = open_oscillator, shifted_oscillator, damped_modes, stiff_damped_modes, disc


def steady_state_verdicts(family, seed):
    A, exact = family(np.random.default_rng(seed))
    try:
        ((found,), _), has_warned = with_warning(linalg.eigs, A, 1, which="LR", rng=seed)
    except scipy.sparse.linalg.ArpackNoConvergence:
        yield "raised"
    else:
        yield verdict(min(abs(found - exact), abs(found.conjugate() - exact)), has_warned)


def blockwise_eigenvalues(A):
    """In mpmath, for a sparse matrix whose strong components are small."""
    count, labels = sparse.csgraph.connected_components(A, connection="strong")
    blocks = (A.toarray()[np.ix_(labels == k, labels == k)] for k in range(count))
    with mpmath.workdps(200):
        spectra = (mpmath.eig(mpmath.matrix(block.tolist()))[0] for block in blocks)
        return np.array([complex(value) for values in spectra for value in values])
