# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""Balances a matrix before LAPACK's dgeev, without harming its eigenvectors.

A tight balance can make eigenvalues far more accurate. But undoing it can magnify the errors of the
vectors, so they are checked on the matrix given. If they fail, that matrix is solved with no
scaling at all, which always leaves small residuals.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from scipy.linalg.cython_lapack cimport dgeev, dgeevx

from osbx.cython_balance cimport (
    AUTO, COLUMN_MAJOR, CONVERGED, Options, Status, apply_dense, balance_dense, default_options,
    dense_scratch_size, status_message,
)


cdef int balance(const double[::1, :] a, double[::1, :] b, double[::1] x) except -1:
    """Write D A D⁻¹ to b, and log D to x. Powers of two add no rounding error."""
    cdef Py_ssize_t n = a.shape[0]
    cdef Options options = default_options()
    options.method, options.norm, options.tol = AUTO, 2, 1e-8
    options.strict = options.power_of_two = True
    cdef Py_ssize_t size = dense_scratch_size(n, &options)
    cdef char[::1] scratch = np.empty(size, np.byte)
    cdef Status status
    with nogil:
        status = balance_dense(
            n, &a[0, 0], n, COLUMN_MAJOR, &options, NULL, &x[0], NULL, NULL, &scratch[0], size
        )
        if status >= CONVERGED:  # a solve that fell short still gives a useful scaling
            status = apply_dense(
                n, &a[0, 0], n, COLUMN_MAJOR, &options, &x[0], &b[0, 0], &scratch[0], size
            )
    if status < CONVERGED:
        raise ValueError(status_message(status).decode())
    return 0


cdef tuple decompose(double[::1, :] b, bint may_scale):
    """It overwrites b. Since dgeev always adds a scaling of its own, dgeevx serves for none."""
    cdef int n = b.shape[0], one = 1, size = 64 * n, low, high, info
    cdef double[::1] real = np.empty(n), imaginary = np.empty(n), work = np.empty(size + n)
    cdef double[::1, :] packed = np.empty((n, n), order="F")
    cdef double norm
    with nogil:
        if may_scale:
            dgeev(
                "N", "V", &n, &b[0, 0], &n, &real[0], &imaginary[0], NULL, &one, &packed[0, 0], &n,
                &work[0], &size, &info,
            )
        else:
            dgeevx(
                "P", "N", "V", "N", &n, &b[0, 0], &n, &real[0], &imaginary[0], NULL, &one,
                &packed[0, 0], &n, &low, &high, &work[size], &norm, NULL, NULL, &work[0], &size,
                NULL, &info,
            )
    if info:
        raise np.linalg.LinAlgError("the QR algorithm did not converge")
    values, vectors = np.add(real, np.multiply(1j, imaginary)), np.array(packed, complex)
    pairs = np.flatnonzero(values.imag > 0)  # their real and imaginary parts lie side by side
    vectors[:, pairs] += 1j * vectors[:, pairs + 1]
    vectors[:, pairs + 1] = vectors[:, pairs].conj()
    return values, vectors


def eig(matrix):
    """The eigenvalues and unit right eigenvectors of a real matrix."""
    if np.iscomplexobj(matrix):
        raise TypeError("the matrix must be real")
    a = np.asfortranarray(matrix, float)
    if a.ndim != 2 or not 0 < len(a) == a.shape[1]:
        raise ValueError("the matrix must be square, and not empty")
    b, x = np.empty_like(a), np.empty(len(a))
    balance(a, b, x)
    values, vectors = decompose(b, True)
    with np.errstate(all="ignore"):  # an overflow fails the check
        vectors *= np.exp2(np.rint((x.min() - x) / np.log(2)))[:, None]
        vectors /= abs(vectors).max(axis=0)
        vectors /= np.linalg.norm(vectors, axis=0)
        residual = np.linalg.norm((a @ vectors - vectors * values) / (abs(a).max() or 1), axis=0)
    if residual.max() <= 100 * len(a) * DBL_EPSILON:
        return values, vectors
    return decompose(a.copy("F"), False)
