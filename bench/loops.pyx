# cython: boundscheck=False, wraparound=False
"""The same loop over a stack, with osbx and with LAPACK."""

import numpy as np

from libc.string cimport memcpy
from scipy.linalg.cython_lapack cimport dgebal

from osbx cimport cython_balance
from osbx.cython_balance cimport (
    ROW_MAJOR, Options, apply_dense, balance_dense, balance_dense_stack, default_options,
    dense_scratch_size, stack_scratch_size,
)


def with_osbx(const double[:, :, ::1] stack, bint apply):
    cdef Py_ssize_t n = stack.shape[1], k
    cdef Options options = default_options()
    options.tol = 1e-2
    cdef Py_ssize_t size = dense_scratch_size(n, &options)
    cdef char[::1] scratch = np.empty(size, np.byte)
    cdef double[::1] x = np.empty(n), out = np.empty(n * n)
    cdef const double* a
    cdef int status = 0
    for k in range(stack.shape[0]):
        a = &stack[k, 0, 0]
        status |= balance_dense(
            n, a, n, ROW_MAJOR, &options, NULL, &x[0], NULL, NULL, &scratch[0], size
        )
        if apply:
            status |= apply_dense(n, a, n, ROW_MAJOR, &options, &x[0], &out[0], &scratch[0], size)
    assert status == 0


def as_a_stack(const double[:, :, ::1] stack):
    cdef Py_ssize_t count = stack.shape[0], n = stack.shape[1]
    cdef Options options = default_options()
    options.tol = 1e-2
    cdef Py_ssize_t size = stack_scratch_size(n, n * n, &options)
    cdef char[::1] scratch = np.empty(size, np.byte)
    cdef double[::1] x = np.empty(count * n)
    cdef const double* a = &stack[0, 0, 0]
    assert not balance_dense_stack(
        count, n, a, n, n * n, ROW_MAJOR, &options, NULL, &x[0], NULL, NULL, &scratch[0], size
    )


def with_dgebal(const double[:, :, ::1] stack, bint ours):
    cdef int n = stack.shape[1], low = 0, high = 0, info = 0
    cdef Py_ssize_t k
    cdef double[::1] scale = np.empty(n), out = np.empty(n * n)
    for k in range(stack.shape[0]):
        memcpy(&out[0], &stack[k, 0, 0], n * n * sizeof(double))  # dgebal works in place
        if ours:
            cython_balance.dgebal("B", &n, &out[0], &n, &low, &high, &scale[0], &info)
        else:
            dgebal("B", &n, &out[0], &n, &low, &high, &scale[0], &info)
    assert info == 0
