from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines
from osbx._engine.matrix.components cimport Partition


cdef struct Scaled:
    const Lines* matrix
    bint log_input
    bint transposed
    const Partition* parts
    double* x

cdef double largest_inner_entry(
    Runtime* rt, const Scaled* scaled, double largest, Index* crossing
) noexcept nogil
cdef double largest_dense_entry(Runtime* rt, const Scaled* scaled) noexcept nogil
cdef double shift_components(
    Runtime* rt, const Scaled* scaled, double ceiling, double spacing
) noexcept nogil
