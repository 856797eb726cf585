from osbx._engine.base.types cimport Index
from osbx._engine.state.problem cimport Problem


cdef enum:
    DEPTH = 6

cdef struct History:
    Index steps
    double* start            # x before the sweep
    double* weight
    double* image            # the last G(x)
    double* residual
    double* image_changes    # n × DEPTH
    double* residual_changes

cdef void restart_anderson(Problem* p, History* h) noexcept nogil
cdef void accelerated_sweep(Problem* p, History* h, double longest_jump) noexcept nogil
