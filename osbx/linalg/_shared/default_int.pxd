# LAPACK's integer, for the releases of SciPy before 1.18, which have no name for it.
ctypedef int blas_int
