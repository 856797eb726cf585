from osbx._engine.base.types cimport Index
from osbx._engine.newton.step cimport Newton
from osbx._engine.solver.acceleration cimport Relaxation
from osbx._engine.solver.problem cimport Problem


cdef struct Path:
    bint is_open
    Problem* eased          # the same matrix, at the power of the present stage
    double last_power
    Index stage_sweeps
    Relaxation relaxation
    Newton* newton          # NULL for stages of over-relaxed sweeps

# Fills `path` from the x of `p`, at or just below `first_power`.
cdef void open_path(
    Problem* p, Path* path, double first_power, double last_power, Newton* newton
) noexcept nogil
# One sweep on an open path, for a measured problem. Only the last writes the x of `p`.
cdef void follow_path(Problem* p, Path* path) noexcept nogil
