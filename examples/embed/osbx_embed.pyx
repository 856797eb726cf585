# cython: language_level=3, boundscheck=False, wraparound=False
"""Balances a stack of matrices in place, in parallel, without the GIL."""

import numpy as np

from cython.parallel cimport prange, threadid

from osbx.cython_balance cimport (
    CONVERGED, ROW_MAJOR, Options, Status, apply_dense, balance_dense, default_options,
    dense_scratch_size,
)


cdef Status balance_one(
    Py_ssize_t n, double* a, const Options* options, double* x, char* scratch, Py_ssize_t size
) noexcept nogil:
    cdef Status status = balance_dense(
        n, a, n, ROW_MAJOR, options, NULL, x, NULL, NULL, scratch, size
    )
    if status != CONVERGED:
        return status
    return apply_dense(n, a, n, ROW_MAJOR, options, x, a, scratch, size)


def balance_in_place(double[:, :, ::1] stack, double tol=1e-3, int threads=2):
    """Return x and a status for each matrix. One that did not converge is left as it was."""
    cdef Py_ssize_t count = stack.shape[0], n = stack.shape[1], k
    if stack.shape[2] != n or threads < 1:
        raise ValueError("the matrices must be square, and threads positive")
    cdef Options options = default_options()
    options.tol = tol
    cdef Py_ssize_t size = dense_scratch_size(n, &options)
    cdef char[:, ::1] scratch = np.empty((threads, size), np.byte)
    cdef double[:, ::1] x = np.zeros((count, n))
    cdef int[::1] statuses = np.empty(count, np.intc)
    for k in prange(count, nogil=True, num_threads=threads):
        statuses[k] = balance_one(
            n, &stack[k, 0, 0], &options, &x[k, 0], &scratch[threadid(), 0], size
        )
    return np.asarray(x), np.asarray(statuses)
