"""When one decomposition is good enough. The search and the compiled first try both ask here."""

from libc.math cimport INFINITY

import numpy as np

from osbx.linalg._shared import accuracy


cdef enum:
    EVERY_LAYOUT_ORDER = 64  # up to here every layout is tried

SMALL_ORDER = EVERY_LAYOUT_ORDER

# Rounding errors, per unit of an eigenvalue, that are not worth another decomposition.
cdef double WELL_CONDITIONED = 300
cdef double NEAR_THE_FLOOR = 1000  # times the error that rounding the entries would cause
cdef double FIRST_ORDER_HOLDS = accuracy.SMALL_ERROR  # beyond it the floor itself is in doubt
cdef double ENOUGH = 1e-13  # an error, relative to the largest eigenvalue
cdef double ENOUGH_DIGITS = accuracy.ENOUGH_DIGITS  # an error, relative to the eigenvalue itself
cdef double ENOUGH_DIGITS_IF_COSTLY = 1e-7


cdef bint is_well_conditioned(
    Index n, const double* sizes, const double* moduli, const double* conditions
) noexcept nogil:
    """Whether the bounds from the norm leave no room for another layout to do much better.

    `sizes` are the moduli of the entries, by rows or by columns, and `moduli` the eigenvalues'.
    An eigenvalue far below every row comes from cancellation, which no layout undoes.
    """
    cdef double top = 0, least = INFINITY, largest = 0, row, column, resolution
    cdef Index i, j
    for i in range(n):
        row = column = 0
        for j in range(n):
            row, column = max(row, sizes[i * n + j]), max(column, sizes[j * n + i])
        top, least, largest = max(top, row), min(least, row, column), max(largest, moduli[i])
    cdef double grading = least / top
    for i in range(n):
        resolution = moduli[i] / max(top, largest)
        if resolution < grading * grading:  # so that a NaN stays, and fails
            resolution = grading * grading
        if not conditions[i] <= WELL_CONDITIONED * resolution:
            return False
    return True


cdef double settled_error(Index n, double modulus, double largest, double floor) noexcept nogil:
    """The error up to which no other layout could improve an eigenvalue enough to matter."""
    cdef double relative = ENOUGH_DIGITS if n <= EVERY_LAYOUT_ORDER else ENOUGH_DIGITS_IF_COSTLY
    return max(
        min(ENOUGH * largest, relative * modulus),
        min(NEAR_THE_FLOOR * floor, FIRST_ORDER_HOLDS * largest),
    )


def moduli_of(array):
    with np.errstate(over="ignore"):
        return np.abs(array).ravel("K")


def leaves_no_room(B, values, const double[::1] conditions):
    """`is_well_conditioned`, for a matrix and its eigenvalues."""
    cdef const double[::1] sizes = moduli_of(B), moduli = moduli_of(values)
    return is_well_conditioned(len(moduli), &sizes[0], &moduli[0], &conditions[0])


def settled_errors(values, const double[:] floors):
    moduli = moduli_of(values)
    cdef const double[::1] modulus = moduli
    cdef double largest = moduli.max()
    cdef Index n = len(moduli), k
    return np.array([settled_error(n, modulus[k], largest, floors[k]) for k in range(n)])
