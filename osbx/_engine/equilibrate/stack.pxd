from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Report
from osbx._engine.equilibrate.rectangle cimport Rectangle

# The first matrix of a stack, whose arrays are those of the whole. It has not been adopted.
cdef struct Rectangles:
    Rectangle first
    Index count
    Index stride            # in bytes, from one matrix to the next
    Index[2] sums_stride    # zero if they all have the same targets
    Report* reports
    double* widenings

# Writes each matrix's scalings, report and widening. It may stop at one that is refused.
cdef void equilibrate_each(Runtime* rt, const Rectangles* stack) noexcept nogil
