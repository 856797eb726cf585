from osbx._engine.state.problem cimport Problem


cdef void reload_values(Problem* p) noexcept nogil
cdef bint prepare_rows(Problem* p) noexcept nogil
cdef bint prepare_row_logs(Problem* p) noexcept nogil
cdef bint prepare_both(Problem* p) noexcept nogil
cdef bint prepare_logs(Problem* p) noexcept nogil
