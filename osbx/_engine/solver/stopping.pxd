from osbx._engine.base.types cimport Index
from osbx._engine.solver.problem cimport Problem
from osbx._engine.solver.stopping_rule cimport Progress

# The best x that has been kept, and when one that is down at the noise last improved much.
cdef struct Plateau:
    double* best_x
    double best
    Index last_gain
    double best_at_gain
    double largest_x_at_gain

cdef struct Stopping:
    Progress progress
    Plateau plateau

# Resets `s`, and measures the start. If that finishes the solve, x is made final.
cdef void judge_start(Problem* p, Stopping* s) noexcept nogil
# The same after a sweep, but it measures only if the sweep's statistics call for that.
cdef void judge_sweep(Problem* p, Stopping* s, bint by_newton) noexcept nogil
# Makes x final and finishes, at the callback's request.
cdef void stop_now(Problem* p, Stopping* s) noexcept nogil
# How much imbalance the rounding of logarithms could hide, where that is worth telling.
cdef double measurement_error(const Problem* p) noexcept nogil
