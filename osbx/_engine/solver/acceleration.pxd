from osbx._engine.base.types cimport Index
from osbx._engine.solver.problem cimport Problem

cdef struct Relaxation:
    double overshoot     # ω − 1
    Index sweeps
    double seen          # the imbalance that the last sweep saw on its way
    double earlier       # the same, early in the present span
    double rate          # the gain per sweep that is expected, once a span; otherwise -1

cdef struct History:
    Index steps
    double* start            # x before the sweep
    double* weight
    double* image            # the last G(x)
    double* residual
    double* image_changes    # n × DEPTH
    double* residual_changes

# Resets `s` to the first ω.
cdef void restart_relaxation(Problem* p, Relaxation* s) noexcept nogil
# Moves the scaling by one sweep, and tunes the ω in `s`.
cdef void overrelaxed_sweep(Problem* p, Relaxation* s) noexcept nogil
# Empties the history.
cdef void restart_anderson(Problem* p, History* h) noexcept nogil
# Moves the scaling by a sweep and a jump, adds to the history, and leaves the problem measured.
cdef void accelerated_sweep(Problem* p, History* h, double longest_jump) noexcept nogil
