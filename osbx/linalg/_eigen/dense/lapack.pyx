"""The LAPACK routines that SciPy offers only to Cython."""

from collections import namedtuple

import numpy as np
from scipy.linalg import LinAlgError

# Of two starred imports the last wins, so blas_int is SciPy's wherever SciPy has one.
from osbx.linalg._shared.default_int cimport *  # no-cython-lint
from scipy.linalg.cython_lapack cimport *  # no-cython-lint

Eigensystem = namedtuple("Eigensystem", "values left right")


cdef void* address(array) except NULL:
    return <void*><size_t>array.ctypes.data


cdef object checked_values(values, blas_int n, blas_int info):
    if info:
        raise LinAlgError("the QR algorithm did not converge")
    return values[:n] + 1j * values[n:] if values.dtype.kind == "f" else values[:n]


def geevx(matrix):
    """Eigenvalues, left and right vectors of a float64 or complex128 matrix, with no scaling.

    Real vectors come packed as LAPACK packs them.
    """
    cdef blas_int n = len(matrix), size = -1, info = 0, low = 0, high = 0
    cdef double norm = 0
    a = np.array(matrix, order="F")
    left, right = np.empty_like(a), np.empty_like(a)
    values, work = np.empty(2 * n, a.dtype), np.empty(1, a.dtype)
    cdef double[:, ::1] spare = np.empty((5, n))
    cdef bint is_real = a.dtype.kind == "f"
    cdef void* at = address(a)
    cdef void* w = address(values)
    cdef void* vl = address(left)
    cdef void* vr = address(right)
    cdef void* scratch
    for is_query in (True, False):
        scratch = address(work)
        with nogil:
            if is_real:
                dgeevx(
                    "P", "V", "V", "N", &n, <double*>at, &n, <double*>w, <double*>w + n,
                    <double*>vl, &n, <double*>vr, &n, &low, &high,
                    &spare[0, 0], &norm, &spare[1, 0], &spare[2, 0], <double*>scratch,
                    &size, <blas_int*>&spare[3, 0], &info,
                )
            else:
                zgeevx(
                    "P", "V", "V", "N", &n, <double complex*>at, &n, <double complex*>w,
                    <double complex*>vl, &n, <double complex*>vr, &n, &low,
                    &high, &spare[0, 0], &norm, &spare[1, 0], &spare[2, 0],
                    <double complex*>scratch, &size, &spare[3, 0], &info,
                )
        if is_query:
            # The extra lets ?trevc3 work in blocks.
            work = np.empty(int(work[0].real) + 130 * n, a.dtype)
            size = len(work)
    return Eigensystem(checked_values(values, n, info), left, right)


def schur_eigenvectors(matrix):
    """Eigenvalues, and the right vectors of the Schur form.

    The vectors make an upper triangle, and the cost of the unitary factor is saved.
    """
    cdef blas_int n = len(matrix), size = -1, info = 0, unused = 0
    a = np.array(matrix, order="F")
    right = np.empty_like(a)
    values, work = np.empty(2 * n, a.dtype), np.empty(1, a.dtype)
    cdef double[::1] spare = np.empty(n)
    cdef bint is_real = a.dtype.kind == "f"
    cdef void* at = address(a)
    cdef void* w = address(values)
    cdef void* vr = address(right)
    cdef void* scratch
    for is_query in (True, False):
        scratch = address(work)
        with nogil:
            if is_real:
                dgees(
                    "N", "N", NULL, &n, <double*>at, &n, &unused, <double*>w, <double*>w + n,
                    <double*>vr, &n, <double*>scratch, &size, NULL, &info,
                )
            else:
                zgees(
                    "N", "N", NULL, &n, <double complex*>at, &n, &unused, <double complex*>w,
                    <double complex*>vr, &n, <double complex*>scratch, &size, &spare[0], NULL,
                    &info,
                )
        if is_query:
            work = np.empty(int(work[0].real) + 3 * n, a.dtype)
            size = len(work)
    with nogil:
        if is_real and not info:
            dtrevc(
                "R", "A", NULL, &n, <double*>at, &n, <double*>vr, &n, <double*>vr, &n, &n, &unused,
                <double*>scratch, &info,
            )
        elif not info:
            ztrevc(
                "R", "A", NULL, &n, <double complex*>at, &n, <double complex*>vr, &n,
                <double complex*>vr, &n, &n, &unused, <double complex*>scratch, &spare[0], &info,
            )
    return checked_values(values, n, info), right


def solve_upper(double complex[::1, :] triangle, vector, bint adjoint):
    """A multiple of the solution that cannot overflow; a null vector if there is no solution."""
    cdef blas_int order = triangle.shape[0], info = 0
    cdef char operation = b"C" if adjoint else b"N"
    cdef double multiple = 0
    solution = np.array(vector, complex)
    cdef double complex[::1] x = solution
    cdef double[::1] norms = np.empty(triangle.shape[0])
    with nogil:
        zlatrs(
            "U", &operation, "N", "N", &order, &triangle[0, 0], &order, &x[0],
            &multiple, &norms[0], &info,
        )
    return solution
