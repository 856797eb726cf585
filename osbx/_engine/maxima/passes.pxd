from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines


# Here a bipartite graph has logarithms for values. An entry of line k and vertex j is scaled by
# x[k] − x[j].
cdef void find_tops(
    Runtime* rt, const Lines* logs, Index width, const double* x, double* top
) noexcept nogil
cdef void even_lines_first(Runtime* rt, const Lines* logs, Index width, double* x) noexcept nogil
cdef void even_lines_last(Runtime* rt, const Lines* logs, Index width, double* x) noexcept nogil
