from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Report, Settings, Vertex


# Dense matrices of one order. Strides count elements; x0, x and labels are count × n.
cdef struct Stack:
    Index count
    Index n
    const double* values
    Index[3] strides
    const Settings* settings
    const double* x0
    const Vertex* colors
    double* x
    Vertex* labels
    Report* reports

cdef void solve_stack(Runtime* rt, const Stack* stack) noexcept nogil
