from osbx.linalg._exponential.squaring cimport Growth


cdef bint oscillate(const double* A, double* out, Growth* growth) noexcept nogil
