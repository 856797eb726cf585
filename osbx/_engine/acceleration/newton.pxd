from osbx._engine.state.problem cimport Problem


cdef struct Step:
    double length     # the multiple of the Newton step that was taken; zero if none helped
    double stretch    # the largest change it made to the logarithm of an entry that matters
    bint exact        # whether the linear solve was a direct one

cdef void restart_newton(Problem* p, bint expect_mesh) noexcept nogil
cdef Step newton_step(Problem* p) noexcept nogil
cdef double entry_spread(Problem* p) noexcept nogil
cdef void forget_factor(Problem* p) noexcept nogil
