from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Report
from osbx._engine.drivers.job cimport Job


# Matrices of one order. The job is that of the first: its x0, x and labels are count × n. It has an
# array of values, and lines that are dense or else hold the pattern that all share.
cdef struct Stack:
    Job first
    Index count
    Index stride  # in bytes, from one matrix to the next
    Report* reports

cdef void solve_stack(Runtime* rt, const Stack* stack) noexcept nogil
