from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index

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

cdef void open_eigensystem(Runtime* rt, Eigensystem* e, Index n, bint is_complex) noexcept nogil
cdef bint decompose(Eigensystem* e, bint with_basis) noexcept nogil
cdef bint decompose_pencil(Eigensystem* e, const double* second, double* betas) noexcept nogil
