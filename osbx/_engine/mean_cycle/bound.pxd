from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Lines


cdef double least_reduced_weight(
    Runtime* rt, const Lines* rows, const double* potential, double* reduced
) noexcept nogil
