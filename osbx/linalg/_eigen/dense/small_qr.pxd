from osbx._engine.base.types cimport Index


cdef enum:
    WORK_PER_INDEX = 16  # doubles, beside three real matrices

# Matrices are by columns. Only `matrix` is real for a real problem.
cdef struct Eigensystem:
    Index n
    Index low                # outside low to high − 1 the eigenvalues stand alone
    Index high
    bint is_complex
    double* matrix
    double* work
    double complex* values
    double complex* left
    double complex* right

cdef bint decompose(Eigensystem* e, bint with_basis) noexcept nogil
