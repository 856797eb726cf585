# cython: language_level=3, boundscheck=False, wraparound=False
"""Balances the Jacobians of many cells at each step of a stiff integrator.

The cells share one pattern, which is kept in CSC as SUNDIALS and KLU keep it. A Jacobian changes
little from one step to the next, so each solve starts from the scaling of the last.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t

from osbx.cython_balance cimport (
    AUTO, Options, Status, apply_csr_any, balance_csr_stack, default_options, stack_scratch_size,
    status_message,
)


cdef enum:
    BATCH = 256  # cells in one call, which analyses their pattern once


cdef class Cells:
    """`x` has a row for each cell: the logarithms of its present scaling."""

    cdef const int32_t[::1] indptr, indices
    cdef double[:, ::1] logs
    cdef char[:, ::1] scratch  # a row for each thread
    cdef Options options

    def __init__(self, indptr, indices, Py_ssize_t cells, double tol=1e-3, int threads=2):
        self.indptr, self.indices = np.array(indptr, np.int32), np.array(indices, np.int32)
        if len(self.indptr) < 2 or len(self.indices) < 1 or threads < 1:
            raise ValueError("the pattern must have an entry, and threads must be positive")
        self.options = default_options()
        self.options.tol, self.options.method, self.options.by_columns = tol, AUTO, True
        cdef Py_ssize_t n = len(self.indptr) - 1
        self.logs = np.zeros((cells, n))
        size = stack_scratch_size(n, len(self.indices), &self.options)
        self.scratch = np.empty((threads, size), np.byte)

    @property
    def x(self):
        return np.asarray(self.logs)

    cdef void balance_batch(
        self, Py_ssize_t count, double* values, double* x, Status* statuses, char* scratch
    ) noexcept nogil:
        cdef Py_ssize_t n = self.logs.shape[1], nnz = self.indices.shape[0], k
        cdef Py_ssize_t size = self.scratch.shape[1]
        cdef const int32_t* indptr = &self.indptr[0]
        cdef const int32_t* indices = &self.indices[0]
        cdef Status applied
        balance_csr_stack(
            count, n, nnz, indptr, indices, values, nnz, &self.options, x, x, statuses, NULL,
            scratch, size,
        )
        for k in range(count):
            if statuses[k] >= 0:
                applied = apply_csr_any(
                    n, nnz, indptr, indices, values + k * nnz, &self.options, x + k * n,
                    values + k * nnz, scratch, size,
                )
                statuses[k] = applied if applied < 0 else statuses[k]

    def step(self, double[:, ::1] jacobians):
        """Balance each row of values in place, and return a status for each.

        A Jacobian with a negative status is left as it was.
        """
        cdef Py_ssize_t cells = self.logs.shape[0], low
        if jacobians.shape[0] != cells or jacobians.shape[1] != self.indices.shape[0]:
            raise ValueError("there must be a row for each cell, and a column for each entry")
        cdef int[::1] statuses = np.empty(cells, np.intc)
        cdef int threads = self.scratch.shape[0]
        for low in prange(0, cells, <int>BATCH, nogil=True, num_threads=threads):
            self.balance_batch(
                min(cells - low, <Py_ssize_t>BATCH), &jacobians[low, 0], &self.logs[low, 0],
                <Status*>&statuses[low], &self.scratch[threadid(), 0],
            )
        return np.asarray(statuses)


def explain(int status):
    return status_message(<Status>status).decode()
