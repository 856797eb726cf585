from osbx._engine.base.types cimport Lines, Settings
from osbx._engine.state.problem cimport Problem


# Vectors of length n, made on first use. Entry k of the first two joins k − 1 and k.
cdef struct Hessenberg:
    bint is_upper        # or else its columns are read as rows
    double* below
    double* above
    double* saved_scale
    double* step
    double* work

cdef bint starts_with_cuts(const Settings* settings, const Lines* matrix) noexcept nogil
cdef bint open_hessenberg(Problem* p, Hessenberg* h) noexcept nogil
cdef bint hessenberg_sweep(Problem* p, Hessenberg* h) noexcept nogil
