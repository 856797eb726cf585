"""The LAPACK routines that SciPy offers only to Cython."""

import numpy as np

from scipy.linalg.cython_lapack cimport dgeevx, zgeevx, zlatrs


def geevx(matrix, bint vectors):
    """Eigenvalues, left and right vectors of a float64 or complex128 matrix, with no scaling.

    Real vectors come packed as LAPACK packs them. The last result is LAPACK's info.
    """
    cdef int n = len(matrix), order = n if vectors else 1, low = 0, high = 0, info = 0, size = -1
    cdef char job = b"V" if vectors else b"N"
    cdef double norm = 0
    a = np.array(matrix, order="F")
    left, right = np.empty((order, order), a.dtype, "F"), np.empty((order, order), a.dtype, "F")
    values, work = np.empty(2 * n, a.dtype), np.empty(1, a.dtype)
    cdef double[:, ::1] spare = np.empty((5, n))
    cdef int[::1] integers = np.empty(2 * n, np.intc)
    cdef bint is_real = a.dtype.kind == "f"
    cdef size_t at = a.ctypes.data, w = values.ctypes.data, scratch
    cdef size_t vl = left.ctypes.data, vr = right.ctypes.data
    for _ in range(2):  # the first call asks for the size of the workspace
        scratch = work.ctypes.data
        with nogil:
            if is_real:
                dgeevx(
                    "P", &job, &job, "N", &n, <double*>at, &n, <double*>w, <double*>w + n,
                    <double*>vl, &order, <double*>vr, &order, &low, &high, &spare[0, 0], &norm,
                    &spare[1, 0], &spare[2, 0], <double*>scratch, &size, &integers[0], &info,
                )
            else:
                zgeevx(
                    "P", &job, &job, "N", &n, <double complex*>at, &n, <double complex*>w,
                    <double complex*>vl, &order, <double complex*>vr, &order, &low, &high,
                    &spare[0, 0], &norm, &spare[1, 0], &spare[2, 0], <double complex*>scratch,
                    &size, &spare[3, 0], &info,
                )
        if size < 0:
            size = int(work[0].real) + 130 * n  # the extra lets ?trevc3 work in blocks
            work = np.empty(size, a.dtype)
    return values[:n] + 1j * values[n:] if is_real else values[:n], left, right, info


def solve_upper(double complex[::1, :] triangle, vector, bint adjoint):
    """A multiple of the solution that cannot overflow; a null vector if there is no solution."""
    cdef int n = triangle.shape[0], info = 0
    cdef char operation = b"C" if adjoint else b"N"
    cdef double multiple = 0
    solution = np.array(vector, complex)
    cdef double complex[::1] x = solution
    cdef double[::1] norms = np.empty(n)
    with nogil:
        zlatrs(
            "U", &operation, "N", "N", &n, &triangle[0, 0], &n, &x[0], &multiple, &norms[0], &info
        )
    return solution
