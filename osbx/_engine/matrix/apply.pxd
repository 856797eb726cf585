from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.simd cimport Array, Kind
from osbx._engine.base.types cimport Index, Lines, Vertex

# Multiplies entry j of line k by e^(sign x[k] + across_sign y[j]). Where every such factor is a
# normal double, it is up[k] down[j].
cdef struct Diagonal:
    Index lines
    Index width
    const double* x
    const double* y
    double sign
    double across_sign
    bint power_of_two
    bint is_similarity  # then the diagonal is left exactly as it is
    bint is_signed      # a negative entry is divided by its factor
    double* up
    double* down

# The factors for these logarithms. With no y they are those of D A D⁻¹, for D = diag(e^(sign x)).
cdef Diagonal make_diagonals(
    Runtime* rt, Index lines, const double* x, Index width, const double* y, double sign,
    bint power_of_two,
) noexcept nogil
# Writes the scaled values to `out`, which is laid out as they are, and may be them.
cdef void scale_lines(
    Runtime* rt, const Diagonal* d, const Lines* pattern, const Array* values, char* out
) noexcept nogil
# Scales entry j of line k in place.
cdef void scale_entry(const Diagonal* d, Index k, Vertex j, Kind kind, char* entry) noexcept nogil
