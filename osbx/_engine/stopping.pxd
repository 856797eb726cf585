from osbx._engine.problem cimport Problem


cdef void begin_progress(Problem* p) noexcept nogil
cdef void judge_sweep(Problem* p) noexcept nogil
cdef void stop_now(Problem* p) noexcept nogil
