from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Vertex
from osbx._engine.drivers.job cimport Job
from osbx._engine.sinkhorn.margins cimport Margins

# One matrix to scale. Zero it, adopt the matrix as a bipartite graph, and fill in the settings and
# the rest of this. Each pair is for the caller's rows and columns.
cdef struct Table:
    Job job
    bint transposed              # the lines are the columns
    Index[2] size
    const double* sums[2]        # NULL for the default
    const double* start[2]       # both NULL, or neither
    double* scaling[2]
    Vertex* witness[2]           # may be NULL. Under INFEASIBLE, flags the lines that show it.

    Margins margins              # with equal totals

cdef void adopt_table(Runtime* rt, Table* table) noexcept nogil
cdef void read_table(Runtime* rt, Table* table) noexcept nogil
cdef void read_start(Runtime* rt, Table* table) noexcept nogil
cdef void equilibrate(Runtime* rt, Table* table) noexcept nogil
cdef void write_scaling(const Table* table) noexcept nogil


cdef inline Index width_of(const Table* table) noexcept nogil:
    return table.size[not table.transposed]


cdef inline Margins margins_for(
    const Table* table, const double* target, double total
) noexcept nogil:
    cdef bint has_no_index = table.job.matrix.index == NULL
    return Margins(target, width_of(table), total, 1, has_no_index, not table.transposed)
