from osbx._engine.acceleration.newton cimport Newton
from osbx._engine.state.problem cimport Problem


cdef struct Path:
    double* start  # the x to go back to if the path ends no lower

cdef bint follow_path(Problem* p, Newton* s, Path* path) noexcept nogil
