from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Report, Settings, Vertex
from osbx._engine.graph.array cimport Array


# Dense matrices of one order. x0, x and labels are count × n.
cdef struct Stack:
    Index count
    Index n
    Array first
    Index stride  # in bytes, from one matrix to the next
    const Settings* settings
    const double* x0
    const Vertex* colors
    double* x
    Vertex* labels
    Report* reports

cdef void solve_stack(Runtime* rt, const Stack* stack) noexcept nogil
