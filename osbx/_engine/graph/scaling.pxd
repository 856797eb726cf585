from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines
from osbx._engine.graph.array cimport Array

# D = diag(e^(sign x)). Where every ratio d_i / d_j is a normal double, up = d and down = 1 / d.
cdef struct Diagonal:
    const double* x
    double sign
    bint power_of_two
    double* up
    double* down

cdef Diagonal make_diagonal(
    Runtime* rt, Index n, const double* x, double sign, bint power_of_two
) noexcept nogil
cdef void scale_lines(
    Runtime* rt, const Diagonal* d, const Lines* pattern, const Array* values, char* out
) noexcept nogil
