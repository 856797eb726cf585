from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Lines, Vertex
from osbx._engine.equilibrate.margins cimport Margins
from osbx._engine.solver.job cimport Job


cdef enum:
    ROWS = 0
    COLUMNS = 1
    HARMLESS_RANGE = 36  # of the logarithms of the scales, which is just under 16 decades

cdef enum Rule:
    SWEEPS
    MATCHING
    TWO_PASSES

# One matrix to scale. Zero it, adopt the matrix as a bipartite graph, and fill in the settings and
# the rest of this. Each pair is for the caller's rows and columns.
cdef struct Table:
    Job job
    bint transposed              # the lines are the columns
    Index[2] size
    Rule rule
    bint is_signed
    bint skips_empty
    const double* sums[2]        # NULL for the default
    bint[2] is_scalar            # the sums are all one number, which is not meant for empty lines
    const double* start[2]       # both NULL, or neither
    double* scaling[2]
    # These may be NULL.
    char* witness[2]             # under INFEASIBLE, flags the lines that show it
    char* empty[2]               # flags the lines that were skipped
    Vertex* matching             # the column of each row, or -1

    Lines whole                  # as it was read
    bint has_shortfall           # which the flow has taken for rounding
    bint has_idle_lines          # whose targets are zero, and which have left the graph
    Index[2] count               # of the lines in the graph, which may have lost the empty ones
    Vertex* line                 # NULL, or else the caller's number for each vertex
    Margins margins              # with equal totals
    double widening              # of the range of the scales, beyond what the input explains

cdef void adopt_table(Runtime* rt, Table* table) noexcept nogil
cdef void read_table(Runtime* rt, Table* table) noexcept nogil
cdef void drop_zeros(Runtime* rt, Table* table) noexcept nogil
cdef void read_start(Runtime* rt, Table* table) noexcept nogil
cdef void keep_lines(Runtime* rt, Table* table, const char* is_kept) noexcept nogil
cdef void drop_empty_lines(Runtime* rt, Table* table) noexcept nogil
cdef void bring_neighbors_close(Runtime* rt, Table* table) noexcept nogil
cdef void refuse_lines(Runtime* rt, Table* table, const Vertex* flags, int axis) noexcept nogil
cdef double center_sides(Table* table, bint symmetric) noexcept nogil
cdef void write_scaling(const Table* table) noexcept nogil


cdef inline Index width_of(const Table* table) noexcept nogil:
    return table.count[not table.transposed]


cdef inline Index first_vertex(const Table* table, int axis) noexcept nogil:
    return width_of(table) if axis == table.transposed else 0


cdef inline int axis_of(const Table* table, Index vertex) noexcept nogil:
    return table.transposed != (vertex < width_of(table))


cdef inline Index line_at(const Table* table, int axis, Index k) noexcept nogil:
    """The caller's number for the k-th line of this axis in the graph."""
    return k if table.line == NULL else table.line[first_vertex(table, axis) + k]


cdef inline Margins margins_for(
    const Table* table, const double* target, double total
) noexcept nogil:
    return Margins(
        target=target, width=width_of(table), total=total, share=1, least=0,
        is_dense=table.job.matrix.index == NULL, lines_first=not table.transposed,
        is_signed=table.is_signed, is_symmetric=table.margins.is_symmetric,
        remote=table.margins.remote,
    )
