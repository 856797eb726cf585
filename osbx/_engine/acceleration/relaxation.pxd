from osbx._engine.base.types cimport Index
from osbx._engine.state.problem cimport Problem


cdef struct Relaxation:
    double overshoot     # ω − 1
    Index sweeps
    double seen          # the imbalance that the last sweep saw on its way
    double earlier       # the same, early in the present span
    double rate          # the gain per sweep that is expected, once a span; otherwise -1

cdef void restart_relaxation(Problem* p, Relaxation* s) noexcept nogil
cdef void overrelaxed_sweep(Problem* p, Relaxation* s) noexcept nogil
