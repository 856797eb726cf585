from osbx._engine.state.problem cimport Problem
from osbx._engine.base.types cimport Index


cdef void sum_by_rows(Problem* p) noexcept nogil
cdef Index sweep_by_rows(Problem* p) noexcept nogil
