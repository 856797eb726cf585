from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Report
from osbx._engine.solver.job cimport Job

# Gets the report of each matrix, on the thread that solved it.
cdef struct Recorder:
    void (*record)(void* owner, Index which, const Report* report) noexcept nogil
    void* owner

# Matrices of one order. The job is that of the first: its x0, x and labels are count × n. It has an
# array of values, and lines that are dense or else hold the pattern that all share.
cdef struct Stack:
    Job first
    Index count
    Index stride  # in bytes, from one matrix to the next
    Recorder recorder

# Writes each matrix's x and labels, and records its report. It may stop at one that is refused.
cdef void solve_stack(Runtime* rt, const Stack* stack) noexcept nogil
# The same on this thread, in the memory of this runtime.
cdef void solve_stack_alone(Runtime* rt, const Stack* stack) noexcept nogil
# What a group keeps while its other matrices are solved alone, and the work of a direct step.
cdef Index most_lane_bytes(Index n, Index entries) noexcept nogil
