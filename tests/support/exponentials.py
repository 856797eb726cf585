"""Seeded families of matrices that are hard to exponentiate, and a reference in mpmath."""

import mpmath
import numpy as np
import scipy.linalg
import scipy.signal

from support import matrices

U = 2.0**-53


def precise_exponential(A):
    """As an mpmath matrix. The digits cover what a wide range of entries can cancel."""
    sizes = np.log10(abs(A[A != 0]), dtype=float)
    with mpmath.workdps(50 + int(np.ptp(np.r_[sizes, 0]))):
        return mpmath.expm(mpmath.matrix(A.tolist()))


def error_of(found, exact):
    """In the 1-norm, relative to the result."""
    if not np.isfinite(found).all():
        return np.inf
    with mpmath.workdps(50):
        return float(mpmath.mnorm(mpmath.matrix(found.tolist()) - exact) / mpmath.mnorm(exact))


def normal(rng):
    return rng.normal(size=(rng.integers(2, 8),) * 2)


def plain(rng):
    return normal(rng) * 10 ** rng.uniform(-1, 1.7)


def butterworth(rng):
    cutoff = 10 ** rng.uniform(0, 5)
    denominator = scipy.signal.butter(rng.integers(2, 9), cutoff, analog=True)[1]
    return scipy.linalg.companion(denominator) * 10 ** rng.uniform(-2, 1.3) / cutoff


def badly_scaled(rng):
    return matrices.dense(rng.integers(2, 8), rng.integers(2**30), spread=rng.choice([4, 12]))


def triangular(rng):
    A = normal(rng)
    A = np.triu(A, 1) * 10 ** rng.uniform(0, 8) + np.diag(A.diagonal()) * 10 ** rng.uniform(-1, 2)
    return A.T if rng.random() < 0.5 else A


def nearly_triangular(rng):
    A = np.triu(normal(rng)) * 10 ** rng.uniform(0, 1.7)
    A[-1, 0] = 10 ** -rng.uniform(5, 40)
    return A


def generator(rng):
    A = normal(rng)
    rates = 10 ** rng.uniform(-3, rng.uniform(0, 8), A.shape) * (A > -0.3) * (1 - np.eye(len(A)))
    return rates - np.diag(rates.sum(axis=1))


def rotation(rng):
    A = normal(rng)
    return (A - A.T) * 10 ** rng.uniform(0, 8)


def far_from_normal(rng):
    A = normal(rng)
    Q = np.linalg.qr(rng.normal(size=A.shape))[0]
    return Q @ (np.triu(A, 1) * 10 ** rng.uniform(0, 2) + np.diag(A.diagonal())) @ Q.T


def tiny(rng):
    return normal(rng) * 10 ** -rng.uniform(1, rng.choice([20, 300]))


FAMILIES = [
    plain,
    butterworth,
    badly_scaled,
    triangular,
    nearly_triangular,
    generator,
    rotation,
    far_from_normal,
    tiny,
]


def draw(family, seed):
    """Every third is complex. The imaginary diagonal is bounded, lest all of e^A underflow."""
    rng = np.random.default_rng(seed)
    A = family(rng)
    if seed % 3 < 2:
        return A
    phases = np.exp(1j * rng.uniform(0, 7, len(A)))
    return A * phases[:, None] / phases + 1j * np.diag(A.diagonal().clip(-100, 100))


def errors(solvers, family, seed):
    """Of each solver, counted as no less than one rounding."""
    A = draw(family, seed)
    exact = precise_exponential(A)
    return [max(error_of(solve(A), exact), U) for solve in solvers]


def oscillator(n, half_periods, unit):
    """Its first two indices turn that far by the time one, in units that differ by `unit`."""
    A, angle = np.zeros((n, n)), half_periods * np.pi
    A[0, 1], A[1, 0] = angle * unit, -angle / unit
    return A


# Half periods and units at which rounding decides the largest entry of the exponential.
COLLAPSES = [(1, 1e16), (2, 1e14), (7, 1e-13), (100, 1e12), (2e8, 1e9)]
