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

# Takes the arrays of `e`.
cdef void open_eigensystem(Runtime* rt, Eigensystem* e, Index n, bint is_complex) noexcept nogil
# Writes the values and vectors of `e`, and says whether QR converged. With no basis they are the
# Schur form's vectors.
cdef bint decompose(Eigensystem* e, bint with_basis) noexcept nogil
# Writes the vectors of both sides, and the eigenvalues as `values` / `betas`. False unless QZ
# converged.
cdef bint decompose_pencil(Eigensystem* e, const double* second, double* betas) noexcept nogil
