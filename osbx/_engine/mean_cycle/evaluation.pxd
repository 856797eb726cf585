from osbx._engine.mean_cycle.policy cimport Policy


cdef void evaluate(Policy* policy) noexcept nogil
