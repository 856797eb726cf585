from osbx._engine.state.problem cimport Problem


cdef void log_sums_by_rows(Problem* p) noexcept nogil
