from osbx._engine.solver.operations cimport Model
from osbx._engine.solver.problem cimport Problem


cdef struct Newton:
    Model model
    double drift         # how far the weights have moved, in log, since the last factorisation

cdef struct Step:
    double length     # the multiple of the Newton step that was taken; zero if none helped
    double stretch    # the largest change it made to the logarithm of an entry that matters
    bint exact        # whether the linear solve was a direct one

cdef double QUADRATIC_STRETCH  # a step that stretches less than this is near the solution

# Reads the entries of the problem into the model.
cdef void restart_newton(Problem* p, Newton* s, bint expect_mesh) noexcept nogil
# Measures the problem, and moves its x.
cdef Step newton_step(Problem* p, Newton* s) noexcept nogil
# Marks the factorisation as stale.
cdef void forget_factor(Newton* s) noexcept nogil
